"""`Sensitivity.benchmarks`."""

from abc import ABC, abstractmethod

import pandas as pd

from simsens_r.bounds.benchmarks.regressors import Groups
from simsens_r.bounds.benchmarks.table import Benchmarks
from simsens_r.bounds.procedure import Tested, checked_alpha
from simsens_r.errors import SimsensError, warn_each
from simsens_r.runtime.arguments import Seed, generator


class Benchmarked(ABC):
    """The part of `Sensitivity` that sets the observed covariates beside a hidden one."""

    @property
    @abstractmethod
    def _tested(self) -> Tested: ...

    def benchmarks(self, *, groups: Groups = None, alpha: float = 0.05, rng: Seed = 0) -> pd.DataFrame:
        """The (Γ, Δ) that each observed covariate would have, had the sets been matched on all the others.

        These are estimates, from regressions on every row that has an outcome. The bound takes the worst
        confounder of each strength, so it shows what one *could* explain, and not what one would.

        Parameters
        ----------
        groups : dict of lists, or list of lists, optional
            Covariates to be taken together as well, as in `{"smoking": ["smokeyrs", "smokeintensity"]}`.
            Correlated covariates look weak one at a time. A variable's levels, formula terms and mark of a
            missing value always count as one.
        alpha : float
            The level of the test.
        rng : int, Generator or None
            The seed of the simulation that puts a numeric outcome on the scale of Δ.

        Returns
        -------
        DataFrame
            A row for each covariate, exact-matching column and group. `gamma` and `delta` are its strength,
            on this test's scale, and `pvalue` is the bound there. `multiple` is the least k at which the
            bound at (Γᵏ, Δᵏ) reaches `alpha`: at 1 or less, a confounder as strong as the covariate could
            explain the effect away, and 0 means that the result is not significant anyway. `direction` is 1
            if leaving the covariate out would raise the estimate, and -1 if it would lower it. What cannot be
            estimated is NaN, with a warning.

        References
        ----------
        The recipe is our own. Hsu and Small (2013), *Biometrics* 69, 803–811, compare regression coefficients
        with sensitivity parameters; Gelman (2008), *Statistics in Medicine* 27, 2865–2873, contrasts two SDs.

        Examples
        --------
        >>> import simsens_r as ss
        >>> data, names = ss.load_example("nhefs"), ["sex", "race"]
        >>> strata = ss.Matching.from_sets(data, treatment="qsmk", sets=names, covariates=names)
        >>> table = ss.sensitivity(strata, outcome="wt82_71").benchmarks()
        >>> table["gamma"].round(1).to_dict()
        {'sex': 1.4, 'race': 1.7}
        """
        found = benchmarks_of(self, alpha, groups, rng)
        if found.refusal:
            raise SimsensError(found.refusal)
        warn_each([*found.notes, *found.caveats])
        return found.table


def benchmarks_of(sens: Benchmarked, alpha: float, groups: Groups = None, rng: Seed = 0) -> Benchmarks:
    """The benchmarks, of which the usual ones are made once. What they lack is noted, with no warning."""
    tested = sens._tested
    alpha = checked_alpha(alpha, tested.alternative)
    kept = tested.benchmarks if groups is None and isinstance(rng, int) and rng == 0 else {}
    if alpha not in kept:
        kept[alpha] = Benchmarks(tested, groups, alpha, generator(rng))
    return kept[alpha]
