"""What a result has to say, for the terminal, Jupyter and the report to render."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Cells that are already plain text. The first `n_labels` columns are words, and the rest figures.

    `key` names a table that the report folds or leaves out, since it shows the same in another way.
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    n_labels: int = 1
    key: str = ""


@dataclass(frozen=True)
class Section:
    """A heading, then paragraphs, tables and a list of notes, all plain text. `key` never changes."""

    key: str
    title: str
    paragraphs: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()
