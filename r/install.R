# Installs the R package simsens from this clone, with what it needs in R and in Python: Rscript r/install.R
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
package <- normalizePath(dirname(gsub("~+~", " ", script, fixed = TRUE)))

# Unlike an R prompt, Rscript does not offer to make a personal library.
if (file.access(.libPaths()[1], 2) != 0) {
  personal <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
  dir.create(personal, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(personal, .libPaths()))
}
lacking <- Filter(function(name) !requireNamespace(name, quietly = TRUE), c("png", "reticulate"))
if (length(lacking)) {
  if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) utils::chooseCRANmirror(ind = 1, local.only = TRUE)
  utils::install.packages(lacking)
}
options(warn = 2) # a failed installation only warns
utils::install.packages(package, repos = NULL, type = "source")
options(warn = 1)
setwd(tempdir()) # an old reticulate takes any folder with a pyproject.toml for Poetry's, and warns
simsens::setup_python(dirname(package))
