# From R's formulas and objects to named columns. Each function returns the `data` with any columns that it added.

text_of <- function(expression) paste(trimws(deparse(expression, width.cutoff = 500L)), collapse = " ")

quoted <- function(names) sprintf("`%s`", names)

# Python reads these as R does, and then knows which terms belong to one variable.
SHARED_FUNCTIONS <- c("(", "+", "-", "*", "/", "^", "I", "log", "sqrt", "exp", "abs", "factor", "poly", "ns", "bs")

is_shared <- function(expression, data) {
  if (is.name(expression)) return(as.character(expression) %in% names(data))
  if (!is.call(expression)) return(is.double(expression))
  text_of(expression[[1]]) %in% c(SHARED_FUNCTIONS, quoted(SHARED_FUNCTIONS)) &&
    all(vapply(as.list(expression)[-1], is_shared, NA, data))
}

evaluated <- function(expression, data, scope) {
  tryCatch(eval(expression, data, scope), error = function(e) {
    fail(text_of(expression), " could not be found from `data`: ", conditionMessage(e))
  })
}

# Adds `values` as a column, or a matrix as several, and gives their `names`.
with_columns <- function(data, name, values) {
  if (NROW(values) != nrow(data)) fail(name, " has ", NROW(values), " values, and `data` has ", nrow(data), " rows.")
  names <- if (NCOL(values) > 1) paste0(name, seq_len(ncol(values))) else name
  for (j in seq_along(names)) data[[names[j]]] <- if (is.null(dim(values))) values else as.vector(values[, j])
  list(data = data, names = names)
}

name_of <- function(expression) if (is.name(expression)) as.character(expression) else text_of(expression)

# The right side of a formula as `covariates`: column names, or a formula's text. A dot skips the columns `apart`.
covariates_of <- function(formula, data, apart) {
  others <- data[0, setdiff(names(data), apart), drop = FALSE]
  terms <- stats::terms(formula, data = others)
  if (!is.null(attr(terms, "offset"))) fail("The formula has an offset, which has no meaning in a matching.")
  if (length(attr(terms, "term.labels")) == 0) return(list(data = data))
  used <- attr(terms, "factors") > 0
  variables <- as.list(attr(terms, "variables"))[-1][rowSums(used) > 0]
  used <- used[rowSums(used) > 0, , drop = FALSE]
  texts <- columns <- character()
  plain <- all(colSums(used) == 1)
  for (variable in variables) {
    if (is.call(variable) && is_shared(variable, data)) {
      plain <- FALSE
      texts <- c(texts, text_of(variable))
    } else {
      added <- with_columns(data, name_of(variable), evaluated(variable, data, environment(formula)))
      data <- added$data
      texts <- c(texts, sprintf(if (length(added$names) > 1) "(%s)" else "%s", paste(quoted(added$names), collapse = " + ")))
      columns <- c(columns, added$names)
    }
  }
  labels <- apply(used, 2, function(inside) paste(texts[inside], collapse = ":"))
  covariates <- if (plain) as.list(columns) else paste("~", paste(labels, collapse = " + "))
  list(data = data, covariates = covariates)
}

# Python refuses an outcome among the covariates, but cannot see into a term that R has worked out.
refuse_outcome <- function(formula, data, outcome) {
  terms <- attr(stats::terms(formula, data = data[0, setdiff(names(data), outcome), drop = FALSE]), "term.labels")
  for (name in intersect(outcome, all.vars(str2expression(terms)))) {
    fail("Column ", name, " is the outcome, and adjusting for an outcome hides the effect. Take it out of the formula.")
  }
}

# The outcome's one column, or a censored outcome's two.
outcome_of <- function(expression, data, scope) {
  if ("Surv" %in% all.names(expression) && !exists("Surv", scope) && requireNamespace("survival", quietly = TRUE)) {
    scope <- list2env(list(Surv = survival::Surv), parent = scope)
  }
  values <- evaluated(expression, data, scope)
  if (is.character(values) && length(values) == 1) {
    if (!values %in% names(data)) fail("`outcome` is \"", values, "\", and `data` has no such column.")
    expression <- as.name(values)
    values <- data[[values]]
  }
  if (!inherits(values, "Surv")) {
    if (NCOL(values) > 1) fail("`outcome` has several columns. Give one, or a `Surv(time, event)`.")
    return(with_columns(data, name_of(expression), values))
  }
  if (attr(values, "type") != "right") {
    fail("The outcome is a Surv of type \"", attr(values, "type"), "\". Only `Surv(time, event)` can be taken.")
  }
  names <- paste(name_of(expression), c("time", "event"))
  if (is.call(expression) && length(expression) == 3 && endsWith(text_of(expression[[1]]), "Surv")) {
    names <- vapply(as.list(match.call(function(time, time2, event) NULL, expression))[-1], name_of, "")
  }
  for (j in 1:2) {
    column <- structure(unclass(values)[, j], label = attr(data[[names[j]]], "label", exact = TRUE))
    data <- with_columns(data, names[j], column)$data
  }
  list(data = data, names = unname(names))
}

