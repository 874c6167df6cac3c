# Finding, setting up and calling the Python side.

MODULE <- "simsens_r.rexport.rpackage"
state <- new.env()

fail <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "simsens_error")))
}

caution <- function(...) warning(warningCondition(paste0(...), class = "simsens_warning"))

own_environment <- function() file.path(tools::R_user_dir("simsens"), "venv")

python_in <- function(environment) {
  file.path(environment, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

# On Linux, R lists the system's libraries in LD_LIBRARY_PATH, and a Python such as pyenv's then loads the system's
# libpython in place of its own. The loader looks in those folders anyway, so they are left out while `code` runs.
with_own_libraries <- function(code) {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  folders <- strsplit(before, ":", fixed = TRUE)[[1]]
  system <- grepl("^(/usr)?/lib(64)?(/[^/]+-linux-gnu[^/]*)?/?$", folders)
  if (any(system)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!system], collapse = ":"))
  }
  code
}

# What a Python program prints, or NULL if it fails.
run_python <- function(python, ...) {
  printed <- tryCatch(
    suppressWarnings(system2(python, shQuote(c(...)), stdout = TRUE, stderr = FALSE)),
    error = function(e) NULL
  )
  if (is.null(attr(printed, "status"))) printed
}

on_path <- function(names) unique(Filter(nzchar, unname(Sys.which(names))))

# The first Python that has the package. One that the user has chosen is the only one tried.
find_python <- function() {
  if (reticulate::py_available()) return(reticulate::py_config()$python)
  candidates <- Sys.getenv("RETICULATE_PYTHON")
  if (!nzchar(candidates)) candidates <- c(python_in(own_environment()), on_path(c("python3", "python")))
  # -P keeps a clone in the working folder from passing for an installation.
  look <- "import importlib.util as u; assert u.find_spec('simsens_r')"
  Find(function(python) !is.null(run_python(python, "-P", "-c", look)), candidates)
}

backend <- function() {
  if (!is.null(state$backend)) return(state$backend)
  python <- find_python()
  remedy <- if (nzchar(Sys.getenv("RETICULATE_PYTHON")) || reticulate::py_available()) {
    paste(
      "This session's Python was chosen by RETICULATE_PYTHON, or by an earlier use of reticulate. Install",
      "simsens-r in it with pip; or start R again without that choice, and call simsens first."
    )
  } else {
    "Run simsens::setup_python(\"the folder of your clone of simsens-r\") once."
  }
  if (is.null(python)) fail("The Python package simsens-r was not found. ", remedy)
  if (!reticulate::py_available()) reticulate::use_python(python, required = TRUE)
  state$backend <- tryCatch(reticulate::import(MODULE), error = function(e) {
    fail("The Python package simsens-r did not load in ", python, " (", conditionMessage(e), "). ", remedy)
  })
}

# Calls a function of the Python side, whose warnings and errors become R's own.
call_python <- function(name, ...) {
  reply <- with_own_libraries(backend()$call(name, ...))
  for (text in unlist(reply$warnings)) caution(text)
  if (!is.null(reply$error)) fail(reply$error, class = reply$error_class)
  from_python(reply$value)
}

# Python marks its vectors and tables, since versions of reticulate differ in what they make of NumPy and pandas.
from_python <- function(value) {
  if (!is.list(value)) return(value)
  if (!is.null(value[[".type"]])) {
    return(replace(as.vector(unlist(value$values), value[[".type"]]), unlist(value$missing), NA))
  }
  if (!is.null(value[[".columns"]])) return(list2DF(lapply(value[[".columns"]], from_python)))
  lapply(value, from_python)
}

install_python_side <- function(source) {
  if (!file.exists(file.path(source, "simsens_r", "__init__.py"))) {
    fail("`source` is ", source, ", which is not a clone of simsens-r. Give the folder that holds pyproject.toml.")
  }
  python <- python_in(own_environment())
  if (is.null(run_python(python, "-m", "pip", "--version"))) {
    new_enough <- function(base) !is.null(run_python(base, "-c", "import sys; assert sys.version_info >= (3, 11)"))
    base <- Find(new_enough, on_path(c("python3", "python", "py", paste0("python3.", 14:11))))
    if (is.null(base)) fail("Python 3.11 or later is not on the PATH. Install it, and then run this again.")
    if (system2(base, c("-m", "venv", "--clear", shQuote(own_environment()))) != 0) {
      fail(base, " could not make an environment. On Debian and Ubuntu, install python3-venv.")
    }
  }
  message("Installing simsens-r in ", own_environment(), ", which takes a few minutes.")
  pip <- function(what) system2(python, c("-m", "pip", "install", "--quiet", shQuote(what))) == 0
  if (!pip(normalizePath(source))) fail("pip could not install simsens-r. Its own message is above.")
  choose <- "from simsens_r.rbridge.installation import rpy2_requirement as r; print(r())"
  if (!pip(run_python(python, "-c", choose))) {
    caution("rpy2 did not install. Only `validate = TRUE` and `engine = \"optmatch\"` need it.")
  }
}

setup_python <- function(source = NULL) {
  if (!is.null(source)) with_own_libraries(install_python_side(source))
  with_own_libraries(backend())
  python <- reticulate::py_config()$python
  message("simsens is ready, and runs in ", python, ".")
  invisible(python)
}
