# Rewrites data.csv and model_matrices.jsonl, which holds R's columns for each line of formulas.txt.
#   Rscript r_validation/formulas/remake.R [folder to write to] [another list of formulas]
library(splines)
here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
given <- commandArgs(trailingOnly = TRUE)
out <- if (length(given) > 0) given[1] else here
listed <- if (length(given) > 1) given[2] else file.path(here, "formulas.txt")
invisible(Sys.setlocale("LC_COLLATE", "C"))

set.seed(17)
n <- 20
spread <- function(values) sample(rep_len(values, n))
gaps <- function(values) replace(values, sample(n, 3), NA)
made <- data.frame(
  z = spread(0:1),
  age = sample(c(18, 30, 40, 50, 50, 65, 80, sample(19:79, n - 7))),
  bmi = round(rnorm(n, 27, 4), 2),
  change = sample(c(0, -0.5, 0.15, 2.5, round(rnorm(n - 4, 0, 3), 2))),
  packs = sample(c(rep(0, 12), 1, 2, 4, 7, 11, 16, 25, 40)),
  sbp = gaps(round(rnorm(n, 130, 15))),
  dbp = gaps(round(rnorm(n, 95, 25))),
  edu = spread(1:4),
  kids = spread(c(0, 1, 2, 10)),
  sex = spread(c("female", "male")),
  site = spread(c("east", "north", "west")),
  ward = gaps(spread(c("a", "b", "c"))),
  stage = spread(c("low", "mid", "high")),
  grade = spread(c("poor", "fair", "good")),
  smoker = spread(c(TRUE, FALSE, FALSE)),
  seen = as.character(as.Date("2020-01-01") + sample(900, n)),
  `waist (cm)` = round(rnorm(n, 90, 10)),
  check.names = FALSE
)
write.csv(made, file.path(out, "data.csv"), row.names = FALSE)
data <- read.csv(file.path(out, "data.csv"), check.names = FALSE)
data$stage <- factor(data$stage, c("low", "mid", "high"))
data$grade <- ordered(data$grade, c("poor", "fair", "good"))
data$seen <- as.Date(data$seen)

# The columns of each term, with every row kept and an indicator for every level of a factor.
columns_of <- function(text) {
  formula <- eval(str2lang(if (grepl("~", text)) text else paste("~", text)))
  terms <- delete.response(terms(formula, data = data))
  attr(terms, "intercept") <- 1L
  frame <- model.frame(terms, data, na.action = na.pass)
  stopifnot(nrow(frame) == n)
  for (name in names(frame)) {
    if (is.character(frame[[name]])) frame[[name]] <- factor(frame[[name]])
    if (is.factor(frame[[name]])) attr(frame[[name]], "contrasts") <- contrasts(frame[[name]], FALSE)
  }
  matrix <- model.matrix(terms, frame)
  labels <- attr(terms, "term.labels")
  lapply(setNames(seq_along(labels), labels), function(i) t(matrix[, attr(matrix, "assign") == i, drop = FALSE]))
}

formulas <- trimws(sub("#.*", "", readLines(listed)))
lines <- vapply(formulas[nzchar(formulas)], function(text) {
  answer <- tryCatch(list(terms = suppressWarnings(columns_of(text))), error = function(e) list(refused = TRUE))
  jsonlite::toJSON(c(formula = text, answer), auto_unbox = TRUE, digits = I(12), na = "null")
}, "")
writeLines(c(sprintf('{"R":"%s"}', getRversion()), lines), file.path(out, "model_matrices.jsonl"))
