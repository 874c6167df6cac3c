# Weighted ranks and the submax test. `full_matching` is in simsens_r/rbridge/r/bounds.R.

blocks <- function(study, gamma, phi) {
  y <- full_matching(study)$y
  both <- weightedRank::wgtRanktt(y, gamma = gamma)
  ends <- weightedRank::wgtRankCI(y, phi = phi, gamma = gamma, eps = 1e-7)
  deviate <- weightedRank::wgtRank(y, phi = phi, gamma = gamma)$detail[["Deviate"]]
  unname(c(deviate, both$jointP, ends$confidence[1]))
}

paired <- function(study, gamma, m, low, high) {
  y <- full_matching(study)$y
  DOS2::senU(y[, 1] - y[, 2], gamma = gamma, m = m, m1 = low, m2 = high, exact = FALSE)$pval
}

# Huber's scores, over all sets and over each side of two modifiers.
subgroups <- function(study, gamma) {
  sets <- full_matching(study)
  sides <- function(modifier) {
    share <- as.vector(tapply(modifier, study$set, mean))
    1 * cbind(share == 0, share == 1)
  }
  comparisons <- cbind(1, sides(study$sex), sides(study$old))
  set.seed(1)
  scores <- sensitivityfull::mscoref(sets$y, sets$treated1)
  found <- submax::submax(scores, comparisons, gamma = gamma, rnd = 12, fast = TRUE)
  below <- mvtnorm::pmvnorm(
    upper = rep(found$maxdeviate, 5), corr = found$correlation,
    algorithm = mvtnorm::GenzBretz(maxpts = 3e5, abseps = 1e-7)
  )
  unname(c(found$deviates, 1 - below))
}
