"""Results as plain text, for the terminal and for `print`."""

import io
import sys
import textwrap
import unicodedata
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from simsens_r.report.document import Section, Table
from simsens_r.report.views.sections import sections_of

_WIDTH = 100
_RULE = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n", ascii=True)
_SPELLED = {"Γ": "Gamma", "Δ": "Delta", "∞": "inf", "λ": "lambda", "δ": "delta", "τ": "tau", "×": "x"}
_SPELLED |= {"“": '"', "”": '"', "…": "...", "–": "-"}


def as_text(result: object) -> str:
    """Everything that `result` has to say."""
    return sections_as_text(sections_of(result))


def sections_as_text(sections: Iterable[Section]) -> str:
    """The sections, one under another."""
    blocks = []
    for section in sections:
        title = printable(section.title)
        blocks.append(f"{title}\n{'=' * len(title)}")
        blocks += [_wrapped(paragraph) for paragraph in section.paragraphs]
        blocks += [_drawn(table) for table in section.tables]
        if section.notes:
            blocks.append("\n".join(_wrapped(note, first="- ", rest="  ") for note in section.notes))
    return "\n\n".join(blocks)


def printable(text: str) -> str:
    """`text` with nothing that a terminal would obey, and nothing that standard output cannot encode."""
    text = "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") or _reorders(char) else char
        for char in text
    )
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(str.maketrans(_SPELLED)).encode(encoding, "backslashreplace").decode(encoding)
    return text


def _reorders(char: str) -> bool:
    return unicodedata.bidirectional(char) in ("LRE", "RLE", "LRO", "RLO", "LRI", "RLI", "FSI")


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    # A no-break space keeps "Γ = 1.9" on one line.
    text = printable(text).replace(" = ", "\0=\0")
    lines = textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=rest, break_long_words=False,
        break_on_hyphens=False,
    )  # fmt: skip
    return lines.replace("\0", " ")


def _drawn(table: Table) -> str:
    drawn = RichTable(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for position, name in enumerate(table.header):
        drawn.add_column(Text(printable(name)), justify="left" if position < table.n_labels else "right")
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    page = io.StringIO()
    # The page is wide enough that no figure is ever folded or cut.
    Console(file=page, width=100_000, color_system=None, force_jupyter=False).print(drawn)
    lines = [f"  {line}".rstrip() for line in page.getvalue().splitlines()]
    return "\n".join([_wrapped(table.title), *lines]).lstrip("\n")
