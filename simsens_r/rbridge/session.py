"""Calls into R, through one worker process that starts on first use and is replaced if it dies."""

import atexit
import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from simsens_r.errors import SimsensError
from simsens_r.rbridge import installation
from simsens_r.rbridge.installation import MissingError
from simsens_r.rbridge.wire import GREETING

_START_SECONDS = 120
# A host that embeds R or Python sets these, and they would tell the worker that R is running already.
_HOST_VARIABLES = ("R_SESSION_INITIALIZED", "PYTHON_SESSION_INITIALIZED", "R_SESSION_TMPDIR")
_BROKEN_PIPE = (EOFError, OSError, pickle.UnpicklingError)


class RError(SimsensError):
    """R code stopped with an error. R itself is still running."""


@dataclass(frozen=True)
class Reply:
    """What an R function returned, and the warnings that it gave."""

    value: Any
    warnings: tuple[str, ...]


def _environment() -> dict[str, str]:
    """This process's, less the bytes that are not text: R's `Sys.getenv`, which rpy2 calls, stops at one."""

    def is_text(value: str) -> bool:
        return not any("\ud800" <= character <= "\udfff" for character in value)

    environment = {}
    for name, value in os.environ.items():
        # A list of folders, such as PATH or R_LIBS, keeps its other entries.
        entries = list(filter(is_text, value.split(os.pathsep)))
        if entries and is_text(name) and name not in _HOST_VARIABLES:
            environment[name] = os.pathsep.join(entries)
    return environment


class _Worker:
    """One worker process, with its pipes, its log and its temporary folder."""

    def __init__(self) -> None:
        home, self.rpy2 = installation.r_home(), installation.rpy2_version()
        command = [installation.python_program(), "-P", str(Path(__file__).with_name("worker.py"))]
        self.owner = os.getpid()
        self.scratch = tempfile.mkdtemp(prefix="simsens-r-")
        self.log = Path(self.scratch) / "log"
        environment = _environment()
        # The worker finds modules where this process does, but a stray file in the working folder is not one.
        paths = [path for path in map(str, sys.path) if os.path.isabs(path) and path != os.getcwd()]
        environment.update(R_HOME=home, TMPDIR=self.scratch, PYTHONPATH=os.pathsep.join(paths))
        with self.log.open("ab") as log:
            # In a session of its own, the worker does not hear a Ctrl-C meant for this process.
            self.process = subprocess.Popen(
                [*command, self.scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )
        self.requests = cast(IO[bytes], self.process.stdin)
        self.replies = cast(IO[bytes], self.process.stdout)

    def wait_until_ready(self) -> None:
        timer = threading.Timer(_START_SECONDS, self.process.kill)
        timer.start()
        try:
            while self.replies.readline() not in (GREETING, b""):
                pass
            failure = pickle.load(self.replies)
        except _BROKEN_PIPE:
            failure = self.last_words()
        finally:
            timer.cancel()
        if failure is not None:
            raise MissingError(
                f"rpy2 {self.rpy2} could not start R ({failure}). It must be built for the R that is "
                "installed: rpy2 3.6 for R 4.5 and later, and rpy2 3.5, except on Windows, for an older R.",
                installation.install_rpy2(again=True),
            )

    def ask(self, request: object) -> Any:
        try:
            pickle.dump(request, self.requests, protocol=5)
            self.requests.flush()
            return pickle.load(self.replies)
        except _BROKEN_PIPE as error:
            if isinstance(error, TimeoutError):  # the caller's own alarm
                raise
            raise SimsensError(
                f"R stopped in the middle of a call ({self.last_words()}). It may have run out of memory. "
                "Python is unharmed, and the next call starts a new R."
            ) from None

    def last_words(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        status, printed = self.process.returncode, ""
        with contextlib.suppress(OSError):
            printed = " ".join(self.log.read_bytes()[-400:].decode(errors="replace").split())
        ending = f"killed by signal {-status}" if status and status < 0 else f"exit status {status}"
        return f"{ending}; its last output was: {printed}" if printed else ending

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.requests, self.replies):
            with contextlib.suppress(OSError):
                pipe.close()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def disown(self) -> None:
        """In a fork: point the inherited pipes at nothing, so that not even a buffered byte gets through."""
        with open(os.devnull, "r+b") as nothing:
            for pipe in (self.requests, self.replies):
                if not pipe.closed:
                    os.dup2(nothing.fileno(), pipe.fileno(), inheritable=False)
        self.process.returncode = 0  # not this process's child, so never to be signalled or waited for


class Session:
    """Hands calls to the worker, one at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._worker: _Worker | None = None
        self._disowned: list[_Worker] = []

    def run(self, source: str, function: str, /, **arguments: Any) -> Reply:
        """Call `function`, which the R code `source` defines. The arguments reach it as data."""
        self.leave_parents_worker()
        with self._lock:
            try:
                reply = self._ready().ask((source, function, arguments))
            except BaseException:
                # After Ctrl-C the reply would still come, and be taken for that of the next call.
                self.close()
                raise
        if "error" in reply:
            raise RError(f"R reported an error: {' '.join(reply['error'][0].split())}")
        return Reply(reply["value"], tuple(" ".join(text.split()) for text in reply["warnings"]))

    def _ready(self) -> _Worker:
        worker = self._worker
        if worker is None or worker.process.poll() is not None:
            self.close()
            worker = self._worker = _Worker()
            worker.wait_until_ready()
        return worker

    def close(self) -> None:
        """End the worker. The next call starts another."""
        self.leave_parents_worker()
        worker, self._worker = self._worker, None
        if worker is not None:
            worker.stop()

    def leave_parents_worker(self) -> None:
        """A fork starts a worker of its own. R's forks run no Python hook, so every call asks too."""
        if self._worker is not None and self._worker.owner != os.getpid():
            self._worker.disown()
            # Collecting it would close its pipes, whose locks a thread that the fork lost may hold.
            self._disowned.append(self._worker)
            self._worker, self._lock = None, threading.Lock()

    def after_fork(self) -> None:
        self._lock = threading.Lock()
        self.leave_parents_worker()


SESSION = Session()
atexit.register(SESSION.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=SESSION.after_fork)


def r_source(script: str) -> str:
    """The text of one of the scripts in r/."""
    return (Path(__file__).parent / "r" / f"{script}.R").read_text(encoding="utf-8")


def call(script: str, function: str, /, **arguments: Any) -> Reply:
    """Call a function of one of the scripts in r/."""
    return SESSION.run(r_source(script), function, **arguments)


def package_states(packages: Iterable[str]) -> dict[str, tuple[str | None, str | None]]:
    """For R and each package: its version, or None and why it does not load (None if it is absent)."""
    found = call("packages", "package_states", packages=list(packages)).value
    return {name: (state[0], state[1]) for name, state in found.items()}


def require(*packages: str) -> dict[str, str]:
    """The versions of R, rpy2 and `packages`, or an `RUnavailableError` that says what to install."""
    states = package_states(packages)
    missing = {name: why for name, (version, why) in states.items() if version is None}
    if missing:
        causes = [
            f"The R package {name} " + ("is not installed." if why is None else f"does not load ({why}).")
            for name, why in missing.items()
        ]
        raise MissingError(" ".join(causes), f"{installation.install_packages(missing)} in R")
    versions = {name: str(version) for name, (version, _) in states.items()}
    return {"R": versions.pop("R"), "rpy2": installation.rpy2_version(), **versions}
