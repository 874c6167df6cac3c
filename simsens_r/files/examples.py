"""The example studies that come with the package."""

from pathlib import Path

import pandas as pd

from simsens_r.runtime.arguments import one_of

_PACKAGE = Path(__file__).parents[1]


def load_example(name: str) -> pd.DataFrame:
    """An example study. `"nhefs"` follows 1,566 smokers: did quitting (`qsmk`) add weight (`wt82_71`)?

    >>> load_example("nhefs")["qsmk"].value_counts().tolist()
    [1163, 403]
    """
    one_of("name", name, ["nhefs"])
    # A wheel holds the repository's data/ folder as _data/.
    folder = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent / "data"
    return pd.read_csv(folder / f"{name}.csv", engine="pyarrow")
