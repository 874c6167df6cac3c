# Average effects and ratios from the raw outcomes, in base R, with every comparison listed. A comparison is a
# treated row and a control of one set.
#
# `effect` is a list of the analysis's options: measure, kind, weighting, adjusted, strict, horizon, alternative, alpha.

# The comparisons' rows, and the weighted mean and the variance of a quantity that is given for each.
comparisons_of <- function(units, weighting) {
  m <- set_sums(units$treated, units$set)
  c <- tabulate(units$set) - m
  h <- proportions(list(att = m, atc = c, ate = m + c, within = m * c / (m + c))[[weighting]])
  controls <- which(units$treated == 0)
  controls <- controls[order(units$set[controls])]
  treated <- which(units$treated == 1)
  treated <- rep(treated, c[units$set[treated]])
  set <- units$set[treated]
  control <- controls[(cumsum(c) - c)[set] + sequence(c[units$set[units$treated == 1]])]
  arm_size <- ifelse(units$treated == 1, m[units$set], c[units$set])
  star <- m == 1 | c == 1
  v <- h[units$set] / arm_size
  by_set <- function(x) set_sums(x, set) / (m * c)
  variance <- function(x, about_zero = FALSE) {
    means <- by_set(x)
    between <- if (about_zero) (h * means)^2 else (1 - 1 / length(h)) * (h * (means - sum(h * means)) / (1 - h))^2
    if (all(star)) return(if (length(h) == 1 && !about_zero) Inf else sum(between))
    by_row <- set_sums(c(x, x), c(treated, control)) / ((m + c)[units$set] - arm_size)
    within <- h[units$set]^2 * (by_row - means[units$set])^2 / (arm_size * (arm_size - 1))
    sum(between[star], within[!star[units$set]])
  }
  list(
    treated = treated, control = control, v = v, heavy = sqrt(sum(v^4) / sum(v^2)), size = (m + c)[set],
    mean = function(x) sum(h * by_set(x)), set_means = function(x) by_set(x)[set], variance = variance
  )
}

# Each row's fitted outcome had it gone untreated; for a number, less a constant.
untreated_fit <- function(units, effect) {
  if (!effect$adjusted) return(0 * units$outcome)
  design <- cbind(1, terms_of(units))
  fit <- if (effect$kind == "event") logistic_fit else function(x, y) stats::lm.fit(x, y, tol = 1e-11)
  y <- units$outcome - (effect$kind == "numeric") * stats::median(units$outcome)
  slopes <- fit(cbind(design, units$treated), y)$coefficients[seq_len(ncol(design))]
  values <- drop(design %*% replace(slopes, is.na(slopes), 0))
  if (effect$kind == "event") stats::plogis(values) else values
}

# That fit's `values`, by how much it shrinks the residuals' variance, and by how much it inflates the effect's. The
# adjusted difference is a weighted sum of the outcomes, whose variance follows the weights' squares.
adjustment_of <- function(units, effect, v) {
  found <- list(values = untreated_fit(units, effect), shrinkage = 1, inflation = 1)
  if (!effect$adjusted) return(found)
  terms <- terms_of(units)
  signed <- v * (2 * units$treated - 1)
  own <- residuals_on(units$treated, terms)
  weights <- residuals_on(signed, cbind(terms, units$treated)) + own / sum(own^2)
  found$shrinkage <- nrow(terms) / (nrow(terms) - ncol(terms))
  replace(found, "inflation", max(sum(weights^2) / sum(signed^2), found$shrinkage))
}

# An event by the horizon, over its arm's weighted Kaplan-Meier chance of being uncensored until then.
by_horizon <- function(units, v, horizon) {
  uncensored <- lapply(split(cbind(units, v), units$treated), function(arm) {
    at <- match(arm$outcome, sort(unique(arm$outcome)))
    lost <- set_sums(arm$v * (1 - arm$event), at)
    followed <- rev(cumsum(rev(set_sums(arm$v, at))))
    c(1, cumprod(1 - lost / (lost + c(followed[-1], 0))))[at]
  })
  units$event * (units$outcome <= horizon) / unsplit(uncensored, units$treated)
}

# Each *_contrast function gives, for a side (1 or -1) and a Gamma, the `deviate` against no effect and the `least`
# estimate and limit, on a scale that `reported` turns into the measure's own and `unreported` turns back.

