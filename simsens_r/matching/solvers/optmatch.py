"""A `Design` solved by R's optmatch, and its answer held to that design."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from simsens_r.errors import InfeasibleError, SimsensError
from simsens_r.matching.design import Design, limits_of
from simsens_r.matching.distances.pairs import Pairs
from simsens_r.rbridge import session
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.progress import progress

MAX_PAIRS = 30_000_000
_OPTMATCH_CAP = 10_000_000
_BYTES_A_PAIR = 300
# optmatch rounds each distance to a whole number of steps, and the largest distance is this many of them.
_STEPS = 2**31 / 64 - 2
_NATIVE = 'Use `engine="native"`'


def check_size(n_pairs: int) -> None:
    """Refuse more treated-control pairs than optmatch can be expected to hold."""
    if n_pairs > MAX_PAIRS:
        raise SimsensError(
            f"optmatch would have to hold {n_pairs:,} treated-control pairs, in about {_memory(n_pairs)}, "
            f"and the limit is {MAX_PAIRS:,}. {_NATIVE}, which never holds them all, or split the study with "
            "`exact=`."
        )


def _memory(n_pairs: int) -> str:
    return f"{n_pairs * _BYTES_A_PAIR / 1e9:,.0f} GB"


def sets_from_optmatch(blocks: Sequence[Pairs], design: Design) -> tuple[list[IntArray], list[str]]:
    """`optmatch_sets` for blocks that are first seen to be small enough to list."""
    check_size(sum(block.shape[0] * block.shape[1] for block in blocks))
    return optmatch_sets([block.dense() for block in blocks], design)


def optmatch_sets(blocks: Sequence[FloatArray], design: Design) -> tuple[list[IntArray], list[str]]:
    """For each treated-by-control block, the set of its treated and then of its controls; and notes.

    An infinite distance forbids a pair. Each block's sets count from 0, and -1 is unmatched. optmatch breaks
    ties by position, so the rows and columns must come in a random order.
    """
    session.require("optmatch")
    if design.n_controls is not None and len(blocks) > 1:
        return _across_blocks(blocks, design)
    codes, notes = [], []
    with progress("Matching with optmatch", len(blocks)) as advance:
        for block in blocks:
            found, said = _solve(np.asarray(block, dtype=float), design)
            codes.append(found)
            notes += said
            advance()
    return codes, list(dict.fromkeys(notes))


def _across_blocks(blocks: Sequence[FloatArray], design: Design) -> tuple[list[IntArray], list[str]]:
    """`n_controls` counts over the whole study, so the blocks go as one problem with the rest forbidden."""
    starts = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0)
    n_treated, n_controls = map(int, starts[-1])
    check_size(n_treated * n_controls)
    spans = [(slice(a[0], b[0]), slice(a[1], b[1])) for a, b in pairwise(starts)]
    whole = np.full((n_treated, n_controls), np.inf)
    for span, block in zip(spans, blocks, strict=True):
        whole[span] = block
    codes, notes = _solve(whole, design)
    parts = [np.concatenate([codes[:n_treated][rows], codes[n_treated:][columns]]) for rows, columns in spans]
    return [_renumbered(part) for part in parts], notes


def _renumbered(labels: np.ndarray) -> IntArray:
    codes, matched = np.full(len(labels), -1, np.int64), labels >= 0
    codes[matched] = np.unique(labels[matched], return_inverse=True)[1]
    return codes


def _solve(distance: FloatArray, design: Design) -> tuple[IntArray, list[str]]:
    check_size(distance.size)
    notes = []
    if distance.size > _OPTMATCH_CAP:
        notes.append(
            f"optmatch's cap of {_OPTMATCH_CAP:,} pairs was lifted for a block of {distance.size:,}, which "
            f"takes about {_memory(distance.size)}."
        )
    while True:
        largest = float(distance.max(where=np.isfinite(distance), initial=0.0))
        # optmatch takes distances that are all under 1e-8 to be all equal.
        reply, steps = _ask(distance / (largest or 1.0), design)
        codes = _renumbered(reply.value)
        used = _checked_distances(distance, codes, design)
        total = float(used.sum())
        if not 0 < 10 * total < largest:
            break
        # A huge penalty coarsens the rounding of all the rest, and no pair dearer than this total can help.
        distance = np.where(distance > total, np.inf, distance)
    notes += [f"optmatch warned: {text}" for text in reply.warnings]
    slack = sum(distance.shape) * largest / steps
    if 0 < total < 1000 * slack:
        notes.append(
            f"optmatch rounds distances to steps of {largest / steps:.2g}, so a total of {total:.6g} may "
            f'exceed the least by up to {slack:.2g}. `engine="native"` does not round so coarsely.'
        )
    return codes, notes


def _ask(distance: FloatArray, design: Design) -> tuple[session.Reply, float]:
    """optmatch's answer for distances of at most 1, and the number of steps to which it rounded them."""
    arguments = {"distance": distance, **optmatch_arguments(distance.shape, design)}
    try:
        return session.call("optmatch", "match_block", **arguments), _STEPS
    except session.RError:
        # optmatch stops if a price, which is a sum along a chain of pairs, overflows R's integers.
        steps = min(_STEPS, 2**29 / min(distance.shape))
        return session.call("optmatch", "match_block", **arguments, tol=1 / steps), steps


