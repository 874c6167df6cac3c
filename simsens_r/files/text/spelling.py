"""Numbers as each country and spreadsheet spells them, rewritten in plain spelling."""

import re
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from simsens_r.files.text import cells
from simsens_r.runtime.arrays import FloatArray


def _grammar(point: str, comma: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(([{comma}]\d{{3}})+|( \d{{3}})+|('\d{{3}})+|([{comma}]\d\d)+[{comma}]\d{{3}})"
    return rf"^[+-]?((\d+|{grouped})([{point}]\d*)?|[{point}]\d+)([eE][+-]?\d+)?$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_SYMBOL = re.compile(r"^[+-]?([$€£¥])|([$€£¥%])$")


@dataclass(frozen=True, eq=False)
class Spelling:
    """How one column's distinct texts spell their numbers."""

    texts: pa.Array  # with ASCII digits and signs, and without `symbol`
    decimals: frozenset[str]  # the decimal marks that some text proves
    doubt: str | None  # a text such as 1,234, if nothing in the column says what it means
    symbol: str = ""
    plain: FloatArray | None = None  # the numbers, if every text is in plain spelling already


def survey(texts: pa.Array) -> Spelling | None:
    """The spelling of a column, or None unless its texts are all numbers under one decimal mark."""
    if (numbers := cells.all_numbers(texts)) is not None:
        for part in (texts[:40], texts):
            pointed = part.filter(pc.match_substring(part, "."))
            if not cells.matches(pointed, _EITHER_WAY).all():
                return Spelling(texts, frozenset("."), None, plain=numbers)
        return Spelling(texts, frozenset(), pointed[0].as_py() if len(pointed) else None, plain=numbers)
    if not cells.is_ascii(texts):
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "’", "'")
        texts = pc.replace_substring_regex(texts, "^[−–]", "-")
    if not all(cells.matches(part, cells.ANY_NUMBER).all() for part in (texts[:20], texts)):
        return None
    texts, symbol = _without_symbol(texts)
    point, comma = (cells.matches(texts, grammar) for grammar in _GRAMMARS.values())
    if not (point.all() or comma.all()):
        return None
    decimals = frozenset("." * bool((point & ~comma).any()) + "," * bool((comma & ~point).any()))
    doubtful = texts.filter(cells.matches(texts, _EITHER_WAY))
    return Spelling(texts, decimals, doubtful[0].as_py() if len(doubtful) and not decimals else None, symbol)


def _without_symbol(texts: pa.Array) -> tuple[pa.Array, str]:
    """Take off a currency or percent sign that every number bears."""
    found = _SYMBOL.search(texts[0].as_py())
    symbol = (found[1] or found[2]) if found else ""
    if not symbol or not cells.mask(pc.match_substring(texts, symbol)).all():
        return texts, ""
    return pc.replace_substring_regex(texts, f" ?[{symbol}] ?", ""), symbol


def respell(spelling: Spelling, decimal: str) -> pa.Array | None:
    """The texts in plain spelling, or None if they are not numbers under this decimal mark."""
    if spelling.plain is not None and (decimal == "." or spelling.decimals):
        return spelling.texts
    if not cells.matches(spelling.texts, _GRAMMARS[decimal]).all():
        return None
    bare = pc.replace_substring_regex(spelling.texts, "[, ']" if decimal == "." else "[. ']", "")
    return pc.replace_substring(bare, ",", ".")
