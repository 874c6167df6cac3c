# R's own estimates of each measure of effect. `study` has the columns set, z, y, time and event.

effect_estimates <- function(study, estimand, horizon) {
  study <- as.data.frame(study)
  m <- ave(study$z, study$set, FUN = sum)
  n <- ave(study$z, study$set, FUN = length)
  study$w <- switch(estimand, att = m, atc = n - m, ate = n) / ifelse(study$z == 1, m, n - m)
  arms <- summary(
    survival::survfit(survival::Surv(time, event) ~ z, study, weights = w),
    times = horizon, rmean = horizon
  )
  strata <- survival::strata
  # Only in untied pairs is the within-set hazard ratio Cox's.
  cox <- if (all(n == 2) && !anyDuplicated(study$time)) {
    control <- survival::coxph.control(eps = 1e-12, toler.chol = 1e-13, iter.max = 100)
    exp(coef(survival::coxph(survival::Surv(time, event) ~ z + strata(set), study, control = control)))
  } else {
    NaN
  }
  risks <- coef(lm(y ~ z, study, weights = w))
  unname(c(
    risks[2], sum(risks) / risks[1], mantelhaen.test(table(study$z, study$y, study$set))$estimate,
    cox, -diff(arms$surv), diff(arms$table[, "rmean"]), rev(arms$surv)
  ))
}