average_contrast <- function(units, effect, pairs) {
  fit <- adjustment_of(units, effect, pairs$v)
  numeric <- effect$kind == "numeric"
  unit <- if (effect$measure == "rmst") -effect$horizon else 1
  y <- if (effect$kind == "censored") by_horizon(units, pairs$v, effect$horizon) else units$outcome
  if (effect$measure == "rmst") y <- y * (1 - units$outcome / effect$horizon)
  gaps <- function(x) x[pairs$treated] - x[pairs$control]
  d <- gaps(y) - numeric * gaps(fit$values)
  d[abs(d) <= 1e-13 * diff(range(y)) * effect$adjusted] <- 0 # all that a perfect fit leaves
  if (numeric) d <- pairs$mean(d) + sqrt(fit$inflation * fit$shrinkage) * (d - pairs$mean(d))
  imbalance <- if (numeric) 0 else pairs$mean(gaps(fit$values))
  inflation <- if (numeric) 1 else fit$inflation
  far <- if (numeric) 1e9 * max(abs(d), 1e-100) else 1
  moments <- function(tau, side, gamma) {
    centre <- numeric * tau
    x <- side * (if (effect$strict) pairs$set_means(d) else d) - centre
    n <- if (effect$strict) pairs$size else 2
    g <- x * ifelse(x > 0, (n - 1 + gamma) / (n * gamma), (gamma * (n - 1) + 1) / n)
    sampled <- pairs$variance(g) + (!numeric) * 2 * ((1 + gamma) / 2 * pairs$heavy)^2
    guard <- (1 + gamma)^2 / (4 * gamma) * pairs$variance(side * (d - imbalance) - tau, about_zero = TRUE)
    c(pairs$mean(g) + (centre - tau) - side * imbalance, sqrt(inflation * max(sampled, guard)))
  }
  list(
    reported = function(x) x * unit, unreported = function(x) x / unit,
    std_error = abs(unit) * sqrt(inflation * pairs$variance(d)),
    deviate = function(side, gamma) {
      found <- moments(0, side, gamma)
      if (found[2] > 0) found[1] / found[2] else if (found[1] > 0) Inf else -Inf
    },
    least = function(side, gamma, critical, near, width) {
      end <- function(excess, near) {
        if (excess(-far) <= 0) return(if (numeric) -Inf else -1)
        min(sign_change(excess, near, width / abs(unit), far), far)
      }
      c(
        end(function(tau) moments(tau, side, gamma)[1], near[1]),
        end(function(tau) sum(moments(tau, side, gamma) * c(1, -critical)), near[2])
      )
    }
  )
}

ratio_contrast <- function(units, effect, pairs) {
  fit <- adjustment_of(units, effect, pairs$v)
  counts_for <- function(one, other) {
    y <- units$outcome
    if (effect$kind == "event") return(y[one] * (1 - y[other]))
    units$event[one] * (y[one] < y[other] | (y[one] == y[other] & units$event[other] == 0))
  }
  only <- list(counts_for(pairs$treated, pairs$control), counts_for(pairs$control, pairs$treated))
  both <- if (effect$measure == "risk_ratio") units$outcome[pairs$treated] * units$outcome[pairs$control] else 0
  risks <- c(pairs$mean(fit$values[pairs$treated]), pairs$mean(fit$values[pairs$control]))
  imbalance <- if (effect$adjusted) log(risks[1] / risks[2]) else 0
  # The log ratio and its standard error, where the comparisons with both events weigh 1 and where they weigh Gamma.
  logs <- function(side, gamma) {
    vapply(c(1, gamma), function(weight) {
      over <- only[[1 + (side < 0)]] + weight * both
      under <- gamma * only[[1 + (side > 0)]] + weight * both
      means <- c(pairs$mean(over), pairs$mean(under))
      variance <- pairs$variance(over / means[1] - under / means[2]) + 2 * (gamma * pairs$heavy / means[2])^2
      c(log(means[1] / means[2]) - side * imbalance, sqrt(fit$inflation * variance))
    }, numeric(2))
  }
  list(
    reported = exp, unreported = log, std_error = logs(1, 1)[2, 1],
    deviate = function(side, gamma) min(apply(logs(side, gamma), 2, function(x) x[1] / x[2])),
    least = function(side, gamma, critical, ...) apply(rbind(c(1, 0), c(1, -critical)) %*% logs(side, gamma), 1, min)
  )
}

