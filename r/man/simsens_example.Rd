\name{simsens_example}
\alias{simsens_example}
\title{Example data}
\description{Smokers in the NHANES I Epidemiologic Follow-up Study, some of whom quit (\code{qsmk}).}
\usage{
simsens_example(name = "nhefs")
}
\arguments{
  \item{name}{\code{"nhefs"}, with the weight gained (\code{wt82_71}); or \code{"nhefs_survival"}, with the time to death.}
}
\value{A data frame.}
