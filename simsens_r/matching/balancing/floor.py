"""A standardised difference that no matching of a design can go below."""

import numpy as np
from scipy.optimize import linprog

from simsens_r.matching.balancing.scales import Scales
from simsens_r.matching.design import Limits
from simsens_r.runtime.arrays import BoolArray

_MOST_CELLS = 1_000_000


def least_possible(scales: Scales, eligible: BoolArray, limits: Limits) -> float:
    """The least largest difference over all weights that sets within `limits` could give the rows.

    Any matching's weights are among them, so this is a proof. It is 0 where nothing can be proved.
    """
    values, z = np.delete(scales.values, scales.gappy, axis=1)[eligible], scales.z[eligible]
    if not (limits.every_treated and 0 < values.size <= _MOST_CELLS):
        return 0.0
    # A set's controls for each treated row lie between these.
    fewest, most = limits.min_controls / limits.max_treated, limits.max_controls
    fewest_treated, most_treated = 1 / most, 1 / fewest if fewest else np.inf
    all_used = limits.every_control and limits.n_controls is None
    estimand = "att" if fewest == most else scales.weightings[0]
    if estimand == "att":
        total, treated, controls = z.sum(), (1.0, 1.0), (fewest_treated if all_used else 0.0, most_treated)
    elif not all_used:
        return 0.0
    elif estimand == "atc":
        total, treated, controls = (~z).sum(), (fewest, most), (1.0, 1.0)
    else:
        total, treated, controls = len(z), (1 + fewest, 1 + most), (1 + fewest_treated, 1 + most_treated)
    signed = (values * np.where(z, 1, -1)[:, None]).T
    found = linprog(
        np.append(np.zeros(len(z)), 1),
        A_ub=np.column_stack([np.vstack([signed, -signed]), np.full(2 * len(signed), -1)]),
        b_ub=np.zeros(2 * len(signed)),
        A_eq=np.array([np.append(z, 0), np.append(~z, 0)]),
        b_eq=[total, total],
        bounds=np.vstack([np.where(z[:, None], treated, controls), [0, np.inf]]),
    )
    return float(found.fun / total) if found.status == 0 else 0.0