e_value <- function(ratio) max(ratio, 1 / ratio) + sqrt(max(ratio, 1 / ratio) * (max(ratio, 1 / ratio) - 1))

contrast_of <- function(units, effect) {
  contrast <- if (endsWith(effect$measure, "_ratio")) ratio_contrast else average_contrast
  contrast(units, effect, comparisons_of(units, effect$weighting))
}

# For each gamma: the least and the greatest estimate, the two limits and the p-value. Then the standard error and
# the tipping point, and for a risk ratio the E-values of the first estimate and of its limit nearer to 1.
own_effect <- function(units, effect, gamma, expected, width, tipping) {
  contrast <- contrast_of(units, effect)
  sides <- SIDES[[effect$alternative]]
  critical <- stats::qnorm(effect$alpha / 2, lower.tail = FALSE)
  table <- vapply(seq_along(gamma), function(i) {
    near <- sort(contrast$unreported(expected[4 * i - 3:0]), na.last = TRUE)
    near[is.na(near)] <- 0
    lower <- contrast$least(1, gamma[i], critical, near[2:1], width)
    upper <- -contrast$least(-1, gamma[i], critical, -near[3:4], width)
    deviate <- max(vapply(sides, contrast$deviate, 0, gamma[i]))
    c(sort(contrast$reported(c(lower, upper)))[c(2, 3, 1, 4)], min(1, length(sides) * stats::pnorm(-deviate)))
  }, numeric(5))
  side <- sides[which.max(vapply(sides, contrast$deviate, 0, 1))]
  margin_at <- function(t) min(contrast$deviate(side, exp(t)), 1e6) + stats::qnorm(effect$alpha / length(sides))
  e_values <- if (effect$measure == "risk_ratio") c(e_value(table[1]), e_value(stats::median(c(1, table[3:4]))))
  c(table, contrast$std_error, if (!is.na(tipping)) exp(first_crossing(margin_at, log(tipping))) else NA, e_values)
}

# The estimate with no hidden bias, by lm and glm, mantelhaen.test or survival; and then what each arm shows.
packaged_effect <- function(units, effect) {
  if (effect$measure == "odds_ratio") {
    tables <- table(factor(units$treated, 1:0), factor(units$outcome, 1:0), units$set)
    # It takes no fewer than two sets, and a set twice over has the same ratio.
    return(unname(stats::mantelhaen.test(tables[, , rep(seq_len(dim(tables)[3]), 2)] + 0)$estimate))
  }
  if (effect$measure == "hazard_ratio") {
    # Weights multiply, so each comparison counts once over its set's size, as Mantel and Haenszel have it.
    times <- survival::Surv(rank(units$outcome), units$event)
    counts <- survival::concordancefit(
      times, units$treated, units$set, weights = tabulate(units$set)[units$set]^-0.5, std.err = FALSE
    )$count
    counts <- colSums(rbind(counts))
    return(counts[["discordant"]] / counts[["concordant"]])
  }
  weight <- arm_weights(units$set, units$treated, effect$weighting)
  arms_of <- function(y) rev(unname(stats::coef(stats::lm(y ~ 0 + factor(units$treated), weights = weight))))
  if (effect$kind == "censored") {
    arms <- vapply(1:0, function(arm) {
      rows <- units$treated == arm
      times <- survival::Surv(units$outcome[rows], units$event[rows])
      curve <- survival::survfit(times ~ 1, weights = weight[rows], timefix = FALSE, se.fit = FALSE)
      heights <- c(1, curve$surv[curve$time <= effect$horizon])
      widths <- diff(c(0, curve$time[curve$time <= effect$horizon], effect$horizon))
      if (effect$measure == "rmst") sum(heights * widths) else 1 - heights[length(heights)]
    }, 0)
    return(c(arms[1] - arms[2], arms))
  }
  arms <- arms_of(units$outcome)
  if (effect$kind == "event") arms <- round(arms, 13) # no events make a risk of exactly 0
  fitted <- if (effect$adjusted) arms_of(untreated_fit(units, effect)) else c(1, 1)
  c(if (effect$measure == "risk_ratio") arms[1] / arms[2] * fitted[2] / fitted[1] else diff(fitted) - diff(arms), arms)
}
