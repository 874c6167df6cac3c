"""Reading a file, with what the user is told of it."""

import warnings

import simsens_r as ss


def read(path, **options):
    """The table and its warnings, each of which must also be among the notes that reach the report."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ss.SimsensWarning)
        frame = ss.read_table(path, **options)
    warned = [str(w.message) for w in caught if w.category is ss.SimsensWarning]
    assert set(warned) <= set(frame.attrs["notes"])
    return frame, warned


def said(warned, *parts):
    """Whether there is one warning for each of `parts`, and no other."""
    return len(warned) == len(parts) and all(part in text for part, text in zip(parts, warned, strict=True))
