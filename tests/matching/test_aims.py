"""Dropping treated rows, named calipers, near-exact matching and fine balance, against integer programs."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import simsens_r as ss
from tests.matching.checks import matched, slow_distances, with_caliper, within_sets


def cells_of(data, columns):
    return data.groupby(list(columns), dropna=False).ngroup().to_numpy()


def nested(levels):
    groups = [[entry] if isinstance(entry, str) else list(entry) for entry in levels]
    return [[name for names in groups[: k + 1] for name in names] for k in range(len(groups))]


def best_aims(data, distances, design):
    """The treated rows, controls, mismatches, imbalances and total, each optimised with those before held."""
    z, (m, n), (i, j) = data.z.to_numpy() == 1, distances.shape, np.nonzero(np.isfinite(distances))
    if not len(i):
        return None
    levels = [cells_of(data, names) for names in nested(design.fine_balance)]
    sizes = [len(i), m, n, *(level.max() + 1 for level in levels)]
    links, kept, used, *gaps = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    of_treated, of_control = np.eye(m)[:, i] @ links, np.eye(n)[:, j] @ links
    dropping = design.drop_treated or design.n_treated
    least = 1 if dropping else design.ratio or design.min_controls
    shared = 1 if design.ratio or design.min_controls > 1 else design.max_treated or m
    rules = [
        (of_treated - least * kept, 0, np.inf),
        (of_treated - (design.ratio or design.max_controls or n) * kept, -np.inf, 0),
        (of_control - used, 0, np.inf),
        (of_control - shared * used, -np.inf, 0),
    ]
    if not dropping:
        rules.append((kept[np.unique(i)], 1, 1))
    if count := design.n_treated or design.n_controls:
        rules.append((used.sum(axis=0), count, count))
    elif not (dropping or design.ratio):
        rules.append((used[np.unique(j)], 1, 1))
    for level, gap in zip(levels, gaps, strict=True):
        members = np.eye(len(gap))[:, level]
        excess = members[:, ~z] @ used - design.ratio * members[:, z] @ kept
        rules += [(gap - excess, 0, np.inf), (gap + excess, 0, np.inf)]
    labels = cells_of(data, design.near_exact or ["z"]) * bool(design.near_exact)
    aims = [-kept.sum(axis=0), -used.sum(axis=0), (labels[z][i] != labels[~z][j]) @ links]
    values = []
    for aim in [*aims, *(gap.sum(axis=0) for gap in gaps), distances[i, j] @ links]:
        found = optimize.milp(
            aim, constraints=[optimize.LinearConstraint(*rule) for rule in rules], integrality=1,
            bounds=(0, np.where(np.arange(len(aim)) < sum(sizes[:3]), 1, np.inf)), options={"mip_rel_gap": 0},
        )  # fmt: skip
        if found.status == 2:
            return None
        values.append(abs(found.fun))
        rules.append((aim, -np.inf, round(found.fun)))
    return values


def achieved(data, matching):
    design, rows = matching.design, data.assign(set=matching.sets)
    rows["label"] = cells_of(data, design.near_exact) if design.near_exact else 0
    rows = rows.dropna(subset="set")
    links = rows[rows.z == 1].merge(rows[rows.z == 0], on="set")
    weights = np.where(rows.z == 1, design.ratio or 1, -1)
    gaps = [
        np.abs(np.bincount(cells_of(rows, names), weights)).sum() for names in nested(design.fine_balance)
    ]
    counts = [rows.z.sum(), (1 - rows.z).sum(), (links.label_x != links.label_y).sum()]
    return [*counts, *gaps, matching.total_distance]


def random_case(seed):
    """A small study, a design of old and new fields, and its distances from the definitions."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 9), rng.integers(2, 14)
    z = rng.permutation(np.repeat([1, 0], [m, n]))
    x = rng.integers(3, size=(m + n, 2)) if rng.random() < 0.4 else rng.normal(size=(m + n, 2))
    data = pd.DataFrame(x, columns=["x0", "x1"]).assign(z=z, p=rng.uniform(0.2, 0.6, m + n) + 0.1 * z)
    for name, top in {"a": 2, "b": 3, "c": 2, "site": 2, "age": 6, "year": 4}.items():
        data[name] = rng.integers(top, size=m + n)

    def maybe(chance, value):
        return value if rng.random() < chance else None

    shapes = [
        {"ratio": 1}, {"ratio": 1}, {"ratio": 2}, {"ratio": 3}, {}, {"max_controls": 2}, {"max_treated": 1},
        {"max_controls": 2, "max_treated": 2}, {"max_controls": 1, "max_treated": 3}, {"min_controls": 2},
        {"ratio": 1, "n_treated": int(rng.integers(1, min(m, n) + 1))},
    ]  # fmt: skip
    fields = shapes[rng.integers(len(shapes))]
    drop = "min_controls" not in fields and rng.random() < 0.6
    even = fields.get("ratio") == 1 or ("ratio" in fields and not drop)
    fields |= {
        "drop_treated": drop,
        "exact": maybe(0.25, "site"),
        "calipers": maybe(0.5, [{"age": 2}, {"age": 3, "year": 1}][rng.integers(2)]),
        "near_exact": maybe(0.45, [["b"], ["a", "c"]][rng.integers(2)]),
        "fine_balance": maybe(0.6 * even, [["b"], ["a", "b"], ["c", ["a", "b"]]][rng.integers(3)]),
        "n_controls": maybe(0.2 * ("n_treated" not in fields), int(rng.integers(1, n + 1))),
        "caliper": maybe(0.5, 1.0),
    }
    fields |= {"strict_caliper": bool(fields["caliper"] and rng.random() < 0.6), "propensity": "p"}
    plain = slow_distances(x, z, "euclidean")
    fields["distance"] = "euclidean"
    if rng.random() < 0.3:
        fields["distance"] = plain = np.where(rng.random((m, n)) < rng.choice([0, 0.4]), np.inf, plain)
    logit = np.log(data.p / (1 - data.p)).to_numpy()
    distances = with_caliper(plain, z, logit, fields["caliper"], fields["strict_caliper"])
    for name, width in {**(fields["calipers"] or {}), **({"site": 0} if fields["exact"] else {})}.items():
        values = data[name].to_numpy()
        distances = np.where(np.abs(values[z == 1][:, None] - values[z == 0]) <= width, distances, np.inf)
    return data, fields, distances


