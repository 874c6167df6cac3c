"""What a piece of text means: a number, a mark for missing, or a word.

The functions take Arrow arrays of a column's distinct texts, so that their cost does not grow with repeats.
"""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simsens_r.runtime.arrays import BoolArray, FloatArray

# What programs write for a missing value. These count in any column of a text file or a workbook.
MARKS = (
    "", ".", "NA", "N/A", "n/a", "NaN", "nan", "NaT", "<NA>", "NULL", "null", "\\N", "#N/A", "#NULL!", "#NV",
    "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#WERT!", "#ZAHL!", "#N/D", "#N/B",
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"),
)  # fmt: skip
# These could be a factor's levels, and so count only among numbers, dates or yes and no; in any letter case.
_WEAK_MARKS = frozenset(
    {mark.lower() for mark in MARKS} | {"none", "missing", "n.a.", "-nan", "-", "--", "–", "—", "..", "?"}
)
_BLANKS = " \t\r\n\v\f\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"
_FEW = 40  # for this many texts, Python is done before Arrow has compiled a pattern
PLAIN_NUMBER = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf|infinity))$"
# A number in any country's spelling, or as an amount.
ANY_NUMBER = r"^[(+\-−]?[$€£¥]? ?[+\-−]?[.,]?\d[\d.,'’ \xa0]*([eE][+-]?\d+)? ?[%$€£¥)]?$"
# A spreadsheet would run such text as a formula. It is written after an apostrophe, and read without one.
FORMULA_LIKE = r"'*(?:[=@]|[+-].*[A-Za-z(])"


def is_number(text: str) -> bool:
    """Whether one cell reads as a number, in any spelling."""
    return re.match(ANY_NUMBER, text) is not None


def is_mark(text: str) -> bool:
    """Whether one cell would be missing in a column of numbers."""
    return text.lower() in _WEAK_MARKS


def tidy_one(text: str) -> str:
    """One cell without the spaces round it, and with its accents composed."""
    return unicodedata.normalize("NFC", text.strip(_BLANKS))


def tidy(texts: pa.Array) -> pa.Array:
    """`tidy_one` for every text."""
    texts = pc.utf8_trim(texts, _BLANKS)
    if is_ascii(texts):
        return texts
    return pa.array([unicodedata.normalize("NFC", text) for text in texts.to_pylist()], texts.type)


def is_ascii(texts: pa.Array) -> bool:
    """Whether every text is ASCII."""
    return bool(mask(pc.string_is_ascii(texts)).all())


def mask(flags: pa.Array) -> BoolArray:
    """Arrow's booleans as NumPy's."""
    return flags.to_numpy(zero_copy_only=False)


def matches(texts: pa.Array, pattern: str) -> BoolArray:
    """Which texts match the regular expression."""
    if len(texts) <= _FEW:
        search = re.compile(pattern, re.ASCII).search
        return np.array([search(text) is not None for text in texts.to_pylist()], bool)
    return mask(pc.match_substring_regex(texts, pattern))


def among(texts: pa.Array, words: tuple[str, ...]) -> BoolArray:
    """Which texts are one of `words`."""
    if len(texts) <= _FEW:
        return np.array([text in words for text in texts.to_pylist()], bool)
    return mask(pc.is_in(texts, pa.array(words, texts.type)))


def weak_marks(texts: pa.Array) -> BoolArray:
    """`is_mark` for every text."""
    if len(texts) <= _FEW:
        return np.array([is_mark(text) for text in texts.to_pylist()], bool)
    return among(pc.ascii_lower(texts), tuple(_WEAK_MARKS))


def all_numbers(texts: pa.Array) -> FloatArray | None:
    """The numbers, correctly rounded, if every text is one in plain spelling."""
    try:
        pc.cast(texts[:16], pa.float64())  # a failing cast goes through the whole array before it raises
        return pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None


def to_numbers(texts: pa.Array) -> FloatArray:
    """The value of each text that is a number in plain spelling, and NaN for the others."""
    values = all_numbers(texts)
    if values is None:
        values = np.full(len(texts), np.nan)
        plain = matches(texts, PLAIN_NUMBER)
        values[plain] = all_numbers(texts.filter(plain))
    return values


def widen(values: np.ndarray) -> FloatArray:
    """4-byte floats as the decimals that were typed.

    7.1 and 4.1 are stored as 7.0999999 and 4.0999999, whose difference does not tie with that of 8.3 and 5.3.
    The shortest decimal that gives the same 4 bytes restores such ties, and never merges two values.
    """
    single = values.astype(np.float32)
    decimals = pc.cast(pc.cast(pa.array(single), pa.string()), pa.float64()).to_numpy()
    return np.where(single == np.rint(single), single, decimals)


def as_texts(texts: list[str]) -> pa.Array:
    """Python's strings as Arrow's."""
    try:
        return pa.array(texts, pa.large_string())
    except UnicodeEncodeError:  # a lone surrogate, left by a wrong decoding
        return pa.array([text.encode(errors="backslashreplace") for text in texts], pa.large_string())
