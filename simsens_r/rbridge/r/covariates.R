# What a study says of its covariates, in base R.

# What each row's set weighs in all, over the number of rows in the row's arm of it.
arm_weights <- function(set, treated, estimand) {
  set <- match(set, unique(set))
  m <- set_sums(treated, set)[set]
  controls <- tabulate(set)[set] - m
  total <- list(att = m, atc = controls, ate = m + controls)[[estimand]]
  (m * controls > 0) * total / ifelse(treated == 1, m, controls)
}

# The largest standardised difference of the columns x_1, x_2, ... before matching and after it, and then every
# column's before and after. `units` has each row whose treatment is known, with NA for what it lacks.
own_balance <- function(units, estimand) {
  each <- vapply(units[-(1:2)], function(x) {
    seen <- !is.na(x)
    x <- x - x[seen][1]
    z <- units$treated == 1
    matched <- seen & !is.na(units$set)
    weights <- replace(numeric(length(x)), matched, arm_weights(units$set[matched], units$treated[matched], estimand))
    gaps <- c(
      mean(x[seen & z]) - mean(x[seen & !z]),
      stats::weighted.mean(x, weights * z) - stats::weighted.mean(x, weights * !z)
    )
    ifelse(gaps == 0, 0, gaps / sqrt(mean(c(stats::var(x[seen & z]), stats::var(x[seen & !z])), na.rm = TRUE)))
  }, numeric(2))
  c(apply(abs(each[, startsWith(colnames(each), "x_"), drop = FALSE]), 1, max, 0, na.rm = TRUE), each)
}

# A benchmark's Gamma, for the columns `group` of the regressors x_1, x_2, ...: the odds ratio of treatment between a
# column's two values, or across two SDs of the group's own part, shrunk for what several columns find by chance.
own_benchmark_gamma <- function(units, group) {
  x <- as.matrix(units[startsWith(names(units), "x_")])
  design <- cbind(1, x[, -group, drop = FALSE], x[, group, drop = FALSE])
  rank <- qr(design)
  kept <- sort(rank$pivot[seq_len(rank$rank)])
  own <- kept > ncol(design) - length(group)
  design <- design[, kept, drop = FALSE]
  fit <- logistic_fit(design, units$treated)
  a <- fit$coefficients[own]
  if (length(a) == 1 && length(unique(design[, own])) == 2) return(unname(exp(abs(a) * diff(range(design[, own])))))
  tie <- stats::lm.fit(cbind(design[, !own], units$treated), design[, own, drop = FALSE] %*% a)$residuals
  weighted <- design * sqrt(fit$fitted.values * (1 - fit$fitted.values))
  wald <- sum(stats::lm.fit(weighted[, !own, drop = FALSE], weighted[, own, drop = FALSE] %*% a)$residuals^2)
  exp(2 * sqrt(mean(tie^2) * max(0, 1 - (length(a) - 1) / wald)))
}
