"""What a reader sees in place of a column's name. Data frames and JSON keep the names themselves."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping

import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column
from simsens_r.files.labelled import set_variable_labels, variable_labels

# The most characters of a label. A sentence holds any of Stata's, whose units often come last.
_IN_SENTENCE, _IN_FIGURE, _UNQUOTED = 80, 32, 40
# A capitalised word, punctuation or a conjunction would run into the sentence round it.
_ODD = re.compile(r"^\W|^[A-Z][a-z]*\b|^[A-Z]+ [A-Z]+\b|[;:?!=\"]|[,.](\s|$)|\b(and|or)\b")
_SUFFIX = re.compile(r" = | \[| \(missing\)| \(\d+\)$")
_AS_FACTOR = re.compile(r"(?:as\.factor|factor|ordered|C)\(([\w.]+|`[^`]+`)\)")
_POWER = re.compile(r"I\(([\w.]+|`[^`]+`) ?(?:\^|\*\*) ?([23])\)")
_WORD = re.compile(r"\"[^\"]*\"|'[^']*'|`[^`]+`|(?<![\w.])[^\W\d][\w.]*(?![\w.]| ?\(| ?=(?!=))")


class Names:
    """The labels of one table's columns, for a column or for any term that is made of columns.

    Each method takes a name such as "age", "race = 2", "age (missing)" or "log(age):sex". Whatever has no
    label comes back as it was, less any `factor()`. The answer is plain text, for the caller to escape.

    >>> frame = with_labels(pd.DataFrame(columns=["q1", "wt"]), {"q1": "Do you smoke?", "wt": "weight (kg)"})
    >>> name = Names(frame)
    >>> name("q1 = yes"), name("log(wt):q1"), name.prose("q1"), name.prose("wt")
    ('Do you smoke? = yes', 'log(weight (kg)) × Do you smoke?', '“Do you smoke?”', 'weight (kg)')
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        given = {str(column): " ".join(text.split()) for column, text in variable_labels(frame).items()}
        self._labels = {str(column): given.get(str(column), str(column)) for column in frame.columns}
        self._uses = Counter(self._labels.values())

    def __call__(self, term: Hashable) -> str:
        """For a table's cell or heading: the whole label."""
        return self._term(str(term), self._label)

    def short(self, term: Hashable) -> str:
        """For a figure. A long label is cut, and followed by the column's name."""
        return self._term(str(term), lambda column: self._label(column, _IN_FIGURE))

    def prose(self, term: Hashable) -> str:
        """For the inside of a sentence. A label that is no plain phrase is quoted, and a long one cut."""
        return self._term(str(term), self._spoken)

    def within(self, phrase: str, terms: Iterable[Hashable], *, prose: bool = True) -> str:
        """A phrase of ours, such as "the spread of age", with the labels of `terms`, given in its order."""
        done = ""
        for term in reversed([str(term) for term in terms]):
            if places := list(re.finditer(rf"(?<!\w){re.escape(term)}(?!\w)", phrase)):
                done = (self.prose(term) if prose else self(term)) + phrase[places[-1].end() :] + done
                phrase = phrase[: places[-1].start()]
        return phrase + done

    def _label(self, column: str, longest: int | None = None, quotes: tuple[str, str] = ("", "")) -> str:
        """The column's name follows a label that, being shared or cut, might not tell it from another."""
        label = self._labels[column]
        if label == column:
            return column
        unclear = self._uses[label] > 1
        if longest is not None and len(label) > longest:
            room = max(longest - len(column) - 4, longest // 3)
            words = re.sub(r"\([^)]*$", "", label[: room + 1].rpartition(" ")[0])
            label, unclear = (words if 3 * len(words) > room else label[:room]).rstrip(" ,;:(") + "…", True
        return label.join(quotes) + f" ({column})" * unclear

    def _spoken(self, column: str) -> str:
        label = self._labels[column]
        odd = len(label) > _UNQUOTED or _ODD.search(label)
        return self._label(column, _IN_SENTENCE, ("“", "”") if odd else ("", ""))

    def _term(self, term: str, label: Callable[[str], str]) -> str:
        if term in self._labels:
            return label(term)
        # A level is a value, and stays as it is even if a column has the same name.
        for suffix in _SUFFIX.finditer(term):
            head = term[: suffix.start()]
            if head in self._labels or head.count("(") == head.count(")"):
                return self._term(head, label) + term[suffix.start() :]
        factors = _factors(term)
        shown = [self._factor(factor, label) for factor in factors]
        return term if shown == factors else " × ".join(shown)

    def _factor(self, text: str, label: Callable[[str], str]) -> str:
        def labelled(word: str) -> str | None:
            column = word.strip("`")
            return label(column) if self._labels.get(column, column) != column else None

        if whole := labelled(text):
            return whole
        if (found := _AS_FACTOR.fullmatch(text)) and found[1].strip("`") in self._labels:
            return label(found[1].strip("`"))
        if (found := _POWER.fullmatch(text)) and (inner := labelled(found[1])):
            return f"{inner} {'squared' if found[2] == '2' else 'cubed'}"
        return _WORD.sub(lambda word: labelled(word[0]) or word[0], text) if "(" in text else text


def _factors(term: str) -> list[str]:
    """The parts of an interaction. A colon inside brackets belongs to its part."""
    factors: list[str] = []
    for piece in term.split(":"):
        if factors and (factors[-1].count("(") > factors[-1].count(")") or factors[-1].count("`") % 2):
            factors[-1] += f":{piece}"
        else:
            factors.append(piece)
    return factors


def with_labels(frame: pd.DataFrame, labels: object) -> pd.DataFrame:
    """`frame` with the user's `labels=` laid over those that it has. A name as its own label removes one."""
    if labels is None:
        return frame
    if not isinstance(labels, Mapping | pd.Series):
        raise SimsensError(
            f"`labels` is a {type(labels).__name__}, and must map column names to their labels, as "
            '{"qsmk": "quitting smoking"} does.'
        )
    merged = variable_labels(frame)
    for name, text in labels.items():
        column = find_column(frame, name, "Labelled")
        if not isinstance(text, str) or not text.strip():
            raise SimsensError(
                f"The label of {column!r} is {text!r}, and must be some text. To show the column's own name, "
                "give that as its label."
            )
        merged[column] = text
    frame = frame.copy(deep=False)
    frame.attrs = {key: value for key, value in frame.attrs.items() if key != "labels"}
    set_variable_labels(frame, merged.items())
    return frame
