# Rosenbaum's bounds, from the packages sensitivityfull, senstrat and DOS2.
# `units` is a table with a row for each unit, and the columns set, treated (0 or 1) and value.
#
# The packages compare worst-case means with ==, so where two tie, rounding can hand them the smaller
# variance. Raising Gamma by one part in 1e10 settles every such tie for the larger, as the method requires.
NUDGE <- 1 + 1e-10

# sensitivityfull's layout: a row for each set, with its lone unit first, padded with NA.
full_matching <- function(units) {
  members <- split(seq_along(units$set), units$set)
  treated1 <- vapply(members, function(rows) sum(units$treated[rows]) == 1, logical(1))
  y <- matrix(NA_real_, length(members), max(lengths(members)))
  for (i in seq_along(members)) {
    rows <- members[[i]]
    y[i, seq_along(rows)] <- units$value[rows[order(units$treated[rows] != treated1[i])]]
  }
  list(y = y, treated1 = unname(treated1))
}

# Each *_moments function gives the statistic, and its worst-case expectation and variance.

# Any scores in a full matching. Sets of one size go together, so that one large set does not pad the rest.
score_moments <- function(units, gamma, alternative, nudge) {
  if (alternative == "less") units$value <- -units$value
  centre <- stats::ave(units$value, units$set)
  units$value <- units$value - centre
  size <- stats::ave(centre, units$set, FUN = length)
  totals <- c(1, 1, 0) * sum(centre * units$treated)
  for (alike in split(units, size)) {
    sets <- full_matching(alike)
    part <- sensitivityfull::separable1f(sets$y * ifelse(sets$treated1, 1, -1), gamma = gamma * nudge)
    totals <- totals + c(part$statistic, part$expectation, part$variance)
  }
  totals
}

# Any scores in any strata: the linear bound at `level`, or the separable one.
strata_moments <- function(units, gamma, linear, level, alternative, nudge) {
  if (alternative == "less") units$value <- -units$value
  found <- senstrat::senstrat(
    units$value, units$treated, units$set, gamma = gamma * nudge, level = level, detail = TRUE
  )[[if (linear) "LinearBoundResult" else "Separable"]]
  unname(found[c("Statistic", "Expected", "Variance")])
}

# Where inner = trim, the nudge also keeps a difference that ties with the step from being rounded over it.
huber <- function(method, sets, gamma, inner, trim, nudge, ...) {
  step <- if (inner == trim) nudge else 1
  method(sets$y, sets$treated1, gamma = gamma * nudge, inner = inner * step, trim = trim * step, ...)
}

huber_moments <- function(units, ...) {
  found <- huber(sensitivityfull::senfm, full_matching(units), ...)
  c(found$statistic, found$expectation, found$variance)
}

# The three moments, the deviate and the p-value. A two-sided p-value doubles the smaller of the two sides'.
bound <- function(units, moments, alternative, two_sided = FALSE, correction = 0, ...) {
  moments <- list(scores = score_moments, strata = strata_moments, huber = huber_moments)[[moments]]
  sides <- unique(c(alternative, if (two_sided) c("greater", "less")))
  found <- vapply(sides, function(side) moments(units, ..., alternative = side), numeric(3))
  deviates <- (found[1, ] - found[2, ] - correction) / sqrt(found[3, ])
  # The packages give 1 - pnorm(deviate), which is 0 past a deviate of about 8.3.
  pvalue <- min(1, length(sides) * stats::pnorm(deviates, lower.tail = FALSE))
  unname(c(found[, 1], deviates[1], pvalue))
}

# The two ends of the estimate, and then of the interval. senfmCI stops within 1e-4 of a root whatever the
# outcome's units, so the outcome is multiplied by `zoom`, a power of 2, which rounds nothing.
huber_interval <- function(units, zoom, ...) {
  units$value <- units$value * zoom
  found <- huber(sensitivityfull::senfmCI, full_matching(units), ...)
  c(found$PointEstimates, found$ConfidenceInterval) / zoom
}

# The deviate is not monotone in a small study, so an end can have several roots, of which senfmCI takes any;
# and it stops if an end is infinite. Where it does not give one of the `ends` expected, senfm is asked
# whether its deviate crosses the critical value within `width` of that end.
huber_interval_near <- function(units, ends, width, zoom, alpha, ...) {
  plain <- tryCatch(
    huber_interval(units, zoom, alpha = alpha, ..., nudge = 1),
    error = function(e) rep(NA_real_, 4)
  )
  settled <- plain
  sets <- full_matching(units)
  for (i in which(is.na(plain) | abs(plain - ends) > width / 2)) {
    inward <- if (i %% 2 == 1) 1 else -1
    excess <- function(tau) {
      side <- if (inward == 1) "greater" else "less"
      found <- huber(sensitivityfull::senfm, sets, ..., nudge = NUDGE, tau = tau, alternative = side)
      found$deviate - if (i > 2) stats::qnorm(1 - alpha / 2) else 0
    }
    if (identical(ends[i], -inward * Inf)) {
      if (excess(-inward * 1000 * diff(range(units$value))) < 0) settled[i] <- ends[i]
    } else if (is.finite(ends[i])) {
      around <- ends[i] + inward * c(-width, width)
      gaps <- c(excess(around[1]), excess(around[2]))
      if (all(abs(gaps) < 1e-8)) {
        settled[i] <- ends[i] # the deviate lies on the critical value for a stretch
      } else if (gaps[1] >= 0 && gaps[2] <= 0) {
        settled[i] <- stats::uniroot(excess, range(around), tol = width / 100)$root
      }
    }
  }
  list(plain = plain, settled = settled)
}

# The signed rank test for pairs: the p-value, and then the ends of the estimate and of the interval.
wilcoxon <- function(units, gamma, alternative, alpha, zoom, nudge) {
  sets <- full_matching(units)
  differences <- (sets$y[, 1] - sets$y[, 2]) * zoom
  pvalue <- DOS2::senWilcox(differences, gamma * nudge, alternative = alternative)$pval
  found <- DOS2::senWilcox(differences, gamma * nudge, conf.int = TRUE, alpha, "twosided")
  unname(c(pvalue, c(found$estimate, found$ci) / zoom))
}

# What the function `name` gives as it stands, and with ties settled. Only the packages' ties need that.
recompute <- function(name, units, options) {
  run <- function(...) do.call(name, c(list(as.data.frame(units)), options, list(...)))
  if (name %in% c("bound", "huber_interval", "wilcoxon")) {
    return(list(plain = run(nudge = 1), settled = run(nudge = NUDGE)))
  }
  found <- run()
  if (is.list(found)) found else list(plain = found, settled = found)
}
