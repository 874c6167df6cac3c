\name{simsens}
\alias{simsens}
\title{Match, and ask how strong a hidden confounder must be}
\description{
Matches treated rows to controls, or adopts a matching, and shows the balance. It then estimates the effect, and says
how strong an unmeasured confounder would have to be, in its ties to the treatment (Gamma) and to the outcome (Delta),
to explain the effect away.
}
\usage{
simsens(x, data, outcome, ..., sets = NULL)
}
\arguments{
  \item{x}{A formula \code{treatment ~ covariates}; or a result of \code{MatchIt::matchit} without replacement, whose
    covariates and estimand are kept; or an optmatch factor.}
  \item{data}{A data frame. For a matching that is already made, the one that was matched.}
  \item{outcome}{A column's name, with or without quotes; an expression in the columns; or, for a censored time,
    \code{Surv(time, event)}.}
  \item{...}{Named options of the Python function \code{analyze}, which the manual of simsens-r describes in
    \file{docs/reference/study.md}. The usual ones:
    \describe{
      \item{\code{alternative}}{\code{"greater"} (the default), \code{"less"} or \code{"two-sided"}. Choose it
        before seeing the outcomes.}
      \item{\code{gamma}, \code{delta}}{The values at which to bound the p-value, such as \code{c(1, 2, Inf)}.}
      \item{\code{ratio}, \code{exact}, \code{calipers}}{These and the other options of a design, which
        \file{docs/reference/matching.md} describes, as in \code{ratio = 1, exact = "sex", calipers = c(age = 2)}. They may also
        be given as a list \code{design}. The default is an optimal full matching.}
      \item{\code{estimand}}{\code{"att"} (the default), \code{"atc"} or \code{"ate"}.}
      \item{\code{adjust}}{\code{TRUE} (the default), \code{FALSE}, column names or a one-sided formula.}
      \item{\code{treated}}{The treatment's value that marks the treated, where it is not 1 or \code{TRUE}.}
      \item{\code{labels}}{Words for columns, such as \code{c(qsmk = "quitting smoking")}.}
      \item{\code{validate}}{\code{TRUE} has separate R code recompute the results.}
    }
    A named vector or list stands for a Python dictionary.}
  \item{sets}{With a formula, sets to adopt in place of matching: a factor or vector with a value for each row, an
    optmatch factor, or the names of the columns that hold them. \code{NA} means unmatched.}
}
\details{
No row is dropped in silence. A missing covariate is matched on as such, and a row without a treatment or an outcome
is left out with a warning. Warnings have the class \code{simsens_warning}, and errors \code{simsens_error}.
}
\value{
A list of class \code{simsens}, which \code{saveRDS} can store. It holds a copy of the data, for its figures and report.
  \item{conclusion, notes}{The findings in sentences, and every warning and remark.}
  \item{effect, finding}{The average effect, and what the conclusion claims.}
  \item{bounds, estimates, tipping_points}{Data frames for the test as matched.}
  \item{adjusted}{The adjusted test's terms, \code{bounds} and \code{tipping_points}.}
  \item{balance, benchmarks}{Data frames with a row for each covariate.}
  \item{sets, weights}{Each row's set and weight, in the order of \code{data}.}
  \item{call}{The call.}
The other parts are those of the study's JSON record, with each table as a data frame.
}
\references{
Small, D., Gastwirth, J. L., Krieger, A. M. and Rosenbaum, P. R. (2009). Simultaneous sensitivity analysis for
observational studies using full matching or matching with multiple controls. \emph{Statistics and Its Interface} 2,
203--211.
}
\seealso{\code{\link{print.simsens}}, \code{\link{setup_python}}}
\examples{
\dontrun{
nhefs <- simsens_example()
study <- simsens(qsmk ~ sex + age + wt71, nhefs, outcome = "wt82_71")
study
study$bounds

pairs <- MatchIt::matchit(treat ~ age + educ + race + re74, MatchIt::lalonde)
simsens(pairs, MatchIt::lalonde, outcome = "re78")
}
}
