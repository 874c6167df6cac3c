# The tests' scores, from the raw outcomes, in base R.
#
# `units` has a row for each analysed row of the study, and the columns set (1, 2, ...), treated (0 or 1) and
# outcome. A censored outcome has `event` too, and an adjusted analysis has term_1, term_2, ...
# `test` is a list of the analysis's options: name, kind, adjusted, delta_scale, method, and the test's own.

set_sums <- function(x, set) as.vector(rowsum(x, set))

set_largest <- function(x, set) x[order(set, x)[cumsum(tabulate(set))]]

less_set_mean <- function(x, set) {
  x <- x - x[match(set, set)] # so that a large constant costs no digits
  x - (set_sums(x, set) / tabulate(set))[set]
}

# Average ranks within each group. Neighbours that differ by at most the `slack` of either are tied.
tied_ranks <- function(x, slack, group = rep(1L, length(x))) {
  n <- length(x)
  if (n == 0) return(numeric())
  up <- order(group, x)
  opens <- c(TRUE, diff(x[up]) > pmax(slack[up][-1], slack[up][-n]) | diff(group[up]) != 0)
  first <- which(opens)
  middle <- (first + c(first[-1] - 1, n)) / 2
  replace(x, up, middle[cumsum(opens)] - match(group[up], group[up]) + 1)
}

# How far rounding can have moved each outcome `y`, from which an effect of size `taken` was subtracted.
rounding_in <- function(y, taken, set) {
  rounding <- 16 * .Machine$double.eps * (abs(y) + abs(taken))
  distances <- abs(less_set_mean(y, set))
  spread <- stats::median(distances[distances > rounding])
  rounding + if (is.na(spread)) 0 else 1e-12 * spread
}

logistic_fit <- function(design, y) {
  control <- list(epsilon = 1e-12, maxit = 100)
  suppressWarnings(stats::glm.fit(design, y, family = stats::binomial(), control = control))
}

terms_of <- function(units) as.matrix(units[startsWith(names(units), "term_")])

# `values` less their regression on the terms. Rows that are alike get the same fit, to the last digit.
residuals_on <- function(values, terms, family = stats::gaussian()) {
  design <- cbind(1, terms)
  if (family$family == "gaussian") {
    values <- values - stats::median(values)
    fit <- stats::lm.fit(design, values, tol = 1e-11)
  } else {
    fit <- logistic_fit(design, values)
  }
  left <- values - family$linkinv(drop(design %*% replace(fit$coefficients, is.na(fit$coefficients), 0)))
  left * (diff(range(left)) > 1e-11 * diff(range(values))) # a perfect fit leaves only rounding
}

# The log-rank or Prentice-Wilcoxon scores of O'Brien and Fleming (1987), from all rows together.
censored_scores <- function(time, event, name) {
  at <- match(time, sort(unique(time)))
  hazard <- set_sums(event, at) / rev(cumsum(rev(tabulate(at))))
  if (name == "logrank") return(event - cumsum(hazard)[at])
  surviving <- c(1, cumprod(1 - hazard))
  event * surviving[at] + surviving[at + 1] - 1
}

# What is scored under an effect tau is y - tau * dose. `raw` is y before any adjustment.
to_be_scored <- function(units, test) {
  if (test$name == "given") return(NULL)
  raw <- if (test$kind == "censored") censored_scores(units$outcome, units$event, test$name) else units$outcome
  if (!test$adjusted) return(list(y = raw, dose = units$treated, raw = raw))
  family <- if (test$kind == "event") stats::binomial() else stats::gaussian()
  terms <- terms_of(units)
  list(y = residuals_on(raw, terms, family), dose = residuals_on(units$treated, terms), raw = raw)
}

# Each *_scores function gives the scores q; the response r on which Delta acts, unless that is the aligned
# rank's; and, for a test that counts, the size of one count.

aligned_scores <- function(y, set, slack, ...) {
  ranks <- tied_ranks(less_set_mean(y, set), pmax(slack, (set_sums(slack, set) / tabulate(set))[set]))
  list(q = 2 * ranks / max(ranks), r = 2 * ranks / max(ranks), step = 2 / max(ranks))
}

