"""The relative importance of the confounder and the covariates (Zhang and Small, section 4)."""

from collections.abc import Callable, Mapping, Sequence
from math import comb

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.models.calibration.confounder import Confounder
from simsens_r.models.calibration.model_data import ModelData
from simsens_r.numerics.regression import gram, logistic, principal_axes, pseudo_inverse
from simsens_r.runtime.arguments import did_you_mean
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray
from simsens_r.runtime.parallel import run_tasks

CONFOUNDER = "(confounder)"
_CHUNK = 32
_CHEAP = 16  # this many linear fits cost about as much as one logistic fit


def group_labels(terms: Sequence[str], groups: object) -> list[str]:
    """For each regressor, the row of the table that it counts in: its group's, or else its covariate's."""
    if groups is None:
        return list(terms)
    if not isinstance(groups, Mapping):
        raise SimsensError("`groups=` must map names to lists of covariates, as {'home': ['rooms', 'age']}.")
    owner: dict[str, str] = {}
    for name, members in groups.items():
        listed = [str(member) for member in (members if pd.api.types.is_list_like(members) else [members])]
        if not listed:
            raise SimsensError(f"Group {name!r} is empty. Name its covariates, or take it out of `groups=`.")
        for member in listed:
            if member not in terms:
                raise SimsensError(
                    f"Group {name!r} holds {member!r}, which is not a covariate of the model."
                    f"{did_you_mean(member, terms)}"
                )
            if owner.setdefault(member, str(name)) != str(name):
                raise SimsensError(f"{member!r} is in groups {owner[member]!r} and {name!r}. Keep it in one.")
    if clash := set(owner.values()) & (set(terms) - set(owner)):
        raise SimsensError(f"Group {min(clash)!r} has the name of a covariate outside it. Rename the group.")
    return [owner.get(term, term) for term in terms]


