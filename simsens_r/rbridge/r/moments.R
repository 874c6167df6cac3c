# The moments of each set's share of the statistic in the model of Small, Gastwirth, Krieger and Rosenbaum (2009),
# in base R. In a set of n rows, k have the confounder. Those k are a subset drawn with odds Delta^(its total of r),
# and the treated are a subset drawn with odds Gamma^(how many of them have the confounder).
#
# The rows are laid out set after set, from the highest score down, and a set's k-th place holds its moments at k.
LARGEST_BY_DEFINITION <- 6

laid_out <- function(units, scores) {
  down <- order(units$set, -scores$q, -scores$r)
  set <- units$set[down]
  n <- tabulate(set)
  first <- cumsum(n) - n + 1
  q <- less_set_mean(scores$q[down], set)
  list(
    set = set, n = n, m = set_sums(units$treated, units$set), first = first, k = seq_along(set) - first[set] + 1,
    q = q, r = less_set_mean(scores$r[down], set), z = units$treated[down], span = q[first] - q[first + n - 1],
    squares = set_sums(q^2, set), uncentred = scores$q[down],
    r_rises = all(diff(scores$r[down])[diff(set) == 0] <= 0)
  )
}

# Odds that survive a Gamma of 0 or Inf: gamma^count, over the largest of them.
powers <- function(gamma, count) gamma^(count - if (gamma > 1) max(count) else min(count))

# The definition, for the sets `alike`, which have one shape: every subset with every assignment of treatment.
by_definition <- function(sets, alike, delta) {
  n <- sets$n[alike[1]]
  places <- outer(sets$first[alike], seq_len(n) - 1, "+")
  subsets <- as.matrix(expand.grid(rep(list(0:1), n)))
  of_size <- function(size) subsets[rowSums(subsets) == size, , drop = FALSE]
  assignments <- of_size(sets$m[alike[1]])
  shares <- tcrossprod(matrix(sets$q[places], ncol = n), assignments)
  ways <- lapply(seq_len(n - 1), function(k) {
    logs <- log(delta) * tcrossprod(matrix(sets$r[places], ncol = n), of_size(k))
    odds <- exp(logs - logs[cbind(seq_along(alike), max.col(logs, "first"))])
    list(chance = odds / rowSums(odds), overlap = tcrossprod(of_size(k), assignments))
  })
  moments <- function(gamma) {
    do.call(rbind, lapply(ways, function(way) {
      odds <- powers(gamma, way$overlap)
      chance <- way$chance %*% (odds / rowSums(odds))
      mean <- rowSums(chance * shares)
      cbind(mean, rowSums(chance * (shares - mean)^2))
    }))
  }
  list(places = as.vector(places[, -n]), moments = moments)
}

# The logarithms of the elementary symmetric polynomials e_0 ... e_n of exp(logs).
log_symmetric <- function(logs) {
  e <- 0
  for (one in logs) {
    without <- c(e, -Inf)
    with <- c(-Inf, e + one)
    e <- pmax.int(without, with) + log1p(exp(-abs(without - with)))
  }
  e
}

# Solves x[, k] = source[, k] - lift[, k] * x[, k - 1], where x is 0 at k = 0 and `last` at k = n.
# `lift` rises with k, so errors die out going forwards while it is below 1, and going backwards elsewhere.
both_ways <- function(source, lift, last) {
  n <- ncol(lift)
  x <- matrix(last, n, n)
  for (k in (n - 1):1) x[, k] <- (source[, k + 1] - x[, k + 1]) / lift[, k + 1]
  forwards <- 0
  for (k in 1:(n - 1)) {
    forwards <- source[, k] - lift[, k] * forwards
    stable <- lift[, k] <= 1
    x[stable, k] <- forwards[stable]
  }
  x
}

# For each k, the means of the subset's total of q, of its total of q^2, and of its squared total of q.
# As in Lempert (2015, appendix A), each row's chance comes from symmetric polynomials: that of row j being
# in the subset is y_j e_(k-1) / e_k times that of its being out at k - 1. Only a stratum needs the third
# mean, for which that equation is differentiated along q to give each row's covariance with the total.
subset_means <- function(q, logs, stratum) {
  lift <- exp(pmin(pmax(outer(logs, diff(log_symmetric(logs)), "-"), -600), 600))
  inside <- both_ways(lift, lift, 1)
  total <- drop(q %*% inside)
  spread <- if (stratum) drop(q %*% both_ways(inside * outer(q, diff(c(0, total)), "-"), lift, 0)) else 0
  cbind(total, drop(q^2 %*% inside), spread + total^2)
}

