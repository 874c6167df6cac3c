\name{setup_python}
\alias{setup_python}
\title{Find or set up the Python side}
\description{
The statistics are computed by the Python package simsens-r. This finds it or, given a clone, installs it.
}
\usage{
setup_python(source = NULL)
}
\arguments{
  \item{source}{The folder of a clone of simsens-r. It is installed with pip, or brought up to date, in an
    environment of its own under \code{tools::R_user_dir("simsens")}. Python 3.11 or later must be on the PATH.}
}
\details{
If reticulate is already running, or \env{RETICULATE_PYTHON} is set, that Python is used. Otherwise the package's own
environment is tried, and then the Python on the PATH. \code{\link{simsens}} makes the same search by itself.
}
\value{The path of the Python program, invisibly.}
