# The files beside this script, whether it is run by Rscript or by source().
beside <- local({
  sourced <- unlist(lapply(sys.frames(), function(frame) if (is.character(frame$ofile)) frame$ofile))
  run <- gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
  folders <- c(dirname(c(rev(sourced), run)), ".")
  folder <- normalizePath(folders[file.exists(file.path(folders, "units.csv"))][1], mustWork = TRUE)
  function(name) file.path(folder, name)
})

# Text that a spreadsheet would run as a formula was written after an apostrophe, which is taken off here.
read_beside <- function(name, classes) {
  table <- utils::read.csv(
    beside(name), colClasses = classes, check.names = FALSE, na.strings = "", encoding = "UTF-8"
  )
  as_given <- function(text) sub("^'(?='*([=@]|[+-].*[A-Za-z(]))", "", text, perl = TRUE)
  for (i in which(vapply(table, is.character, NA))) table[[i]] <- as_given(table[[i]])
  for (i in which(vapply(table, is.factor, NA))) levels(table[[i]]) <- as_given(levels(table[[i]]))
  for (i in which(vapply(table, is.integer, NA))) table[[i]] <- as.double(table[[i]]) # products would overflow
  stats::setNames(table, as_given(names(table)))
}

# Of `sentences`, which are named by packages, those whose package does not load.
not_installed <- function(sentences) {
  cat(R.version.string, "\n")
  loads <- vapply(names(sentences), requireNamespace, NA, quietly = TRUE)
  for (name in names(sentences)[loads]) cat(name, format(utils::packageVersion(name)), "\n")
  sentences[!loads]
}

# Python's value for one entry of what an R function returns.
python <- function(position, quantity, value, within) list(position, quantity, value, within)

# R's values beside Python's. R's plain answer counts, unless settling its ties moves it.
check <- function(label, by, name, units, options, ...) {
  if (by %in% names(lacking)) return(NULL)
  given <- stats::setNames(Map(c, ..., use.names = FALSE), c("position", "quantity", "value", "within"))
  found <- tryCatch(recompute(name, units, options), error = function(e) {
    cat(label, "stopped with:", conditionMessage(e), "\n")
    list(plain = NA_real_, settled = NA_real_)
  })
  plain <- found$plain[given$position]
  settled <- found$settled[given$position]
  gap <- function(a, b) ifelse(a == b, 0, a - b)
  within <- function(difference, limit) is.finite(difference) & abs(difference) <= limit
  moved <- !is.na(settled) & !within(gap(plain, settled), given$within / 2)
  r <- ifelse(moved, settled, plain)
  data.frame(
    quantity = paste0(label, ": ", given$quantity, ifelse(moved, " (ties settled)", "")),
    python = given$value, r, difference = gap(given$value, r), tolerance = given$within,
    passed = within(gap(given$value, r), given$within), checked_by = by, row.names = NULL
  )
}

conclude <- function(results, remarks) {
  layout <- paste0("%-15s %-", max(8, nchar(results$quantity)), "s %17s %17s %10s  %s\n")
  cat("\n", sprintf(layout, "checked by", "quantity", "Python", "R", "difference", "agree"), sep = "")
  cat(sprintf(
    layout, results$checked_by, results$quantity, sprintf("%.10g", results$python), sprintf("%.10g", results$r),
    sprintf("%.1e", results$difference), ifelse(results$passed, "yes", "NO")
  ), sep = "")
  cat("", remarks, "", sep = "\n")
  if (is.null(results)) stop("R could check nothing in this study.", call. = FALSE)
  if (!all(results$passed)) {
    stop("R disagrees on ", sum(!results$passed), " of ", nrow(results), " numbers.", call. = FALSE)
  }
  cat("R agrees on all", nrow(results), "numbers that it checked.\n")
}
