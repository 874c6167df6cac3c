"""A text file's bytes, in any usual encoding, as UTF-8."""

import codecs
import io
import re
from itertools import islice

from simsens_r.errors import SimsensError
from simsens_r.files.notes import Notes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1253", "cp1255", "cp1256", "cp874"]
_LATIN = ["cp1252", "mac_roman", "cp1250", "cp850", "latin_1"]
_USUAL = "àáâãäåæçèéêëìíîïñòóôõöøùúûüýßœšž\xa0"
_ALSO_USUAL = "ąćčďęěłńňřśťůźżőű°µ²³€£–—’“”«»"


def as_utf8(raw: bytes, encoding: str | None, notes: Notes) -> bytes:
    """`raw` as UTF-8, with no byte-order mark and with a line feed for every line end."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), encoding)
    encoding = encoding or _wide_encoding(raw[:4096])
    if b"\0" in raw[:4096] and encoding is None:
        raise _not_text(raw)
    if not (raw.isascii() and encoding in (None, "utf-8")):
        try:
            raw = raw.decode(encoding or "utf-8").lstrip("\ufeff").encode()
        except UnicodeError as error:
            if encoding is not None:
                line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise SimsensError(
                    f"Line {line} is not {encoding} text. Name the file's true encoding with `encoding=`, "
                    "or save it again as UTF-8."
                ) from error
            raw = _from_code_page(raw, notes)
    if b"\0" in raw:
        raise _not_text(raw)
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw


def _not_text(raw: bytes) -> SimsensError:
    before = raw[: raw.index(b"\0")]
    if b"\n" in before and not re.search(rb"[\x01-\x08\x0e-\x1a]", before[:4096]):
        line = before.count(b"\n") + 1
        return SimsensError(
            f"Line {line} holds a NUL character. Some exports pad text with it, and a failed copy leaves it "
            "in place of rows. If no rows are lost there, delete it in a text editor."
        )
    return SimsensError(
        "The file is neither text nor in a known format. Save the data again as CSV, xlsx, dta, sav, "
        "sas7bdat, xpt, rds, RData or parquet."
    )


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 with no byte-order mark, which has a zero in every other byte of digits and separators."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) <= len(head) or 10 * min(even, odd) > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _from_code_page(raw: bytes, notes: Notes) -> bytes:
    encoding = _other_script(raw)
    if encoding is not None:
        converted = raw.decode(encoding).encode()
    else:
        # Letters that are sound UTF-8 stay so: they come of joining or editing files in two programs.
        text = raw.decode(errors="surrogateescape")
        strays = re.compile("[\udc80-\udcff]+")

        def mend(part: str, encoding: str) -> str:
            return strays.sub(lambda run: run[0].encode(errors="surrogateescape").decode(encoding), part)

        high = "".join(set(strays.findall(text))).encode(errors="surrogateescape")
        sample = " ".join(
            text[max(m.start() - 2, 0) : m.end() + 2] for m in islice(strays.finditer(text), 5000)
        )
        encoding = max((e for e in _LATIN if _decodes(high, e)), key=lambda e: _plausibility(mend(sample, e)))
        converted = mend(text, encoding).encode()
    notes.add(f"The file is not UTF-8, and was read as {encoding}. If letters look wrong, give `encoding=`.")
    return converted


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _other_script(raw: bytes) -> str | None:
    """The code page of a script other than Latin, where whole words lie outside ASCII."""
    lines = (line for line in io.BytesIO(raw) if not line.isascii() and not _decodes(line, "utf-8"))
    sample = b"".join(islice(lines, 2000))[: 2**18]
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample) if not _decodes(run, "utf-8")]
    if 3 * sum(run for run in runs if run >= 3) <= sum(runs):
        return None
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in dict.fromkeys(re.findall(rb"[@-\xff]+", sample)) if not word.isascii())
    guesses = from_bytes(words, cp_isolation=_OTHER_SCRIPTS)
    return next((guess.encoding for guess in guesses if _decodes(raw, guess.encoding)), None)


def _plausibility(text: str) -> float:
    """How much the text looks like words. General detectors are unreliable on a table's few accents."""
    score = sum(1.0 if c in _USUAL else 0.9 * (c in _ALSO_USUAL) for c in text.lower() if not c.isascii())
    return score - len(re.findall(r"[a-z][À-ÞŒŠŽ]|[A-Za-z][²³£°][a-z]|\b[šž][A-Z]", text))
