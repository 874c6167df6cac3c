"""Levels that are probably one level, typed in two ways."""

import re
import unicodedata
from collections import defaultdict

from simsens_r.files.frames import listing

_WIDE = re.compile("[\u3000\uff01-\uffee]+")
_UNSEEN = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")
# What is left of a level once the punctuation that carries no meaning is gone.
_MEANING = re.compile(
    r"""
      \d (?: [\s.,:;/_-]* \d )*                       # 1.1 is not 11, nor 1-2
    | (?<!\w) [.,] (?=\d)                             # .5
    | (?<![\w\s]) - | - (?! \s* \w ) | - (?=\s) (?<=\S-)  # a sign: -1, A-, ER- PR+
    | (?<=\s) - (?=\d)
    | [^\s.,:;/_\-'"!()\[\]、。・]                     # letters, and signs such as + < % *
    """,
    re.VERBOSE,
)
_INTERVAL = re.compile(r"[(\[\]].*[,;].*[)\]\[]")
_GAP = re.compile(r"\s*([.,:;/_-])\s*")
_MOST_SHOWN = 6


def _key(text: str) -> str:
    if text.isascii() and (text.isalnum() or (text[-1:].isdigit() and text.replace(".", "").isdigit())):
        return text.lower()
    if not text.isascii():
        narrow = _WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), _UNSEEN.sub("", text))
        text = unicodedata.normalize("NFC", narrow)
    text = text.casefold()
    if _INTERVAL.fullmatch(text):  # its brackets say which ends it holds
        return text.replace(" ", "")
    return _GAP.sub(r"\1", "".join(_MEANING.findall(text))) or text


def spelling_clash(texts: list[str], subject: str) -> str | None:
    """A caution that names the values which differ only in letter case, punctuation, spacing or width."""
    keys = list(map(_key, texts))
    if len(set(keys)) == len(keys):
        return None
    groups = defaultdict(list)
    for key, text in zip(keys, texts, strict=True):
        groups[key].append(text)
    clashes = [
        f"{listing(group[:1])} beside {listing(group[1:], 4)}" for group in groups.values() if len(group) > 1
    ]
    more = f"; and {len(clashes) - _MOST_SHOWN:,} more" if len(clashes) > _MOST_SHOWN else ""
    return (
        f"{subject} has values that differ only in letter case, punctuation, spacing or width: "
        f"{'; '.join(clashes[:_MOST_SHOWN])}{more}. They were kept apart. "
        "If they are the same, spell them alike."
    )
