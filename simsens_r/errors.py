"""The errors and the warning that users meet."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_SAID: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("said", default=())


class SimsensError(Exception):
    """Something that the user can put right. The message gives the cause and the remedy."""


class InfeasibleError(SimsensError):
    """No matching meets the design's constraints."""


class RUnavailableError(SimsensError):
    """R, rpy2 or a needed R package is missing or does not start."""


class SimsensWarning(UserWarning):
    """The result stands, but the user should know something before relying on it."""


def warn(message: str) -> None:
    """Issue a `SimsensWarning` that points at the user's own line."""
    for said, aloud in _SAID.get():
        if message in said:
            return
        said.append(message)
        if not aloud:
            return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SimsensWarning, stacklevel=level)


def warn_each(notes: Iterable[str]) -> None:
    """Warn once of each distinct note."""
    for note in dict.fromkeys(notes):
        warn(note)


@contextmanager
def gathering(*, aloud: bool = True) -> Iterator[list[str]]:
    """Yield a list of this thread's warnings within the block. Each is passed on once, or not at all."""
    said: list[str] = []
    token = _SAID.set(((said, aloud), *_SAID.get()))
    try:
        yield said
    finally:
        _SAID.reset(token)
