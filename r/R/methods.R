print.simsens <- function(x, ...) {
  for (paragraph in x$conclusion) cat(strwrap(paragraph), "", sep = "\n")
  notes <- Filter(function(note) !any(grepl(note, x$conclusion, fixed = TRUE)), x$notes)
  for (note in notes) cat(strwrap(paste("Note:", note), exdent = 2), sep = "\n")
  if (length(notes)) cat("\n")
  cat("summary() shows the matching, the balance and the bounds.\n")
  invisible(x)
}

summary.simsens <- function(object, ...) {
  structure(Filter(is.data.frame, unclass(object)), class = "summary.simsens", text = attr(object, "text"))
}

print.summary.simsens <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}

as.data.frame.simsens <- function(x, row.names = NULL, optional = FALSE, ..., table = "bounds") {
  tables <- summary(x)
  if (!isTRUE(table %in% names(tables))) fail("`table` must be one of ", toString(names(tables)), ".")
  as.data.frame(tables[[table]], row.names = row.names, optional = optional)
}

plot.simsens <- function(x, kind = "pvalue", ...) {
  path <- tempfile(fileext = ".png")
  on.exit(unlink(path))
  options <- list(...)
  call_python("draw", attr(x, "study"), kind, path, Map(to_python, options, names(options)))
  picture <- png::readPNG(path)
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before), add = TRUE)
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), asp = 1, xaxs = "i", yaxs = "i")
  graphics::rasterImage(grDevices::as.raster(picture), 0, 0, ncol(picture), nrow(picture))
  invisible(x)
}

simsens_report <- function(x, file = "report.html") {
  if (!inherits(x, "simsens")) fail("The first argument is a ", class(x)[1], ", and must come from `simsens`.")
  call_python("report", attr(x, "study"), normalizePath(file, mustWork = FALSE))
  invisible(file)
}