def dominance(
    score: Callable[[BoolArray], FloatArray], count: int, max_subsets: int, seed: int
) -> tuple[FloatArray, FloatArray | None]:
    """Each of `count` groups' mean gain in `score`, over all orders of entry, and its Monte Carlo error.

    `score` takes a row of flags for each subset. With more than `max_subsets` subsets the orders are
    sampled, each with its reverse; otherwise the error is None.
    """
    if 2**count <= max_subsets:
        numbers = np.arange(2**count)
        subsets = (numbers[:, None] >> np.arange(count) & 1).astype(bool)
        scores = score(subsets)
        share = np.array([1 / (count * comb(count - 1, size)) for size in range(count)])
        lacking = [numbers[~subsets[:, j]] for j in range(count)]
        return np.array(
            [share[subsets[s].sum(1)] @ (scores[s + 2**j] - scores[s]) for j, s in enumerate(lacking)]
        ), None
    pairs = max(2, max_subsets // (2 * count))
    places = np.random.default_rng(seed).permuted(np.tile(np.arange(count), (pairs, 1)), axis=1)
    places = np.vstack([places, count - 1 - places])
    entered = places[:, None, :] < np.arange(count + 1)[:, None]
    subsets, which = np.unique(entered.reshape(-1, count), axis=0, return_inverse=True)
    steps = np.diff(score(subsets)[which.ravel()].reshape(2 * pairs, count + 1), axis=1)
    gains = np.take_along_axis(steps, places, axis=1).reshape(2, pairs, count).mean(0)
    return gains.mean(0), gains.std(0, ddof=1) / np.sqrt(pairs)


def _correlations(
    observed: FloatArray, u: FloatArray, posterior: FloatArray, unseen_shift: float
) -> FloatArray:
    """The correlations of u, which comes first, and `observed`, in the data expanded over u's values.

    A posterior that ignores the outcome, the last of `observed`, misses `unseen_shift` × Var(u | x, Z) of
    their covariance.
    """
    mean = u @ posterior
    covariance = np.cov(np.vstack([mean, observed]), bias=True)
    uncertainty = np.mean(u**2 @ posterior - mean**2)
    covariance[0, 0] += uncertainty
    covariance[[0, -1], [-1, 0]] += unseen_shift * uncertainty
    sd = np.sqrt(np.diag(covariance))
    sd[sd < 1e-12 * np.append(1, np.abs(observed).max(1))] = np.inf
    return covariance / np.outer(sd, sd)


def _deviances(
    centred: FloatArray, z: BoolArray, weight: FloatArray, owners: IntArray, subsets: BoolArray
) -> FloatArray:
    """Minus the log likelihood for each subset of the `centred` regressors, with an intercept."""
    products, results = gram(centred, weight / weight.sum()), []
    for used in subsets[:, owners]:
        axes, lengths = principal_axes(products[np.ix_(used, used)])
        vectors = np.vstack([np.ones(len(z)), (axes / lengths).T @ centred[used]])
        results.append(logistic(vectors.T, z, weight, tolerance=1e-2).loss)
    return np.array(results)


def importance_table(
    data: ModelData,
    confounder: Confounder,
    posterior: FloatArray,
    *,
    method: str,
    labels: Sequence[str],
    treatment: str,
    max_subsets: int,
    seed: int,
    n_jobs: int,
) -> tuple[pd.DataFrame, list[str]]:
    """The three measures for the confounder, each group of regressors and the treatment; and notes."""
    codes, names = pd.factorize(np.array(labels, object))
    if clash := {CONFOUNDER, treatment} & set(names):
        raise SimsensError(f"The table has a row of its own named {min(clash)!r}. Rename that group.")
    count, m = len(names) + 2, len(data.y)
    owners = np.concatenate([[0], codes + 1, [count - 1]]).astype(np.int64)
    u, sign = confounder.centred, data.rows.sign

    unseen_shift = confounder.shift if method == "moment" else 0.0
    correlations = _correlations(
        np.vstack([data.x[:, :m], sign[:m], data.y]), u, posterior[:, :m], unseen_shift
    )
    among, with_y = correlations[:-1, :-1], correlations[-1, :-1]

    def r_squared(subsets: BoolArray) -> FloatArray:
        chosen = subsets[:, owners]
        return np.array([with_y[c] @ pseudo_inverse(among[np.ix_(c, c)]) @ with_y[c] for c in chosen])

    design = np.vstack([np.repeat(u / np.ptp(u), len(sign)), np.tile(data.x, len(u))])
    design -= np.average(design, axis=1, weights=posterior.ravel())[:, None]
    expanded = (design, np.tile(sign > 0, len(u)), posterior.ravel(), owners[:-1])
    null = _deviances(*expanded, np.zeros((1, count - 1), bool))[0]

    def mcfadden(subsets: BoolArray) -> FloatArray:
        tasks = [(*expanded, subsets[at : at + _CHUNK]) for at in range(0, len(subsets), _CHUNK)]
        return 1 - np.concatenate(run_tasks(_deviances, tasks, n_jobs=n_jobs, label="Importance")) / null

    table = pd.DataFrame(
        {"pratt": np.bincount(owners, with_y * (pseudo_inverse(among) @ with_y))},
        index=pd.Index([CONFOUNDER, *names, treatment], name="covariate", dtype=object),
    )
    notes = []
    for column, model, score, size, budget in [
        ("dominance", "outcome", r_squared, count, _CHEAP * max_subsets),
        ("generalized_dominance", "treatment", mcfadden, count - 1, max_subsets),
    ]:
        gains, errors = dominance(score, size, budget, seed)
        table[column] = pd.Series(gains, index=table.index[:size])
        if errors is not None:
            notes.append(
                f"The {model} model has 2^{size} subsets, so they were sampled for its dominance, with a "
                f"Monte Carlo error of at most {errors.max():.2g}. For more digits, raise `max_subsets=` "
                "or join covariates with `groups=`."
            )
    return table.sort_values("dominance", ascending=False, kind="stable"), notes
