"""The example studies that come with the package."""

from pathlib import Path

import pandas as pd

from simsens_r.files.labelled import set_variable_labels
from simsens_r.runtime.arguments import one_of

_PACKAGE = Path(__file__).parents[1]
_NHEFS = {
    "qsmk": "quitting smoking",
    "age": "age (years)",
    "education": "level of education",
    "smokeintensity": "cigarettes a day",
    "smokeyrs": "years of smoking",
    "exercise": "lack of exercise",
    "active": "daily inactivity",
    "wt71": "weight in 1971 (kg)",
}
_LABELS = {
    "nhefs": _NHEFS | {"wt82_71": "weight gain (kg)", "death": "death by 1992"},
    "nhefs_survival": _NHEFS | {"months": "months of follow-up", "died": "death"},
}
EXAMPLES = tuple(_LABELS)


def load_example(name: str) -> pd.DataFrame:
    """Load an example study.

    Parameters
    ----------
    name : {"nhefs", "nhefs_survival"}
        `"nhefs"` follows 1,566 smokers from 1971 to 1982. Did quitting (`qsmk`) add weight (`wt82_71`)?
        `"nhefs_survival"` follows the same people from 1983 to 1992, with `months` and `died`.

    Returns
    -------
    pandas.DataFrame
        A row for each person. `attrs["labels"]` says what each column holds.

    References
    ----------
    US National Center for Health Statistics. NHANES I Epidemiologic Follow-up Study (NHEFS). The columns
    are from the table `nhefs_complete` of the Python package causaldata 0.1.5.

    Examples
    --------
    >>> nhefs = load_example("nhefs")
    >>> nhefs["qsmk"].value_counts().tolist()
    [1163, 403]
    >>> nhefs.attrs["labels"]["wt82_71"]
    'weight gain (kg)'
    """
    one_of("name", name, list(_LABELS))
    # A wheel holds the repository's data/ folder as _data/.
    folder = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent / "data"
    frame = pd.read_csv(folder / f"{name}.csv", engine="pyarrow")
    set_variable_labels(frame, _LABELS[name].items())
    return frame
