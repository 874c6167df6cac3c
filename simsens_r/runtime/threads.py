"""Work shared among threads, in pieces that do not depend on how many there are."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

_LOCK = threading.Lock()
_HOLDERS: list[None] = []
_HOLD = ExitStack()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, until the last caller that asked for that is done.

    Its threads spin while they wait for each other, which on a busy machine can cost twenty times the work.
    Their number also changes the last digits of a product, and so could settle a tie.
    """
    with _LOCK:
        if not _HOLDERS:
            _HOLD.enter_context(_libraries().limit(limits=1))
        _HOLDERS.append(None)
    try:
        yield
    finally:
        with _LOCK:
            _HOLDERS.pop()
            if not _HOLDERS:
                _HOLD.close()


def thread_count() -> int:
    """One for each core, unless NUMBA_NUM_THREADS says otherwise, as it does in joblib's workers."""
    import numba

    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def in_threads(function: Callable[[Any], T], pieces: Sequence[Any]) -> Iterator[T]:
    """`function` of each piece, in order. It must release the GIL to gain anything, and give no warnings."""
    if len(pieces) < 2 or thread_count() < 2:
        yield from map(function, pieces)
        return
    with ThreadPoolExecutor(min(thread_count(), len(pieces))) as pool:
        yield from pool.map(function, pieces)
