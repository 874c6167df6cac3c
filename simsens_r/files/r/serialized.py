"""R's serialization format ("R Internals", section 1.8), parsed as data. Nothing in it is run.

Vectors, lists and their attributes are kept. Code, environments and pointers are stepped over, so that a
data frame can be read whatever stands beside it. The library rdata is not used because it stops at several
such objects, one of which is in a fitted glm, and turns NA into "nan" in the result of `as.character`.
"""

import codecs
import struct
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from simsens_r.files.r.handed import NA_INTEGER
from simsens_r.runtime import limits


class Type(IntEnum):
    """The types that a data frame is made of, by R's own numbers."""

    OTHER = -1
    PAIRS = 2
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    TEXT = 16
    LIST = 19


_SYMBOL, _ENVIRONMENT, _STRING, _COMPLEX, _EXPRESSION, _BYTECODE = 1, 4, 9, 15, 20, 21
_POINTER, _WEAK_REFERENCE, _RAW, _S4, _COMPACT, _REFERENCE = 22, 23, 24, 25, 238, 255
_CELLS = (2, 3, 5, 6, 17)  # pairlist, function, promise, call, dots
_BUILTINS = (7, 8)
_CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # NULL, and the like of the global environment
_NAMED_ELSEWHERE = (247, 248, 249)  # packages and namespaces
_SHARED_USE, _SHARED_DEFINITION, _CODE_WITH_ATTRIBUTES = 243, 244, (239, 240)
_CODE_CELLS = (2, 6, _SHARED_DEFINITION, *_CODE_WITH_ATTRIBUTES)
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


@dataclass(eq=False)
class Item:
    """An R object. The value of a pairlist is a list of names and objects."""

    type: Type = Type.OTHER
    stored: Any = None  # the value, or a function that gives it
    attributes: dict[str, "Item"] = field(default_factory=dict)

    @cached_property
    def value(self) -> Any:
        """The value. One that R stores by a rule, such as 1:n, takes up memory only if it is asked for."""
        return self.stored() if callable(self.stored) else self.stored

    def texts(self, attribute: str) -> list[Any]:
        """An attribute's strings, or none."""
        found = self.attributes.get(attribute)
        return found.value if found is not None and found.type is Type.TEXT else []


# A step yields the step that reads its next part, and is sent the result. Depth then costs no recursion.
Step = Generator[Any, Any, Any]


def parse(data: bytes, encoding: str | None) -> Item:
    """The object in an rds file, or the pairlist of objects in an RData file."""
    start = data.index(b"\n") + 1 if data.startswith(b"RD") else 0
    stream = _Ascii(data, start) if data[start : start + 1] == b"A" else _Binary(data, start)
    version, _, _ = stream.integer(), stream.integer(), stream.integer()
    native = stream.string(stream.integer()).decode() if version == 3 else "utf-8"
    steps, result = [_Parser(stream, encoding or native).item()], None
    while steps:
        try:
            steps.append(steps[-1].send(result))
            result = None
        except StopIteration as done:
            steps.pop()
            result = done.value
    assert isinstance(result, Item)
    return result


class _Binary:
    def __init__(self, data: bytes, start: int) -> None:
        self._data, self._at = data, start + 2
        self._order = ">" if data[start : start + 1] == b"X" else "<"
        self._integer = struct.Struct(f"{self._order}i").unpack

    def string(self, n: int) -> bytes:
        start, self._at = self._at, self._at + n
        if not start <= self._at <= len(self._data):
            raise EOFError("the file ends too soon")
        return self._data[start : self._at]

    raw = string

    def integer(self) -> int:
        return self._integer(self.string(4))[0]

    def numbers(self, n: int, code: str) -> np.ndarray:
        return np.frombuffer(self.string(n * int(code[1])), self._order + code)


class _Ascii:
    def __init__(self, data: bytes, start: int) -> None:
        self._lines = iter(data[start:].splitlines()[1:])

    def _line(self) -> bytes:
        if (line := next(self._lines, None)) is None:
            raise EOFError("the file ends too soon")
        return line

    def string(self, n: int) -> bytes:
        return codecs.decode(self._line().replace(rb"\?", b"?"), "unicode_escape").encode("latin-1")

    def raw(self, n: int) -> bytes:
        return bytes(int(self._line(), 16) for _ in range(n))

    def integer(self) -> int:
        return NA_INTEGER if (line := self._line()) == b"NA" else int(line)

    def _double(self) -> float:
        line = self._line().decode()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def numbers(self, n: int, code: str) -> np.ndarray:
        read: Callable[[], float] = self.integer if code == "i4" else self._double
        return np.array([read() for _ in range(n)], code)


