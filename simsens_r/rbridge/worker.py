"""The process that holds R. `session.py` starts it, and the two exchange pickles over its pipes.

A request is (R source, function name, arguments), and its reply is what `guarded` in `_GUARD` returns.
"""

import os
import pickle
import queue
import runpy
import shutil
import sys
import threading
import time
from typing import Any, BinaryIO, NoReturn

import numpy as np

# Importing wire.py through the package would load pandas and the whole engine, and double the time to start.
_WIRE = runpy.run_path(os.path.join(os.path.dirname(__file__), "wire.py"))
GREETING, from_r, to_r = _WIRE["GREETING"], _WIRE["from_r"], _WIRE["to_r"]

# The source sees stats and base first, so nothing that a user's .Rprofile defines can stand in for them.
_GUARD = """
function(source, name, arguments) {
  warned <- character()
  reply <- tryCatch(
    withCallingHandlers({
      scope <- new.env(parent = asNamespace("stats"))
      eval(parse(text = source, keep.source = FALSE), scope)
      list(value = do.call(name, arguments, envir = scope))
    }, warning = function(w) {
      warned <<- c(warned, conditionMessage(w))
      invokeRestart("muffleWarning")
    }),
    error = function(e) list(error = conditionMessage(e))
  )
  c(reply, list(warnings = unique(warned)))
}
"""
_PROFILE = "read_first <- function(paths) if (any(file.exists(paths))) source(paths[file.exists(paths)][1])"


def _start_r() -> Any:
    # rpy2 parses what Rscript prints, which a profile that prints anything spoils. So the site's profile and
    # the user's, which may say where the packages are, are read only once R is running.
    usual = {
        "R_PROFILE": [os.path.join(os.environ["R_HOME"], "etc", "Rprofile.site")],
        "R_PROFILE_USER": [".Rprofile", "~/.Rprofile"],
    }
    profiles = [[os.environ[name]] if os.environ.get(name) else paths for name, paths in usual.items()]
    os.environ.update(dict.fromkeys(usual, os.devnull))
    from rpy2 import rinterface as ri
    from rpy2.rinterface_lib import embedded

    embedded.set_initoptions(("simsens", "--quiet", "--no-save", "--no-restore"))
    # An interactive R would answer a crash with a menu, and wait.
    ri.initr(interactive=False)
    guarded = ri.baseenv["eval"](ri.parse(_GUARD), ri.baseenv)
    for paths in profiles:
        guarded(*map(to_r, (_PROFILE, "read_first", [np.array(paths)])))
    return guarded


def _leave(scratch: str) -> NoReturn:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _listen(pipe: BinaryIO, requests: "queue.SimpleQueue[Any]", scratch: str) -> None:
    """Read on a thread of its own, so that a closed pipe ends the process even while R is busy."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        _leave(scratch)


def _watch(parent: int, scratch: str) -> None:
    """A fork of the parent can keep the pipe open after the parent has gone."""
    while os.getppid() == parent:
        time.sleep(0.5)
    _leave(scratch)


def main(scratch: str) -> None:
    """Answer requests until the parent goes. `scratch` holds R's temporary files."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # From here on, R and compiled code read nothing, and what they print joins the log.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests, scratch), daemon=True).start()
    threading.Thread(target=_watch, args=(os.getppid(), scratch), daemon=True).start()

    def send(reply: object) -> None:
        pickle.dump(reply, outgoing, protocol=5)
        outgoing.flush()

    outgoing.write(b"\n" + GREETING)
    try:
        guarded = _start_r()
    except Exception as error:
        send(f"{type(error).__name__}: {error}")
        _leave(scratch)
    send(None)
    while True:
        send(from_r(guarded(*map(to_r, requests.get()))))


if __name__ == "__main__":
    main(sys.argv[1])