# `values`, which may be named by the rows of `data`, in the order of those rows. A row that they lack is NA.
lined_up <- function(values, data, what) {
  rows <- names(values)
  if (is.null(rows)) return(values)
  if (anyDuplicated(rows) || !all(rows %in% rownames(data))) {
    fail("The rows of ", what, " are not those of `data`. Give the data frame that was matched.")
  }
  unname(values[match(rownames(data), rows)])
}

same_groups <- function(a, b) {
  known <- !is.na(a) & !is.na(b)
  identical(match(a[known], unique(a[known])), match(b[known], unique(b[known])))
}

unused_name <- function(name, data) utils::tail(make.unique(c(names(data), name)), 1)

# `sets` as the columns that hold them. An optmatch factor also records who was treated, which must agree.
sets_of <- function(sets, data, treatment) {
  if (is.character(sets) && length(sets) < nrow(data)) return(list(data = data, names = sets))
  if (!is.atomic(sets)) fail("`sets` must be a factor, a vector or column names. Give a MatchIt result first.")
  labels <- lined_up(stats::setNames(as.character(sets), names(sets)), data, "the sets")
  added <- with_columns(data, unused_name("set", data), factor(labels, unique(labels), exclude = NA))
  arms <- attr(sets, "contrast.group")
  if (!is.null(arms) && !same_groups(lined_up(stats::setNames(arms, names(sets)), data, "the sets"), data[[treatment]])) {
    fail("The sets do not have the treated rows that ", treatment, " has. Give the data frame that was matched.")
  }
  added
}

from_formula <- function(formula, data, apart) {
  if (length(formula) != 3) fail("The formula needs the treatment on its left, as in `treat ~ age + educ`.")
  added <- with_columns(data, name_of(formula[[2]]), evaluated(formula[[2]], data, environment(formula)))
  c(covariates_of(formula[-2], added$data, c(apart, all.vars(formula[[2]]), added$names)), treatment = added$names)
}

from_optmatch <- function(sets, data) {
  arms <- lined_up(stats::setNames(attr(sets, "contrast.group"), names(sets)), data, "the sets")
  added <- with_columns(data, unused_name("treated", data), arms)
  list(data = added$data, treatment = added$names, sets = sets)
}

from_matchit <- function(matching, data) {
  if (isTRUE(matching$info$replace) || is.null(matching$subclass)) {
    fail("The bounds need sets that share no row. Call `matchit` without `replace`, or with `method = \"full\"`.")
  }
  if (!is.null(matching$s.weights)) fail("The matching has sampling weights, which the analysis cannot take.")
  if (length(matching$treat) != nrow(data)) {
    fail("`data` has ", nrow(data), " rows and the matching ", length(matching$treat), ". Give the data that was matched.")
  }
  rows <- lined_up(stats::setNames(seq_len(nrow(data)), names(matching$treat)), data, "the matching")
  treatment <- name_of(matching$formula[[2]])
  given <- c(stats::setNames(list(matching$treat), treatment), matching$X)
  columns <- character()
  for (name in names(given)) {
    values <- if (is.null(dim(given[[name]]))) given[[name]][rows] else given[[name]][rows, , drop = FALSE]
    if (name %in% names(data) && is.null(dim(values)) && !same_groups(values, data[[name]])) {
      fail("Column ", name, " of `data` is not as it was matched. Give the data that was matched, in that order.")
    }
    added <- with_columns(data, name, if (name != treatment && name %in% names(data)) data[[name]] else values)
    data <- added$data
    columns <- c(columns, added$names)
  }
  list(
    data = data, treatment = treatment, covariates = if (length(columns) > 1) as.list(columns[-1]),
    sets = unname(matching$subclass[rows]), estimand = tolower(matching$estimand)
  )
}
