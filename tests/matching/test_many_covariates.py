"""Screening by matrix products, and threads, change nothing but the time."""

import numba
import numpy as np
import pytest
import threadpoolctl

from simsens_r.matching import propensity
from simsens_r.matching.solvers.flow import batches, build
from tests.matching.checks import matched, simulated


def sets_by(monkeypatch, data, names, fields, *, wide, threads):
    monkeypatch.setattr(build, "_is_wide", lambda pairs: wide)
    monkeypatch.setattr(batches, "_PIECE", 200)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
    return matched(data, covariates=names, **fields).sets


@pytest.mark.parametrize("levels", [None, 2])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"ratio": 1},
        {"caliper": None, "max_controls": 3, "max_treated": 2},
        {"n_controls": 700, "distance": "euclidean"},
        {
            "ratio": 1,
            "strict_caliper": True,
            "drop_treated": True,
            "calipers": {"x0": 1},
            "near_exact": "site",
        },
    ],
)
def test_products_and_threads_give_the_trees_sets(monkeypatch, fields, levels):
    data, names = simulated(1300, 13, levels=levels)
    data["site"] = np.arange(len(data)) % 30
    tree = sets_by(monkeypatch, data, names, fields, wide=False, threads=1)
    for threads in (1, 3):
        assert sets_by(monkeypatch, data, names, fields, wide=True, threads=threads).equals(tree)


@pytest.mark.parametrize(("unit", "apart"), [(1, 1e5), (1e-80, 1e3), (1e80, 1e3), (1e60, 0)])
def test_differences_that_single_precision_cannot_see(monkeypatch, unit, apart):
    data, names = simulated(500, 12)
    data[names] = unit * (data[names].to_numpy() + apart * (np.arange(len(data)) % 2)[:, None])
    if not apart:
        data.loc[data.z.idxmin(), names] *= 1e25  # beside which the rest underflow
    fields = {"distance": "euclidean", "caliper": None, "ratio": 1}
    tree = sets_by(monkeypatch, data, names, fields, wide=False, threads=1)
    assert sets_by(monkeypatch, data, names, fields, wide=True, threads=1).equals(tree)


def test_blas_has_one_thread_during_a_match_and_its_own_after(monkeypatch):
    def counts():
        found = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return {each["num_threads"] for each in found if "numpy" in each["filepath"]}

    seen, fit = [], propensity.logistic
    monkeypatch.setattr(propensity, "logistic", lambda *args: (seen.append(counts()), fit(*args))[1])
    data, names = simulated(50, 2)
    with threadpoolctl.threadpool_limits(2):
        if counts() != {2}:
            pytest.skip("NumPy's BLAS has no threads to control")
        matched(data, covariates=names)
        assert (seen, counts()) == ([{1}], {2})
