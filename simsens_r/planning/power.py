"""`power`: how often a study would stay significant under a sensitivity analysis."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.inference import stronger
from simsens_r.bounds.layout import Layout
from simsens_r.bounds.procedure import Procedure, resolve_method
from simsens_r.bounds.scores.registry import resolve_test
from simsens_r.errors import SimsensError, gathering, warn
from simsens_r.planning.studies import Model, OwnModel, error_draws, set_kinds
from simsens_r.runtime.arguments import (
    SIDES,
    Seed,
    generator,
    number,
    odds_ratios,
    one_of,
    proportion,
    several,
    whole,
)
from simsens_r.runtime.arrays import BoolArray, IntArray
from simsens_r.runtime.limits import check_set_size
from simsens_r.runtime.parallel import checked_jobs, run_tasks

_CHUNK = 50


@dataclass(frozen=True, eq=False)
class _Analysis:
    """What is done to every simulated study."""

    tests: list[Any]
    biases: list[Bias]
    alpha: float
    alternative: str
    delta_scale: str
    method: str

    def __call__(self, layout: Layout) -> BoolArray:
        """For each test and bias: whether the study is significant, and whether that comes with a warning."""
        check_set_size(layout.largest)
        sides = SIDES[self.alternative]
        level = self.alpha / len(sides)
        result = np.zeros((len(self.tests), len(self.biases), 2), bool)
        for i, given in enumerate(self.tests):
            test = resolve_test(given, layout)
            procedure = Procedure(
                layout, test, self.delta_scale, resolve_method(self.method, test, layout, False)
            )
            hypotheses = [procedure.hypothesis(0.0, side) for side in sides]
            for j, bias in enumerate(self.biases):
                tail = stronger([procedure.tail(each, bias, level) for each in hypotheses])
                if tail.pvalue < level:
                    result[i, j] = True, bool(caveats(procedure, tail))
        return result


def _simulate(
    model: Model | OwnModel, analysis: _Analysis, seed: int, n_sets: int, draws: range
) -> tuple[IntArray, list[str]]:
    """The counts over `draws`, by effect, test and bias; and the warnings from reading the studies."""
    with gathering(aloud=False) as said:
        studies = (model(np.random.default_rng([seed, n_sets, draw]), n_sets) for draw in draws)
        return np.sum([[analysis(layout) for layout in study] for study in studies], axis=0), said


def _labelled(test: Any) -> dict[str, Any]:
    """The tests, under the names that the table gives them."""
    if isinstance(test, Mapping):
        return {str(name): each for name, each in several("test", test.items())}
    tests = several("test", test)
    named = {each if isinstance(each, str) else getattr(each, "__name__", repr(each)): each for each in tests}
    if len(named) < len(tests):
        raise SimsensError("Two of the tests have the same name. Give `test` as a dict from names to tests.")
    return named


def _own_model(generate: Any, **unused: Any) -> OwnModel:
    if given := [name for name, value in unused.items() if value is not None]:
        raise SimsensError(
            f"`generate` makes the whole study, so `{given[0]}` would do nothing. Leave it out."
        )
    try:
        inspect.signature(generate).bind(None, None)
    except (TypeError, ValueError) as error:
        raise SimsensError(
            "`generate` must be a function of two arguments: generate(rng, n_sets)."
        ) from error
    return OwnModel(generate)


def _model(effect: Any, structure: Any, errors: Any, control_risk: Any) -> Model:
    if effect is None:
        raise SimsensError("Give the `effect` to detect, or your own `generate=`.")
    effects = [number("effect", each) for each in several("effect", effect)]
    if control_risk is not None:
        control_risk = proportion("control_risk", control_risk)
        if errors is not None:
            raise SimsensError(
                "`control_risk` makes the outcome 0 or 1, which has no `errors`. Give only one."
            )
        for each in effects:
            if not 0 <= control_risk + each <= 1:
                raise SimsensError(
                    f"With `control_risk`, `effect` is a risk difference, and {each:g} is impossible. "
                    f"Give an effect from {-control_risk:g} to {1 - control_risk:g}."
                )
    kinds = set_kinds((1, 1) if structure is None else structure)
    return Model(kinds, effects, error_draws("normal" if errors is None else errors), control_risk)


def _sizes(n_sets: Any, model: Model | OwnModel) -> list[int]:
    if n_sets is not None:
        return [whole("n_sets", each) for each in several("n_sets", n_sets)]
    if isinstance(model, Model) and (total := int(model.kinds[:, 2].sum())) > 1:
        return [total]
    raise SimsensError("Give the number of matched sets as `n_sets=`, or a list of numbers to compare.")


def power(
    effect: float | Iterable[float] | None = None,
    *,
    n_sets: int | Iterable[int] | None = None,
    test: Any = "auto",
    gamma: float | Iterable[float] = 1,
    delta: float | Iterable[float] = math.inf,
    structure: Any = None,
    errors: Any = None,
    control_risk: float | None = None,
    generate: Callable[[np.random.Generator, int], Any] | None = None,
    alpha: float = 0.05,
    alternative: str = "greater",
    delta_scale: str = "rank",
    method: str = "auto",
    n_sim: int = 1000,
    rng: Seed = 0,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """The chance that the bound at (`gamma`, `delta`) is below `alpha`, given a real effect and no bias.

    Each simulated row's outcome is its error, plus `effect` if it is treated.

    Parameters
    ----------
    effect : float or list of float
        What treatment adds to the outcome, in the units of `errors`; with `control_risk`, the risk
        difference.
    n_sets : int or list of int, optional
        The number of matched sets; by default, the number in `structure`.
    test : test, list of tests, or dict from names to tests
        Any that `sensitivity` takes for an outcome that is not censored.
    gamma, delta : float or list of float
        The bias that the analysis allows for.
    structure : tuple, dict or Matching, optional
        (treated, controls) in every set, pairs by default; how many sets are of each kind, as in
        `{(1, 1): 60, (1, 3): 40}`; or the sets that you have. A mix keeps its proportions at any `n_sets`.
    errors : str, distribution or array, optional
        "normal" (the default), "logistic", "t3" or "exponential", each with an SD of 1; a distribution such
        as `scipy.stats.t(4, scale=8)`; or numbers to resample.
    control_risk : float, optional
        Makes the outcome 0 or 1, with this risk for a control.
    generate : function, optional
        `generate(rng, n_sets)` returns a table of "set", "treatment" and "outcome", in place of `effect`,
        `structure`, `errors` and `control_risk`.
    alpha : float
        The level of the test.
    alternative, delta_scale, method : str
        As in `sensitivity`.
    n_sim : int
        The number of simulated studies.
    rng : int, Generator or None
        The seed.
    n_jobs : int
        The workers, or −1 for all. The answer is the same.

    Returns
    -------
    DataFrame
        A row for every `n_sets`, `effect`, `test`, `gamma` and `delta`. `power` is the share of the studies
        that are significant, and `mc_error` its standard error. `warned` is the share that are significant
        with a warning about the bound.

    Examples
    --------
    >>> power(0.7, n_sets=[50, 200], gamma=2, n_sim=200)[["n_sets", "power", "mc_error"]].round(2)
       n_sets  power  mc_error
    0      50   0.29      0.03
    1     200   0.81      0.03
    """
    model: Model | OwnModel
    if generate is None:
        model = _model(effect, structure, errors, control_risk)
    else:
        model = _own_model(
            generate, effect=effect, structure=structure, errors=errors, control_risk=control_risk
        )
    sizes, tests = _sizes(n_sets, model), _labelled(test)
    gammas, deltas = odds_ratios("gamma", gamma), odds_ratios("delta", delta)
    analysis = _Analysis(
        list(tests.values()),
        [Bias(g, d) for d, g in product(deltas, gammas)],  # a hypothesis keeps its sums while Δ stays
        proportion("alpha", alpha),
        one_of("alternative", alternative, SIDES),
        one_of("delta_scale", delta_scale, ("rank", "outcome")),
        method,
    )
    n_sim, n_jobs, seed = whole("n_sim", n_sim), checked_jobs(n_jobs), int(generator(rng).integers(2**63))
    effects = model.effects if isinstance(model, Model) else [math.nan]
    if any(each * sum(SIDES[alternative]) < 0 for each in effects):
        other = "less" if alternative == "greater" else "greater"
        warn(f'An effect lies on the side that is not tested. To detect it, give `alternative="{other}"`.')

    chunks = [range(at, min(at + _CHUNK, n_sim)) for at in range(0, n_sim, _CHUNK)]
    tasks = [(model, analysis, seed, size, draws) for draws in chunks for size in sizes]
    counts, said = zip(*run_tasks(_simulate, tasks, n_jobs=n_jobs, label="Simulating studies"), strict=True)
    if notes := [note for each in said for note in each]:
        warn(f"Some of the studies from `generate` gave a warning. The first was: {notes[0]}")

    shape = (len(chunks), len(sizes), len(effects), len(tests), len(deltas), len(gammas), 2)
    significant, warned = (np.reshape(counts, shape).sum(axis=0).swapaxes(3, 4).reshape(-1, 2) / n_sim).T
    table = pd.DataFrame(
        product(sizes, effects, tests, gammas, deltas), columns=["n_sets", "effect", "test", "gamma", "delta"]
    ).assign(power=significant, mc_error=np.sqrt(significant * (1 - significant) / n_sim), warned=warned)
    return table if generate is None else table.drop(columns="effect")
