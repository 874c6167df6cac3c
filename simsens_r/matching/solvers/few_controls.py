"""`n_controls` below the number that the treated rows would choose if left free.

Deciding which controls to share is then the k-median problem, which no flow solves. A small one is solved as
an integer program.
"""

import numpy as np
from scipy import optimize, sparse

from simsens_r.errors import InfeasibleError, SimsensError
from simsens_r.matching.design import Limits
from simsens_r.matching.distances.coordinates import TINY
from simsens_r.matching.distances.pairs import Pairs
from simsens_r.matching.solvers.flow.solver import Solution
from simsens_r.runtime.arrays import FloatArray

_MAX_PAIRS = 20_000
_SECONDS = 20
_LARGEST_COST = 1e7
_TOLERANCE = 1e-7  # HiGHS's, on each cost; on the total it is ten times this


def too_hard(m: int, limits: Limits, natural: int) -> SimsensError:
    """The error for a problem of `m` treated rows that is too large."""
    return SimsensError(
        f"`n_controls={limits.n_controls}` makes {m:,} treated rows share fewer controls than the "
        f"{natural:,} that they would choose. Picking those is the k-median problem, which is too hard to "
        f"solve exactly at this size. It would work with `n_controls={natural}`."
    )


def too_few(m: int, limits: Limits, natural: int) -> InfeasibleError:
    """The error for controls too few to serve `m` treated rows."""
    return InfeasibleError(
        f"No matching meets the design. The permitted pairs do not let `n_controls={limits.n_controls}` "
        f"serve all {m:,} treated rows. It would work with `n_controls={natural}`, or with "
        "`drop_treated=True`."
    )


def solve_with_few_controls(pairs: Pairs, limits: Limits, natural: int) -> Solution:
    """Use exactly `n_controls`, where the best matching that uses at least so many takes `natural`."""
    m, n = pairs.shape
    too_large = too_hard(m, limits, natural)
    if m * n > _MAX_PAIRS:
        raise too_large
    distances = pairs.dense()
    while True:
        i, j = np.nonzero(np.isfinite(distances))
        scale = max(distances[i, j].max(), TINY) / _LARGEST_COST
        found = _integer_program(distances / scale, limits)
        if found.status == 2:
            raise too_few(m, limits, natural)
        if found.status != 0:
            raise too_large
        chosen = found.x[: len(i)] > 0.5
        total, unseen = distances[i, j][chosen].sum(), (m + 10) * _TOLERANCE * scale
        if total < TINY or unseen < 1e-8 * total:
            return Solution(i[chosen], j[chosen], max(found.mip_dual_bound * scale - unseen, 0.0))
        # Huge distances have blurred the rest. No pair that costs more than this whole matching is needed.
        distances = np.where(distances > total, np.inf, distances)


def _integer_program(distances: FloatArray, limits: Limits) -> optimize.OptimizeResult:
    (m, n), (i, j) = distances.shape, np.nonzero(np.isfinite(distances))
    links = np.arange(len(i))
    # The variables are the pairs, then the controls. With so few controls, each treated row takes one.
    of_treated = sparse.csr_array((np.ones(len(i)), (i, links)), shape=(m, len(i) + n))
    of_control = sparse.csr_array((np.ones(len(i)), (j, links)), shape=(n, len(i) + n))
    used = sparse.eye_array(n, len(i) + n, k=len(i), format="csr")
    rules = [
        (of_treated, 1, 1),
        (of_control - used, 0, np.inf),
        (of_control - min(limits.max_treated, m) * used, -np.inf, 0),
        (sparse.eye_array(len(i), len(i) + n) - used[j], -np.inf, 0),
        (used.sum(axis=0), limits.n_controls, limits.n_controls),
    ]
    return optimize.milp(
        np.r_[distances[i, j], np.zeros(n)],
        constraints=[optimize.LinearConstraint(*rule) for rule in rules],
        bounds=(0, 1),
        integrality=1,
        options={"mip_rel_gap": 0, "time_limit": _SECONDS},
    )