class _Parser:
    def __init__(self, stream: _Binary | _Ascii, encoding: str) -> None:
        self._stream, self._encoding = stream, encoding
        self._seen: list[Item] = []

    def item(self, flags: int | None = None) -> Step:
        stream = self._stream
        flags = stream.integer() if flags is None else flags
        kind, item = flags & 255, Item()
        if kind in _CONSTANTS:
            return item
        if kind == _REFERENCE:
            return self._seen[(flags >> 8 or stream.integer()) - 1]
        if kind in _CELLS:
            return (yield self._cells(flags))
        if kind == _COMPACT:
            return _expanded((yield self.item()), (yield self.item()), (yield self.item()))
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_NAMED_ELSEWHERE):
            self._seen.append(item)
        if kind in (Type.LOGICAL, Type.INTEGER, Type.DOUBLE):
            item = Item(Type(kind), stream.numbers(self._length(), "f8" if kind == Type.DOUBLE else "i4"))
        elif kind == Type.TEXT:
            item = Item(Type.TEXT, [self._string(stream.integer()) for _ in range(self._length())])
        elif kind in (Type.LIST, _EXPRESSION):
            item = Item(Type.LIST, [])
            for _ in range(self._length()):
                item.stored.append((yield self.item()))
        elif kind in (_SYMBOL, _STRING):
            item.stored = self._string(stream.integer() if kind == _SYMBOL else flags)
        else:
            yield self._step_over(kind)
        if flags & _HAS_ATTRIBUTES:
            item.attributes = named((yield self.item()))
        return item

    def _length(self) -> int:
        n = self._stream.integer()
        return n if n != -1 else (self._stream.integer() << 32) + self._stream.integer() % 2**32

    def _string(self, flags: int) -> str | None:
        if (n := self._stream.integer()) == -1:
            return None
        raw = self._stream.string(n)
        try:
            return raw.decode("utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self._encoding)
        except (UnicodeDecodeError, LookupError):
            try:
                return raw.decode()
            except UnicodeDecodeError:
                return raw.decode("latin-1")

    def _cells(self, flags: int) -> Step:
        """A chain of cells, each with a name and an object. What ends the chain is kept, with no name."""
        item = Item(Type.PAIRS if flags & 255 == Type.PAIRS else Type.OTHER, [])
        while flags & 255 in _CELLS:
            if flags & _HAS_ATTRIBUTES:
                yield self.item()
            name = (yield self.item()).stored if flags & _HAS_TAG else None
            item.stored.append((name, (yield self.item())))
            flags = self._stream.integer()
        item.stored.append((None, (yield self.item(flags))))
        return item

    def _step_over(self, kind: int) -> Step:
        stream = self._stream
        if kind in (_ENVIRONMENT, _BYTECODE, *_NAMED_ELSEWHERE):
            stream.integer()
        if kind in (_ENVIRONMENT, _POINTER, *_NAMED_ELSEWHERE):
            for _ in range({_ENVIRONMENT: 4, _POINTER: 2}.get(kind) or stream.integer()):
                yield self.item()
        elif kind == _BYTECODE:
            yield self._bytecode()
        elif kind in _BUILTINS:
            stream.string(stream.integer())
        elif kind == _RAW:
            stream.raw(self._length())
        elif kind == _COMPLEX:
            stream.numbers(2 * self._length(), "f8")
        elif kind not in (_WEAK_REFERENCE, _S4):
            raise ValueError(f"an R object of the unknown type {kind}")

    def _bytecode(self) -> Step:
        yield self.item()
        for _ in range(self._stream.integer()):
            kind = self._stream.integer()
            yield self._bytecode() if kind == _BYTECODE else self._code(kind)

    def _code(self, kind: int) -> Step:
        """A constant of compiled code, in which calls have a notation of their own."""
        stream = self._stream
        while kind in _CODE_CELLS:
            if kind == _SHARED_DEFINITION:
                _, kind = stream.integer(), stream.integer()
            if kind in _CODE_WITH_ATTRIBUTES:
                yield self.item()
            yield self.item()
            yield self._code(stream.integer())
            kind = stream.integer()
        if kind == _SHARED_USE:
            stream.integer()
        else:
            yield self.item()


def named(pairs: Item) -> dict[str, Item]:
    """A pairlist's objects by name. R keeps a workspace in one, and an object's attributes."""
    return {name: item for name, item in pairs.value if name} if pairs.type is Type.PAIRS else {}


def _expanded(about: Item, state: Item, attributes: Item) -> Item:
    """A vector that R keeps in a short form (ALTREP). One that needs a package's code stays unknown."""
    form, item = about.value[0][1].value, Item()
    if form in ("compact_intseq", "compact_realseq"):
        item = Item(Type.INTEGER if "int" in form else Type.DOUBLE, lambda: _sequence(*state.value))
    elif form.startswith("wrap_"):
        inner = state.value[0] if state.type is Type.LIST else state.value[0][1]
        item = Item(inner.type, inner.stored)
    elif form == "deferred_string":
        (_, numbers), (_, penalty) = state.value[:2]
        item = Item(
            Type.TEXT, lambda: [_as_character(x, numbers.type, penalty) for x in numbers.value.tolist()]
        )
    item.attributes = named(attributes)
    return item


def _sequence(n: float, start: float, step: float) -> np.ndarray:
    limits.check_shape(int(n), 1)
    return start + step * np.arange(int(n))


def _as_character(x: float, kind: Type, penalty: Item) -> str | None:
    """R's `as.character`: 15 digits, in fixed notation unless that is wider by more than `scipen`."""
    if kind is Type.INTEGER:
        return None if x == NA_INTEGER else str(int(x))
    if not np.isfinite(x):
        return None if np.isnan(x) else "Inf" if x > 0 else "-Inf"
    x = float(f"{x:.15g}") + 0.0
    fixed, scientific = np.format_float_positional(x, trim="-"), np.format_float_scientific(x, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty.value[0] else scientific
