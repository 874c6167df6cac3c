\name{print.simsens}
\alias{print.simsens}
\alias{summary.simsens}
\alias{print.summary.simsens}
\alias{as.data.frame.simsens}
\alias{plot.simsens}
\alias{simsens_report}
\title{Show a study}
\description{
\code{print} gives the conclusion, and \code{summary} every table. \code{plot} draws a figure, as a picture, on the
current device. \code{simsens_report} writes everything as one HTML page, which needs no network. Only those last two
need Python.
}
\usage{
\method{print}{simsens}(x, ...)
\method{summary}{simsens}(object, ...)
\method{as.data.frame}{simsens}(x, row.names = NULL, optional = FALSE, ..., table = "bounds")
\method{plot}{simsens}(x, kind = "pvalue", ...)
simsens_report(x, file = "report.html")
}
\arguments{
  \item{x, object}{A result of \code{\link{simsens}}.}
  \item{row.names, optional}{As for \code{\link{as.data.frame}}.}
  \item{table}{The name of one of the study's data frames, such as \code{"balance"} or \code{"tipping_points"}.}
  \item{kind}{\code{"pvalue"}, for the test that the conclusion rests on; \code{"interval"}, for the test as
    matched; \code{"effect"} or \code{"survival"}; \code{"balance"}, \code{"overlap"}, \code{"sizes"} or
    \code{"distribution"}; or, after \code{calibrate = TRUE}, \code{"calibration"} or \code{"prevalence"}.}
  \item{file}{Where to write the report.}
  \item{...}{For \code{plot}, the figure's options, such as \code{covariate = "age"} for a distribution.}
}
\value{
\code{summary} gives a list of the data frames, and \code{as.data.frame} one of them. The others return their first
argument, or the file, invisibly.
}
