# Without the Python side the tests skip, unless a Python was chosen for them.
needs_python <- function() {
  if (!nzchar(Sys.getenv("RETICULATE_PYTHON"))) skip_if(is.null(find_python()), "simsens-r is not installed")
}

made_up <- function(n = 120) {
  set.seed(1)
  data <- data.frame(age = round(rnorm(n, 50, 10)), site = factor(sample(c("south", "north"), n, TRUE), c("south", "north")))
  data$treat <- rep(c(1, 0, 0), length.out = n)
  data$y <- 2 * data$treat + data$age / 10 + rnorm(n)
  data$set <- rep(seq_len(n / 3), each = 3)
  data
}

quick <- function(...) {
  call <- sys.call()
  call[[1]] <- simsens
  call$gamma <- 1.5
  call$delta <- Inf
  suppressWarnings(eval(call, parent.frame()), classes = "simsens_warning")
}

weighted_difference <- function(y, treat, weights) unname(coef(lm(y ~ treat, weights = weights))[2])
