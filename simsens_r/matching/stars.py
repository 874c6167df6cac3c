"""Links and sets: each set is a star, with one treated row or one control at its centre."""

import numpy as np

from simsens_r.matching.design import Limits
from simsens_r.runtime.arrays import BoolArray, IntArray


def sets_of(treated: IntArray, controls: IntArray, n_rows: int) -> IntArray:
    """For each row, the row at the centre of its set, or -1."""
    shared = np.bincount(controls, minlength=n_rows)[controls] > 1
    codes = np.full(n_rows, -1)
    codes[treated] = codes[controls] = np.where(shared, controls, treated)
    return codes


def links_of(codes: IntArray, z: BoolArray) -> tuple[IntArray, IntArray]:
    """The treated rows and the controls of every link, for sets that are stars."""
    treated, controls = np.flatnonzero(z & (codes >= 0)), np.flatnonzero(~z & (codes >= 0))
    a_treated, a_control = np.zeros((2, codes.max() + 1), np.int64)
    a_treated[codes[treated]], a_control[codes[controls]] = treated, controls
    others = controls[controls != a_control[codes[controls]]]
    return np.r_[treated, a_treated[codes[others]]], np.r_[a_control[codes[treated]], others]


def broken_constraint(codes: IntArray, z: BoolArray, limits: Limits) -> str | None:
    """The first constraint that these sets of a block's rows fail, if any."""
    if limits.every_treated and (codes[z] < 0).any():
        return "a treated row is unmatched"
    m, n = (np.bincount(codes[arm & (codes >= 0)], minlength=codes.max() + 1) for arm in (z, ~z))
    m, n = m[m + n > 0], n[m + n > 0]
    wanted = limits.n_controls or (~z).sum()
    checks = {
        "a set has neither one treated row nor one control": (np.minimum(m, n) != 1).any(),
        "a set has too few controls": n.min() < limits.min_controls,
        "a set has too many controls": n.max() > limits.max_controls,
        "a set has too many treated rows": m.max() > limits.max_treated,
        f"{n.sum():,} controls are used, not {wanted:,}": limits.every_control and n.sum() != wanted,
    }
    return next((message for message, failed in checks.items() if failed), None)
