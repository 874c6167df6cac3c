"""The options of `read_table`, checked."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from simsens_r.errors import SimsensError
from simsens_r.files.frames import fold, listing
from simsens_r.runtime.arguments import did_you_mean, one_of, whole

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """None means that the file decides. `missing` is keyed by folded column name, or by None for all."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | int | None
    header: int | None
    missing: dict[str | None, tuple[str, ...]]

    @classmethod
    def of(
        cls, encoding: Any, separator: Any, decimal: Any, sheet: Any, header: Any, missing: Any
    ) -> "ReadOptions":
        """The options as the user gave them."""
        if isinstance(missing, Mapping):
            marks: dict[str | None, tuple[str, ...]] = {fold(k): _marks(v) for k, v in missing.items()}
        else:
            marks = {} if missing is None else {None: _marks(missing)}
        return cls(
            None if encoding is None else _encoding(encoding),
            None if separator is None else _separator(separator),
            None if decimal is None else one_of("decimal", decimal, ".,"),
            sheet if sheet is None or isinstance(sheet, str) else whole("sheet", sheet),
            None if header is None else whole("header", header),
            marks,
        )

    @property
    def usual_marks(self) -> bool:
        """Whether NA and its like are missing in a column of words. `missing=[]` says that they are not."""
        return self.missing.get(None) not in ((), ("",))

    def marks(self, column: object) -> tuple[str, ...]:
        """The user's own marks for missing in one column."""
        return self.missing.get(None) or self.missing.get(fold(column), ())

    def choose(self, names: list[str], what: str) -> str:
        """The one of a file's sheets, objects or members that `sheet` means, or the only one."""
        if self.sheet is None:
            if len(names) == 1:
                return names[0]
            raise SimsensError(f"The file has {len(names)} {what}: {listing(names)}. Name one with `sheet=`.")
        wanted = str(self.sheet)
        by_name = [n for n in names if n == wanted] or [n for n in names if fold(n) == fold(wanted)]
        if by_name and isinstance(self.sheet, str):
            return by_name[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise SimsensError(
            f"`sheet` is {self.sheet!r}, and the file's {what} are {listing(names)}."
            f"{did_you_mean(wanted, names)}"
        )


def _encoding(name: Any) -> str:
    try:
        "a".encode(name)
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError) as error:
        raise SimsensError(
            f"`encoding` is {name!r}, and must name a text encoding, such as 'utf-8' or 'cp1252'."
        ) from error


def _separator(given: Any) -> str:
    separator = _SEPARATOR_NAMES.get(given, given) if isinstance(given, str) else ""
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise SimsensError(f"`separator` is {given!r}, and must be one character, such as ';', or 'tab'.")
    return separator


def _marks(given: Any) -> tuple[str, ...]:
    marks = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(mark, str | Real) for mark in marks):
        raise SimsensError(f"`missing` is {given!r}, and must hold words or numbers, as in [-99, 'refused'].")
    return tuple(str(mark).strip() for mark in marks)
