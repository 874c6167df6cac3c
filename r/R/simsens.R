simsens <- function(x, data, outcome, ..., sets = NULL) {
  if (missing(x) || is.data.frame(x)) {
    fail("Give the formula or the matching first and with no name, as in `simsens(treat ~ age, data, outcome = \"y\")`.")
  }
  if (missing(data) || !is.data.frame(data) || nrow(data) == 0) fail("`data` must be a data frame that has rows.")
  if (missing(outcome)) fail("Name the outcome, as in `outcome = \"re78\"` or `outcome = Surv(time, event)`.")
  options <- options_of(list(...))
  if (anyDuplicated(names(data))) fail("`data` has two columns named ", names(data)[anyDuplicated(names(data))], ".")
  response <- outcome_of(substitute(outcome), as.data.frame(data), parent.frame())
  apart <- c(response$names, all.vars(substitute(outcome)), options[["id"]], if (is.character(sets)) sets)
  for (formula in list(if (inherits(x, "matchit")) x$formula else x, options[["adjust"]])) {
    if (inherits(formula, "formula")) refuse_outcome(formula, data, response$names)
  }
  study <- if (inherits(x, "formula")) {
    c(from_formula(x, response$data, apart), list(sets = sets))
  } else if (!is.null(sets)) {
    fail("With `sets`, the first argument must be a formula, as in `treat ~ age + educ` or `treat ~ 1`.")
  } else if (inherits(x, "matchit")) {
    from_matchit(x, response$data)
  } else if (inherits(x, "optmatch")) {
    from_optmatch(x, response$data)
  } else {
    fail("The first argument is a ", class(x)[1], ", and must be a formula, a MatchIt result or an optmatch factor.")
  }
  data <- study$data
  if (!is.null(study$sets)) {
    added <- sets_of(study$sets, data, study$treatment)
    data <- added$data
    options$sets <- if (length(added$names) > 1) as.list(added$names) else added$names
  }
  if (inherits(options[["adjust"]], "formula")) {
    if (length(options$adjust) != 2) fail("A formula in `adjust` has no left side, as in `~ age + educ`.")
    added <- covariates_of(options$adjust, data, c(apart, study$treatment, unlist(options$sets)))
    data <- added$data
    options$adjust <- if (is.null(added$covariates)) FALSE else added$covariates
  }
  if (is.null(options[["estimand"]])) options$estimand <- study$estimand
  if (is.numeric(options[["propensity"]])) {
    added <- with_columns(data, unused_name("propensity", data), lined_up(options$propensity, data, "`propensity`"))
    data <- added$data
    options$propensity <- added$names
  }
  arguments <- c(
    list(outcome = as.list(response$names), treatment = study$treatment, covariates = study$covariates),
    Map(to_python, options, names(options))
  )
  if (anyDuplicated(names(arguments))) fail("`", names(arguments)[anyDuplicated(names(arguments))], "` is given twice.")

  path <- saved(data)
  on.exit(unlink(path))
  found <- call_python("analyze", path, arguments)
  result <- found$record
  result$sets <- stats::setNames(factor(found$sets, unique(found$sets)), rownames(data))
  result$weights <- stats::setNames(found$weights, rownames(data))
  result$call <- match.call()
  structure(result, class = "simsens", text = found$text, study = found$study)
}

# The named options, with those in a list `design` among them.
options_of <- function(given) {
  if (!is.null(given[["design"]]) && !is.list(given$design)) fail("`design` must be a list, such as `list(ratio = 1)`.")
  options <- c(given[setdiff(seq_along(given), which(names(given) == "design"))], given[["design"]])
  if (sum(nzchar(names(options))) < length(options)) {
    fail("Every argument after `outcome` needs its name, as in `gamma = c(1, 2)`.")
  }
  if (identical(options[["alternative"]], "two.sided")) options$alternative <- "two-sided"
  for (name in intersect(c("exact", "near_exact"), names(options))) {
    if (inherits(options[[name]], "formula")) options[[name]] <- attr(stats::terms(options[[name]]), "term.labels")
  }
  options
}

# An option in the types that every reticulate converts alike. Names make a dictionary, and a matrix goes by rows.
to_python <- function(value, name) {
  if (is.null(value)) return(NULL)
  if (is.factor(value)) value <- as.character(value)
  if (is.matrix(value)) return(lapply(seq_len(nrow(value)), function(i) to_python(unname(value[i, ]), name)))
  if (is.list(value) && !is.object(value)) return(lapply(value, to_python, name))
  if (!(is.numeric(value) || is.character(value) || is.logical(value))) {
    fail("`", name, "` holds a ", class(value)[1], ". Give numbers, text, TRUE or FALSE, or a list of those.")
  }
  if (anyNA(value)) fail("`", name, "` holds a missing value.")
  if (is.character(value)) value[] <- enc2utf8(value)
  if (length(value) == 1 && is.null(names(value))) value else as.list(value)
}

# The columns go over in R's own format, which has a place for every NA, level, date and label.
# Those that the study does not name go too, since they can show that rows are copies of one another.
saved <- function(data) {
  path <- tempfile(fileext = ".rds")
  saveRDS(data[vapply(data, function(column) is.atomic(column) && NCOL(column) == 1, NA)], path, version = 2, compress = FALSE)
  path
}

simsens_example <- function(name = "nhefs") {
  example <- call_python("example", name)
  for (column in names(example$labels)) attr(example$data[[column]], "label") <- example$labels[[column]]
  example$data
}
