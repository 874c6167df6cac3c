"""Runs a command, and turns its errors and warnings into messages and an exit status."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from simsens_r.cli.commands import app
from simsens_r.cli.output import tell
from simsens_r.errors import RUnavailableError, SimsensError, SimsensWarning

_NO_R, _BAD_INPUT = 1, 2


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"Warning: {message}")


def main(args: Sequence[str] | None = None) -> None:
    """Exit with 0, with 1 for a failed validation or missing R, or with 2 for bad input."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", SimsensWarning)
        warnings.showwarning = _show_warning
        try:
            # On Windows, Typer would take the ~ and * of a formula for parts of a file's name.
            app(args, prog_name="simsens", windows_expand_args=False)
        except SimsensError as error:
            tell(f"Error: {error}")
            sys.exit(_NO_R if isinstance(error, RUnavailableError) else _BAD_INPUT)