def check_case(seed, engine="native"):
    data, fields, distances = random_case(seed)
    best = best_aims(data, distances, ss.Design(**fields))
    if best is not None:
        matching = matched(data, covariates=["x0", "x1"], engine=engine, **fields)
        assert achieved(data, matching) == pytest.approx(best, abs=1e-6 if engine == "native" else 1e-2)
        assert within_sets(matching, data.z.to_numpy(), distances) == pytest.approx(matching.total_distance)
        return
    with pytest.raises(ss.InfeasibleError) as caught:
        matched(data, covariates=["x0", "x1"], engine=engine, **fields)
    if np.isfinite(distances).any():
        message = str(caught.value)
        for remedy in message.split("It would work with ")[1].split(", which")[0].split(", or with "):
            change = {name: eval(value) for name, value in re.findall(r"`(\w+)=(\w+)`", remedy)}
            matched(data, covariates=["x0", "x1"], **fields | change)
        if "min_controls" not in fields and not fields["fine_balance"]:
            cured = best_aims(data, distances, ss.Design(**fields | {"drop_treated": True}))
            assert cured is None or "`drop_treated=True`" in message


@pytest.mark.parametrize("batch", range(4))
def test_random_designs_equal_an_integer_program(batch):
    for seed in range(25 * batch, 25 * batch + 25):
        check_case(seed)