# For k = 1 ... n, the first two moments of the number of m treated rows that are among k marked ones.
overlap_moments <- local({
  known <- new.env()
  function(n, m, gamma) {
    key <- sprintf("%d %d %a", n, m, gamma)
    if (is.null(known[[key]])) {
      factorials <- lfactorial(0:n)
      known[[key]] <- t(vapply(seq_len(n), function(k) {
        a <- max(0, m + k - n):min(m, k)
        logs <- -factorials[a + 1] - factorials[k - a + 1] - factorials[m - a + 1] - factorials[n - k - m + a + 1]
        logs <- if (gamma %in% c(0, Inf)) log(powers(gamma, a)) else logs + a * log(gamma)
        chance <- proportions(exp(logs - max(logs)))
        mean <- sum(chance * a)
        c(mean, sum(chance * (a - mean)^2))
      }, numeric(2)))
    }
    known[[key]]
  }
})

# A stratum's moments, from the chances that one row, or two, inside or outside the subset are treated.
stratum_moments <- function(means, n, m, squares, gamma) {
  overlap <- overlap_moments(n, m, gamma)
  k <- seq_len(n)
  rest <- n - k
  a <- overlap[, 1]
  b <- m - a
  both <- function(count, among) (overlap[, 2] + count * (count - 1)) / pmax(among * (among - 1), 1)
  mean <- (a / k - b / rest) * means[, 1]
  inside <- means[, 2]
  outside <- squares - inside
  second <- a / k * inside + b / rest * outside + both(a, k) * (means[, 3] - inside) +
    both(b, rest) * (means[, 3] - outside) - 2 * (a * b - overlap[, 2]) / (k * rest) * means[, 3]
  cbind(mean, second - mean^2)
}

# The moments at every place, in sets with one treated row or one control. The lone row decides the share.
star_moments <- function(sets, means, gamma) {
  lone_treated <- (sets$m == 1)[sets$set]
  odds <- c(min(gamma, 1), min(1 / gamma, 1))
  inside <- odds[2 - lone_treated]
  outside <- odds[1 + lone_treated]
  whole <- sets$k * inside + (sets$n[sets$set] - sets$k) * outside
  mean <- (odds[1] - odds[2]) * means[, 1] / whole
  cbind(mean, (inside * means[, 2] + outside * (sets$squares[sets$set] - means[, 2])) / whole - mean^2)
}

running_sums <- function(x, set) unlist(lapply(split(x, set), cumsum), use.names = FALSE)

# A function of Gamma that gives the mean and the variance at every place, for this Delta.
moments_at <- function(sets, delta) {
  places <- function(i) sets$first[i] + seq_len(sets$n[i]) - 1
  small <- sets$n <= LARGEST_BY_DEFINITION & delta < Inf
  stratum <- pmin(sets$m, sets$n - sets$m) > 1
  means <- matrix(0, length(sets$q), 3)
  if (delta == Inf) {
    top <- running_sums(sets$q, sets$set)
    means <- cbind(top, running_sums(sets$q^2, sets$set), top^2)
  } else {
    for (i in which(!small)) {
      means[places(i), ] <- subset_means(sets$q[places(i)], log(delta) * sets$r[places(i)], stratum[i])
    }
  }
  shapes <- lapply(split(which(small), (10 * sets$n + sets$m)[small]), by_definition, sets = sets, delta = delta)
  tilted <- function(gamma) {
    moments <- star_moments(sets, means, gamma)
    for (i in which(stratum & !small)) {
      moments[places(i), ] <- stratum_moments(means[places(i), ], sets$n[i], sets$m[i], sets$squares[i], gamma)
    }
    for (shape in shapes) moments[shape$places, ] <- shape$moments(gamma)
    moments
  }
  # Adjusted scores need not rise with r. Where the tilt lowers the mean, the worst confounder does nothing.
  harmless <- if (delta < Inf && !sets$r_rises) tilted(2)[, 1] < 0 & sets$k < sets$n[sets$set]
  function(gamma) {
    moments <- tilted(gamma)
    if (any(harmless)) moments[harmless, ] <- tilted(1)[harmless, ]
    moments
  }
}

# Each set's moments at the k with the largest mean + slope * variance and, among ties, the largest variance.
# With `sign` -1 it is the least of each.
worst_case <- function(sets, moments, slope, sign) {
  value <- replace(sign * (moments[, 1] + slope * moments[, 2]), sets$k == sets$n[sets$set], -Inf)
  tie <- 2e-12 * sets$span * pmin(sets$m, sets$n - sets$m)
  tied <- value >= (set_largest(value, sets$set) - tie)[sets$set]
  chosen <- order(sets$set, !tied, -sign * moments[, 2])[sets$first]
  variance <- moments[chosen, 2]
  list(mean = moments[chosen, 1], variance = variance * (variance > 1e-12 * sets$squares))
}
