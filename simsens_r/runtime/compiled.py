"""Loops compiled by numba. It is slow to import, so a file that uses this one is imported late."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile at first use, and keep the machine code if there is a folder to keep it in."""
    try:
        return njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:
        return njit(function, nogil=True, error_model="numpy", **options)


def compiled_sum(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop whose terms may be added in any order, which lets it vectorise."""
    return compiled(function, fastmath={"reassoc", "contract"})
