"""The labels of variables and of values.

A column whose every value has a label becomes a categorical, and its codes are remembered.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.files.frames import listing
from simsens_r.files.notes import Notes


class _Codes(dict[Hashable, dict[str, float]]):
    """For each labelled column, the code of each label."""

    def __deepcopy__(self, memo: Any) -> "_Codes":
        # pandas copies `attrs` in every operation, which is slow for a survey's thousands of labels.
        return self


class _Labels(dict[Hashable, str]):
    """The label of each column that has one."""

    def __deepcopy__(self, memo: Any) -> "_Labels":
        return _Labels(self)  # as good as a deep copy, since text cannot change, and far quicker


def set_variable_labels(frame: pd.DataFrame, given: Iterable[tuple[Hashable, object]]) -> None:
    """Put in `attrs["labels"]` each label, on one line, that says more than its column's name."""
    tidy = {name: " ".join(text.split()) for name, text in given if isinstance(text, str)}
    labels = _Labels({name: text for name, text in tidy.items() if name in frame and text not in ("", name)})
    if labels:
        frame.attrs["labels"] = labels


def variable_labels(frame: pd.DataFrame) -> dict[Hashable, str]:
    """The labels of the frame's columns. Whatever else a user keeps in `attrs["labels"]` is passed over."""
    given = frame.attrs.get("labels")
    pairs = given.items() if isinstance(given, Mapping) else ()
    return {name: text for name, text in pairs if name in frame and isinstance(text, str) and text.strip()}


def number_text(value: Any) -> str:
    """A value as text, with a whole number written the same whether it is stored as an integer or not."""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)


def apply_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], notes: Notes) -> None:
    """Put the labels on the columns of a frame that has just been read."""
    codes, partly = _Codes(), []
    for name, given in labels.items():
        if name not in frame.columns or not pd.api.types.is_numeric_dtype(frame[name]):
            continue
        positions, values = pd.factorize(frame[name], sort=True)
        texts = [str(given.get(value, "")).strip() for value in values]
        if texts and all(texts):
            uses = Counter(texts)
            texts = [
                t if uses[t] == 1 else f"{t} ({number_text(v)})" for t, v in zip(texts, values, strict=True)
            ]
            frame[name] = pd.Categorical.from_codes(positions, texts)
            codes[name] = dict(zip(texts, map(float, values), strict=True))
        elif any(texts):
            value, text = next(pair for pair in zip(values, texts, strict=True) if pair[1])
            partly.append(f"{name}: {number_text(value)} = {text}")
    if codes:
        frame.attrs["codes"] = codes
    if partly:
        notes.warn(
            f"Columns with labels on only some values were read as numbers ({listing(partly, 4)}). "
            "If such a value means missing, give it with `missing=`."
        )


def label_codes(column: pd.Series) -> dict[str, float] | None:
    """The code of each of a column's labels, if it was read from value labels and still has those."""
    known = column.attrs.get("codes")
    codes = known.get(column.name) if isinstance(known, dict) else None
    if codes and isinstance(column.dtype, pd.CategoricalDtype) and set(column.cat.categories) <= set(codes):
        return codes
    return None
