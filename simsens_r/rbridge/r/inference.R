# Bounds, tipping points and intervals from the raw outcomes, in base R.
#
# Python's answer is used only to say where to look first. Where it is wrong, the search goes on to R's own.
SIDES <- list(greater = 1, less = -1, "two-sided" = c(1, -1))

# The chance that independent losses add up to at most `most`. Loss i is 0, 1, 2, ... times its `unit`.
losses_at_most <- function(chances, unit, most) {
  total <- 1
  for (i in seq_along(chances)) {
    longer <- numeric(length(total) + unit[i] * (length(chances[[i]]) - 1))
    for (j in which(chances[[i]] > 0 & (seq_along(chances[[i]]) - 1) * unit[i] <= most)) {
      at <- seq_along(total) + (j - 1) * unit[i]
      longer[at] <- longer[at] + chances[[i]][j] * total
    }
    kept <- which(longer > 0 & seq_along(longer) <= most + 1)
    if (length(kept) == 0) return(0)
    most <- most - (kept[1] - 1)
    total <- longer[kept[1]:max(kept)]
  }
  min(sum(total), 1)
}

# The exact tail. A set's loss is how far its share falls short of the most that it could be.
exact_tail <- function(sets, worst, odds) {
  best <- set_sums(sets$q * (sets$k <= sets$m[sets$set]), sets$set)
  shortfall <- sum(best) - sum(sets$q * sets$z)
  varied <- which(sets$span > 0)
  if (all(pmin(sets$m, sets$n - sets$m) == 1)) {
    # The share takes two values, whose gap is a whole number of halves. Sets that are alike make a binomial.
    halves <- if (all(abs(sets$span - round(sets$span)) < 0.1)) 1 else 2
    gaps <- round(halves * sets$span[varied])
    failure <- round(pmin(pmax((best - worst$mean)[varied] / sets$span[varied], 0), 1), 14)
    alike <- split(seq_along(varied), paste(gaps, failure))
    alike <- alike[order(gaps[vapply(alike, min, 0)])]
    chances <- lapply(alike, function(at) stats::dbinom(0:length(at), length(at), failure[at[1]]))
    return(losses_at_most(chances, gaps[vapply(alike, min, 0)], round(halves * shortfall)))
  }
  events <- set_sums(sets$uncentred, sets$set)
  chances <- lapply(varied, function(i) {
    counts <- min(events[i], sets$m[i]):max(0, events[i] + sets$m[i] - sets$n[i])
    logs <- stats::dhyper(counts, events[i], sets$n[i] - events[i], sets$m[i], log = TRUE)
    logs <- if (odds %in% c(0, Inf)) log(powers(odds, counts)) else logs + counts * log(odds)
    proportions(exp(logs - max(logs)))
  })
  losses_at_most(chances, rep(1, length(varied)), round(shortfall))
}

# Rosenbaum (2012): the tail of the larger of two deviates whose shares in each set are multiples of one another.
larger_of_two <- function(first, second) {
  leader <- if (second$deviate > first$deviate) second else first
  if (first$variance == 0 || second$variance == 0) return(leader)
  rho <- min(sum(sqrt(first$variances * second$variances / (first$variance * second$variance))), 1)
  height <- function(x) exp(-(leader$deviate * x)^2 / 2) / (1 + x^2)
  owens_t <- stats::integrate(height, 0, sqrt((1 - rho) / (1 + rho)), rel.tol = 1e-10)$value
  replace(leader, "p", min(leader$p + exp(-leader$deviate^2 / 2) * owens_t / pi, 1))
}

# A function that bounds the one-sided test of the effect `tau`: from above, or with `sign` -1 from below.
# `level` is the test's, on which the linear bound of Rosenbaum (2018) depends.
tail_of <- function(units, test, outcomes, tau, side, level) {
  if (test$name == "adaptive") {
    weighted <- lapply(6:7, function(low) c(list(name = "weighted_rank", m = 8, low = low, high = 8), test[names(test) != "name"]))
    tails <- lapply(weighted, tail_of, units = units, outcomes = outcomes, tau = tau, side = side, level = level)
    return(function(...) larger_of_two(tails[[1]](...), tails[[2]](...)))
  }
  scores <- scores_for(units, test, outcomes, tau, side)
  sets <- laid_out(units, scores)
  latest <- list(delta = 0)
  function(gamma, delta, sign = 1, exact = test$method == "exact") {
    if (gamma == 1 || delta == 1) {
      gamma <- 1
      delta <- Inf
    }
    if (latest$delta != delta) latest <<- list(delta = delta, moments = moments_at(sets, delta))
    moments <- latest$moments(gamma^sign)
    worst <- worst_case(sets, moments, 0, sign)
    if (test$method == "linear" && sum(worst$variance) > 0) {
      slope <- stats::qnorm(level, lower.tail = FALSE) / (2 * sqrt(sum(worst$variance)))
      worst <- worst_case(sets, moments, slope, sign)
    }
    gap <- sum(sets$q * sets$z) - sum(worst$mean)
    deviate <- if (sum(worst$variance) > 0) {
      (gap - if (test$continuity) scores$step / 2 else 0) / sqrt(sum(worst$variance))
    } else {
      if (gap > 1e-6 * sqrt(sum(sets$squares))) Inf else -Inf
    }
    p <- if (exact) exact_tail(sets, worst, min(gamma, delta)^sign) else stats::pnorm(deviate, lower.tail = FALSE)
    statistic <- sum(scores$q * units$treated)
    list(
      statistic = statistic, expectation = statistic - gap, variance = sum(worst$variance), deviate = deviate, p = p,
      variances = worst$variance,
      gap = gap / max(1e-12 * sum(sets$span * pmin(sets$m, sets$n - sets$m)), 1e-300) # in units of its rounding
    )
  }
}