def optmatch_arguments(shape: tuple[int, ...], design: Design) -> dict[str, Any]:
    """The design as the arguments of `match_block`, for a block of this many treated rows and controls."""
    n_treated, n_controls = shape
    fewest, most, most_treated, *_ = limits_of(design)
    wanted = design.n_controls or n_controls
    # Short of controls, pairmatch leaves treated rows out, and fullmatch lowers limits to what is there.
    if wanted > n_controls or (most_treated == 1 and fewest * n_treated > wanted):
        raise _infeasible(shape)
    if design.ratio is not None:
        return {"ratio": design.ratio}
    return {
        # optmatch rounds this down to 1/k. Given 1/k itself, it would allow 50 treated where k is 49.
        "min_controls": fewest if most_treated == 1 else 1 / (most_treated - 0.5),
        "max_controls": most,
        "omit_fraction": 1 - wanted / n_controls if wanted < n_controls else None,
    }


def _infeasible(shape: tuple[int, ...]) -> InfeasibleError:
    return InfeasibleError(
        f"optmatch finds no matching of {shape[0]:,} treated and {shape[1]:,} controls "
        f"that meets the design. {_NATIVE} to be told the smallest change that would work."
    )


def _checked_distances(distance: FloatArray, codes: IntArray, design: Design) -> FloatArray:
    """The distances within the sets, once these are seen to keep every constraint."""
    n_treated, n_controls = distance.shape
    if (codes < 0).all():
        raise _infeasible(distance.shape)
    treated, controls = codes[:n_treated], codes[n_treated:]
    per_set = [np.bincount(arm[arm >= 0], minlength=codes.max() + 1) for arm in (treated, controls)]
    fewest, most, most_treated, *_ = limits_of(design)
    wanted = design.ratio * n_treated if design.ratio else design.n_controls or n_controls
    taken = int(per_set[1].sum())
    if design.n_controls is not None and taken > wanted:
        raise SimsensError(
            f"Where a control may serve several treated rows, optmatch reads `n_controls={wanted}` as a "
            f"minimum, and here it takes {taken:,}. {_NATIVE}, which takes exactly that many."
        )
    used = distance[(treated[:, None] == controls) & (controls >= 0)]
    faults = {
        f"left {(treated < 0).sum():,} treated rows unmatched": (treated < 0).any(),
        f"matched {taken:,} controls in place of {wanted:,}": taken != wanted,
        "made a set with neither exactly one treated row nor one control": (np.minimum(*per_set) != 1).any(),
        "broke the limits on a set's controls": per_set[1].min() < fewest or per_set[1].max() > most,
        "broke the limit on a set's treated rows": per_set[0].max() > most_treated,
        "matched a forbidden pair": not np.isfinite(used).all(),
    }
    for fault, happened in faults.items():
        if happened:
            raise SimsensError(f"optmatch {fault}, so its matching is not the one asked for. {_NATIVE}.")
    return used