# Each row's lead over the other row of its pair, or 0 if it is not the higher.
pair_leads <- function(y, set, slack) {
  lead <- 2 * less_set_mean(y, set)
  lead * (lead > set_largest(slack, set)[set])
}

sign_scores <- function(y, set, slack, ...) {
  higher <- as.numeric(pair_leads(y, set, slack) > 0)
  list(q = higher, r = higher, step = 1)
}

signed_rank_scores <- function(y, set, slack, test) {
  q <- pair_leads(y, set, slack)
  higher <- q > 0
  tied_pairs <- if (identical(test$zero_method, "pratt")) max(set) - sum(higher) else 0
  q[higher] <- tied_pairs + tied_ranks(q[higher], set_largest(slack, set)[set][higher])
  list(q = q, r = 2 * q / max(tied_pairs + sum(higher), 1), step = 1)
}

mean_scores <- function(y, set, ...) list(q = less_set_mean(y, set))

event_scores <- function(y, set, slack, test) {
  events <- y + (test$side < 0)
  list(q = events, r = events, step = 1)
}

# Rosenbaum (2007), with every difference within a set listed.
huber_scores <- function(y, set, slack, test) {
  if (test$inner == 0 && test$trim == Inf) return(mean_scores(y, set))
  differences <- lapply(split(y, set), function(x) outer(x, x, "-"))
  sizes <- abs(unlist(lapply(differences, function(d) d[row(d) != col(d)]), use.names = FALSE))
  scale <- stats::quantile(sizes, test$quantile, names = FALSE)
  if (max(sizes) <= max(slack)) return(list(q = 0 * y))
  psi <- function(d) {
    beyond <- pmax(abs(d) / scale - test$inner, 0)
    if (test$inner == test$trim) return(sign(d) * (beyond * scale > (1 + test$inner) * stats::median(slack)))
    sign(d) * if (test$trim == Inf) beyond else pmin(beyond / (test$trim - test$inner), 1)
  }
  list(q = unsplit(lapply(differences, function(d) rowMeans(psi(d))), set))
}

# Rosenbaum (2011, 2024): each set's chance that its range comes in places `low` to `high` among m sets.
set_weights <- function(y, set, slack, m, low, high) {
  places <- tied_ranks(set_largest(y, set) + set_largest(-y, set), set_largest(slack, set)) / max(set)
  rowSums(outer(places, low:high - 1, function(p, below) stats::dbinom(below, m - 1, p)))
}

weighted_rank_scores <- function(y, set, slack, test) {
  within <- tied_ranks(y, slack, set) / (tabulate(set) + 1)[set]
  list(
    q = set_weights(y, set, slack, test$m, test$low, test$high)[set] * within,
    r = if (all(tabulate(set) == 2)) signed_rank_scores(y, set, slack, list())$r
  )
}

SCORES <- list(
  aligned_rank = aligned_scores, signed_rank = signed_rank_scores, sign = sign_scores, huber = huber_scores,
  stratified_rank = function(y, set, slack, ...) list(q = tied_ranks(y, slack, set), step = 1),
  mean = mean_scores, logrank = mean_scores, prentice_wilcoxon = mean_scores,
  mantel_haenszel = event_scores, mcnemar = event_scores, weighted_rank = weighted_rank_scores
)

# The scores for an effect `tau`, against a greater (`side` 1) or a lesser (-1) one.
scores_for <- function(units, test, outcomes, tau, side) {
  if (test$name == "given") {
    given <- function(name) units[[paste0(test$columns, name, if (side < 0) "_less")]]
    return(list(q = given("score"), r = given("response"), step = test$step))
  }
  y <- side * (outcomes$y - tau * outcomes$dose)
  slack <- rounding_in(y, tau, units$set)
  scores <- SCORES[[test$name]](y, units$set, slack, c(test, side = side))
  if (test$delta_scale == "outcome") scores$r <- y
  if (test$adjusted && test$kind != "numeric") { # Delta acts on what it did before the adjustment
    raw <- side * outcomes$raw
    scores$r <- if (test$kind == "event") raw else aligned_scores(raw, units$set, rounding_in(raw, 0, units$set))$r
  }
  if (is.null(scores$r)) scores$r <- aligned_scores(y, units$set, slack)$r
  scores
}