# How far a test is from losing significance, as a finite deviate that is positive just if p < level.
margin <- function(tail, level) {
  stats::qnorm(min(max(tail$p, 1e-300), 1 - 1e-16), lower.tail = FALSE) + stats::qnorm(level) - 1e-12
}

stronger <- function(tails) order(vapply(tails, `[[`, 0, "p"), -vapply(tails, `[[`, 0, "deviate"))[1]

tails_of_no_effect <- function(units, test) {
  sides <- SIDES[[test$alternative]]
  lapply(sides, tail_of, units = units, test = test, outcomes = to_be_scored(units, test), tau = 0,
         level = test$alpha / length(sides))
}

# For each (gamma, delta): the statistic, its expectation and variance, the deviate, and the two bounds on p.
own_bounds <- function(units, test, gamma, delta) {
  sides <- tails_of_no_effect(units, test)
  found <- matrix(NA_real_, 6, length(gamma))
  for (i in order(delta)) {
    upper <- lapply(sides, function(tail) tail(gamma[i], delta[i]))
    lower <- vapply(sides, function(tail) tail(gamma[i], delta[i], sign = -1)$p, 0)
    upper <- upper[[stronger(upper)]]
    found[, i] <- c(unlist(upper[1:4]), pmin(length(sides) * c(upper$p, min(lower, upper$p)), 1))
  }
  as.vector(found)
}

# The first t from 0 up at which `margin_at` is not positive, looking most closely around `expected`.
first_crossing <- function(margin_at, expected) {
  grid <- c(0, 2^(-3:9), 700)
  if (expected > 0 && expected < 700) {
    grid <- c(expected * c(0:5 / 6, 1 - 2e-7, 1 + 2e-7), grid[grid > 1.001 * expected])
  }
  for (i in seq_along(grid)) {
    here <- margin_at(grid[i])
    if (here <= 0 && i == 1) return(0)
    if (here <= 0) {
      return(stats::uniroot(margin_at, grid[i - 1:0], f.lower = before, f.upper = here, tol = 1e-8 * grid[i])$root)
    }
    before <- here
  }
  Inf
}

# The p-value with no hidden bias, and the margin at any (gamma, delta), for the side that the data favour.
no_effect <- function(units, test) {
  sides <- tails_of_no_effect(units, test)
  tail <- sides[[stronger(lapply(sides, function(tail) tail(1, 1)))]]
  list(
    pvalue = min(1, length(sides) * tail(1, 1)$p),
    margin = function(gamma, delta) margin(tail(gamma, delta), test$alpha / length(sides))
  )
}

# The p-value with no hidden bias, and then the tipping Gamma for each delta. A delta of NaN keeps the two equal.
own_tipping_points <- function(units, test, delta, expected) {
  tested <- no_effect(units, test)
  tipping <- function(delta, expected) {
    exp(first_crossing(function(t) tested$margin(exp(t), if (is.na(delta)) exp(t) else delta), log(expected)))
  }
  c(tested$pvalue, mapply(tipping, delta, expected))
}

# The k at which the bound at (gamma^k, delta^k) reaches alpha.
own_multiple <- function(units, test, gamma, delta, expected) {
  tested <- no_effect(units, test)
  margin_at <- function(k) tested$margin(gamma^k, delta^k)
  if (expected == Inf) return(if (margin_at(Inf) > 0) Inf else first_crossing(margin_at, 0))
  exp(sign_change(function(t) margin_at(exp(t)), log(expected), 1e-5, 50))
}

# Where the falling function `f` stops being positive, starting within `width` of `near`; infinite past `far`.
sign_change <- function(f, near, width, far) {
  from <- min(max(near, -far), far) - width / 4
  here <- f(from)
  step <- if (here > 0) width / 2 else -width / 2
  while (((there <- f(from + step)) > 0) == (here > 0)) {
    if (sign(step) * from >= far) return(sign(step) * Inf)
    from <- from + step
    here <- there
    step <- 16 * step
  }
  ends <- sort(c(here, there))
  stats::uniroot(f, sort(from + c(0, step)), f.lower = ends[2], f.upper = ends[1], tol = width / 20)$root
}

# For each gamma at Delta = Inf, the least and the greatest estimate of an additive effect, and the two limits.
# Where the statistic equals its mean over a stretch of effects, the estimate is the middle of it.
own_shifts <- function(units, test, gamma, expected, width) {
  outcomes <- to_be_scored(units, test)
  far <- 1e4 * max(diff(range(outcomes$y)), 1e6 * width)
  level <- test$alpha / 2
  vapply(seq_along(expected), function(i) {
    side <- if (i %% 2 == 1) 1 else -1
    tail <- function(tau, ...) tail_of(units, test, outcomes, side * tau, side, level)(gamma[(i + 3) %/% 4], Inf, ...)
    if ((i - 1) %% 4 >= 2) {
      return(side * sign_change(function(tau) margin(tail(tau), level), side * expected[i], width, far))
    }
    if (test$method == "linear") test$method <- "normal" # an estimate meets the largest mean
    gap <- function(tau) tail(tau, exact = FALSE)$gap
    last_above <- sign_change(function(tau) gap(tau) - 1, side * expected[i], width, far)
    if (is.infinite(last_above) || gap(last_above + width / 4) < -1) return(side * last_above)
    side * (last_above + sign_change(function(tau) gap(tau) + 1, 2 * side * expected[i] - last_above, width, far)) / 2
  }, 0)
}
