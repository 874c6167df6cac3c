"""The checker that every matching test goes through, and slow, obvious twins of the engine."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special, stats

import simsens_r as ss
from simsens_r.matching.result import matching_parts


def matched(data, *, covariates=None, treatment="z", rng=0, n_jobs=1, engine="native", warns=None, **fields):
    """Match, and assert the constraints. Warnings are ignored, unless `warns` names one that must come."""
    with pytest.warns(ss.SimsensWarning) if warns else warnings.catch_warnings(record=True) as caught:
        matching = ss.match(
            data, treatment=treatment, covariates=covariates, design=ss.Design(**fields), rng=rng,
            n_jobs=n_jobs, engine=engine,
        )  # fmt: skip
    if warns:
        assert any(warns in str(w.message) and str(w.message) in matching.notes for w in caught)
    assert_constraints(matching, data, treatment)
    return matching


def assert_constraints(matching, data, treatment):
    design, inside = matching.design, matching.sets.notna().to_numpy()
    assert matching.sets.index.equals(data.index)
    assert matching.unmatched.index.equals(data.index[~inside])
    assert matching.unmatched.notna().all()
    labels, z = matching.sets[inside].to_numpy(), data[treatment][inside].to_numpy(int)
    sizes = pd.DataFrame({"m": z, "n": 1 - z}).groupby(labels).sum()
    assert len(sizes) == matching.n_sets
    assert (sizes.min(axis=1) == 1).all()
    least = 1 if design.drop_treated else design.ratio or design.min_controls
    assert sizes.n.between(least, design.ratio or design.max_controls or np.inf).all()
    assert (sizes.m <= (1 if design.ratio else design.max_treated or np.inf)).all()
    spare = (matching.unmatched == "control not needed").to_numpy(bool)
    assert (data[treatment][~inside][spare] == 0).all()
    if design.n_controls:
        assert sizes.n.sum() == design.n_controls
    elif not (design.ratio or design.drop_treated):
        assert not spare.any()
    if design.n_treated:
        assert len(sizes) == design.n_treated
    for column, width in (design.calipers or {}).items():
        rows = pd.DataFrame({"set": labels, "value": data[column][inside].to_numpy()})
        links = rows[z == 1].merge(rows[z == 0], on="set")
        assert ((links.value_x - links.value_y).abs() <= width * (1 + 1e-9)).all()
    for column in design.exact:
        assert (data[column][inside].groupby(labels).nunique(dropna=False) == 1).all()
    if (
        design.strict_caliper
        and (spread := pooled_sd(matching_parts(matching).logit, data[treatment].to_numpy())) > 1e-9
    ):
        rows = pd.DataFrame({"set": labels, "logit": matching_parts(matching).logit[inside]})
        links = rows[z == 1].merge(rows[z == 0], on="set")
        assert ((links.logit_x - links.logit_y).abs() <= (design.caliper + 1e-8) * spread).all()
    if matching.engine == "native" and not design.balance:
        assert 0 <= matching.optimality_gap <= 1e-6 * max(matching.total_distance, 1)


def pooled_sd(values, z):
    arms = [values[(z == arm) & ~np.isnan(values)] for arm in (0, 1)]
    return np.sqrt(sum(((arm - arm.mean()) ** 2).sum() for arm in arms) / max(sum(map(len, arms)) - 2, 1))


def slow_logit(x, z):
    design = np.column_stack([np.ones(len(z)), x])
    fit = optimize.root(
        lambda b: design.T @ (z - special.expit(design @ b)), np.zeros(design.shape[1]), tol=1e-13
    )
    return design @ fit.x


def slow_distances(x, z, distance, logit=None, caliper=None, strict=False):
    """The treated × control matrix, from the definitions."""
    x = np.asarray(x, float)
    if distance == "mahalanobis":
        pooled = sum(np.atleast_2d(np.cov(x[z == arm].T)) * ((z == arm).sum() - 1) for arm in (0, 1))
        metric = np.linalg.pinv(pooled / (len(z) - 2), rcond=1e-10)
    elif distance == "rank_mahalanobis":
        x = stats.rankdata(x, axis=0)
        untied = np.arange(len(z)).var(ddof=1)
        metric = np.linalg.pinv(np.atleast_2d(np.corrcoef(x.T)) * untied, rcond=1e-10)
    else:
        x = logit[:, None] if distance == "propensity" else x
        metric = np.eye(x.shape[1])
    gaps = x[z == 1][:, None] - x[z == 0]
    return with_caliper(np.sqrt(np.abs(((gaps @ metric) * gaps).sum(axis=2))), z, logit, caliper, strict)


def with_caliper(distances, z, logit, caliper, strict):
    if caliper is None or pooled_sd(logit, z) < 1e-9:
        return distances
    excess = np.abs(logit[z == 1][:, None] - logit[z == 0]) / pooled_sd(logit, z) - caliper
    return distances + np.where(excess > 0, np.inf if strict else 1000 * excess, 0)


def within_sets(matching, z, distances):
    """The total of `distances` over the matching's own sets."""
    codes = matching.sets.fillna("0").to_numpy(int)
    return distances[(codes[z == 1][:, None] == codes[z == 0]) & (codes[z == 0] > 0)].sum()


def least_total(
    distances, *, min_controls=1, max_controls=None, max_treated=None, n_controls=None, ratio=None
):
    """The least total by a linear program over every pair, or None if there is no matching.

    Rows with no permitted partner are left out. Only `n_controls` needs whole-number variables.
    """
    permitted = np.isfinite(distances)
    distances = distances[permitted.any(axis=1)][:, permitted.any(axis=0)]
    if not distances.size:
        return None
    (m, n), (i, j) = distances.shape, np.nonzero(np.isfinite(distances))
    of_treated, of_control = (
        sparse.csr_array((np.ones(len(i)), (ends, np.arange(len(i)))), shape=(size, len(i)))
        for ends, size in ((i, m), (j, n))
    )
    shared = 1 if ratio or min_controls > 1 else max_treated or m
    used = sparse.eye_array(n)  # a variable for each control, after those for the pairs
    rules = [
        (
            sparse.hstack([of_treated, sparse.csr_array((m, n))]),
            ratio or min_controls,
            ratio or max_controls or n,
        ),
        (sparse.hstack([of_control, -used]), 0, np.inf),
        (sparse.hstack([of_control, -shared * used]), -np.inf, 0),
    ]
    if n_controls or not ratio:
        rules.append((np.r_[np.zeros(len(i)), np.ones(n)], n_controls or n, n_controls or n))
    found = optimize.milp(
        np.r_[distances[i, j], np.zeros(n)],
        constraints=[optimize.LinearConstraint(*rule) for rule in rules],
        bounds=(0, 1),
        integrality=np.r_[np.zeros(len(i)), np.full(n, bool(n_controls and n_controls < m))],
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2)
    return found.fun if found.status == 0 else None


def simulated(n, p, *, seed=0, strength=1.0, share=-0.7, levels=None):
    """A study whose covariates x0, x1, ... raise the odds of treatment. `levels` makes them discrete."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) if levels is None else rng.integers(levels, size=(n, p)).astype(float)
    z = rng.random(n) < special.expit(share + strength * stats.zscore(x.sum(axis=1)))
    return pd.DataFrame(x).add_prefix("x").assign(z=z.astype(int)), [f"x{k}" for k in range(p)]
