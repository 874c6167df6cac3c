needs_python()
data <- made_up()
study <- quick(treat ~ age + site, data, outcome = "y", adjust = FALSE)

test_that("the result is plain R, and its estimate is lm's", {
  expect_s3_class(study$bounds, "data.frame")
  expect_identical(study$tipping_points$delta, Inf)
  expect_identical(study$finding$significant, TRUE)
  expect_identical(as.data.frame(study, table = "balance"), study$balance)
  expect_identical(as.data.frame(study), study$bounds)
  expect_named(study$sets, rownames(data))
  expect_equal(study$effect$estimate, weighted_difference(data$y, data$treat, study$weights))
  expect_output(print(study), "no hidden bias")
  expect_output(print(summary(study)), "Balance")
})

test_that("a stored result still plots and reports", {
  path <- tempfile()
  saveRDS(study, path)
  stored <- readRDS(path)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_identical(plot(stored), stored)
  expect_identical(plot(stored, "distribution", covariate = "age"), stored)
  expect_error(plot(stored, "balanse"), "balance", class = "simsens_error")
  page <- readLines(simsens_report(stored, tempfile(fileext = ".html")), warn = FALSE)
  expect_true(any(grepl("Conclusion", page)))
  expect_false(any(grepl(basename(tempdir()), page, fixed = TRUE)))
})

test_that("a formula means what it does in R", {
  cutoff <- 50
  found <- quick(treat ~ log(age) * site + I(age > cutoff), data, outcome = y, sets = "set", adjust = FALSE)
  treated <- data[data$treat == 1, ]
  expected <- c(mean(log(treated$age)), mean(treated$age > cutoff), mean(log(treated$age) * (treated$site == "north")))
  for (value in expected) expect_true(any(abs(found$balance$mean_treated - value) < 1e-12))
  dotted <- quick(treat ~ ., data, outcome = log(y), sets = "set", adjust = ~age, alternative = "two.sided")
  expect_identical(dotted$sensitivity$alternative, "two-sided")
  expect_false(any(grepl("^(y|log|set)", dotted$balance$covariate)))
  expect_identical(dotted$adjusted$terms[1], "age")
})

test_that("a design's options reach the matching, alone or in a list", {
  score <- fitted(glm(treat ~ age, binomial, data))
  found <- quick(treat ~ age, data, outcome = "y", ratio = 1, design = list(exact = ~site), propensity = rev(score))
  expect_true(all(table(found$sets) == 2))
  expect_true(all(tapply(data$site, found$sets, function(site) site[1] == site[2])))
  logit <- found$balance$mean_treated[found$balance$covariate == "propensity logit"]
  expect_equal(logit, mean(qlogis(score[data$treat == 1])))
})

test_that("a MatchIt result keeps its sets and its estimand, in any order of the rows", {
  skip_if_not_installed("MatchIt")
  strata <- MatchIt::matchit(treat ~ age + site, data, method = "subclass", subclass = 3, estimand = "ATE")
  found <- quick(strata, data[rev(rownames(data)), ], outcome = "y", adjust = FALSE)
  expect_equal(found$effect$estimate, weighted_difference(data$y, data$treat, strata$weights))
  expect_error(quick(strata, transform(data, age = rev(age)), outcome = "y"), "not as it was matched")
  expect_error(quick(MatchIt::matchit(treat ~ age, data, replace = TRUE), data, outcome = "y"), "share no row")
})

test_that("an optmatch factor is lined up by its row names", {
  skip_if_not_installed("optmatch")
  sets <- optmatch::fullmatch(treat ~ age, data = data)
  found <- quick(sets, data[rev(rownames(data)), ], outcome = "y")
  expect_identical(as.character(found$sets[names(sets)]), as.character(sets))
  expect_error(quick(rev(treat) ~ age, data, outcome = "y", sets = sets), "treated rows")
})

test_that("a Surv outcome in pairs gives the hazard ratio of a stratified Cox model", {
  skip_if_not_installed("survival")
  pairs <- transform(data[seq_len(nrow(data)) %% 3 > 0, ], time = exp(-y / 3), status = 1 + (age %% 4 > 0))
  strata <- survival::strata
  cox <- survival::coxph(survival::Surv(time, status) ~ treat + strata(set), pairs)
  found <- quick(treat ~ 1, pairs, outcome = Surv(time, status), sets = "set")
  expect_equal(found$effect$estimate, unname(exp(coef(cox))), tolerance = 1e-6)
  expect_error(quick(treat ~ 1, pairs, outcome = Surv(0 * time, time, status), sets = "set"), "counting")
})

test_that("missing values, levels, dates and labels arrive as they are", {
  data$smokes <- replace(data$age %% 2 == 0, c(1, 4), NA)
  data$visits <- replace(as.integer(data$age %% 7), 7, NA)
  data$seen <- as.Date("2020-01-01") + data$age
  data$arm <- factor(data$treat, 0:1, c("usual care", "caf\u00e9"))
  attr(data$y, "label") <- "Weight gain"
  found <- quick(arm ~ smokes + visits + seen, data, outcome = "y", sets = "set", treated = "caf\u00e9")
  means <- setNames(found$balance$mean_treated, found$balance$covariate)
  treated <- data[data$treat == 1, ]
  expect_equal(means[["smokes"]], mean(treated$smokes, na.rm = TRUE))
  expect_equal(means[["visits"]], mean(treated$visits, na.rm = TRUE))
  expect_equal(means[["seen"]], mean(as.numeric(treated$seen)))
  expect_identical(found$matching$treated, "caf\u00e9")
  expect_match(found$conclusion[1], "Weight gain")
})

test_that("warnings and errors are R's own", {
  data$y[2] <- NA
  said <- character()
  withCallingHandlers(
    simsens(treat ~ 1, data, outcome = "y", sets = "set", delta = Inf),
    simsens_warning = function(w) {
      said <<- c(said, conditionMessage(w))
      invokeRestart("muffleWarning")
    }
  )
  expect_match(said, "Missing values of 'y'", all = FALSE)
  expect_error(quick(treat ~ age, data, outcome = "y", ratio = 3), class = "simsens_infeasible")
  expect_error(quick(treat ~ age, data, outcome = "y", alternativ = "less"), "alternative", class = "simsens_error")
  expect_error(quick(treat ~ age + I(y > 5), data, outcome = "y"), "is the outcome", class = "simsens_error")
  expect_error(simsens(formula = treat ~ age, data = data, outcome = "y"), "formula", class = "simsens_error")
  expect_error(quick(treat ~ agee, data, outcome = "y"), "agee", class = "simsens_error")
  expect_error(quick(treat ~ age, data, outcome = "y", horizon = 1), "Surv(", fixed = TRUE)
  stacked <- cbind(rbind(data, data), .imp = rep(1:2, each = nrow(data)), .id = seq_len(nrow(data)))
  expect_error(quick(treat ~ age, stacked, outcome = "y"), ".imp", fixed = TRUE)
})

test_that("Python is spared the system's library folders, and keeps the user's", {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
  listed <- "/usr/lib/R/lib:/usr/lib/x86_64-linux-gnu:/usr/lib64/:/opt/python/lib"
  Sys.setenv(LD_LIBRARY_PATH = listed)
  expect_identical(with_own_libraries(Sys.getenv("LD_LIBRARY_PATH")), "/usr/lib/R/lib:/opt/python/lib")
  expect_identical(Sys.getenv("LD_LIBRARY_PATH"), listed)
})
