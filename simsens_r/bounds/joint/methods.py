"""`Sensitivity.equivalence` and `Sensitivity.subgroups`."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from math import inf

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.joint.equivalence import Equivalence, equivalence_of
from simsens_r.bounds.joint.subgroups import Subgroups, subgroups_of
from simsens_r.bounds.procedure import Tested, checked_alpha
from simsens_r.errors import warn_each
from simsens_r.runtime.arguments import odds_ratio


class JointTests(ABC):
    """The part of `Sensitivity` that tests several hypotheses at once."""

    @property
    @abstractmethod
    def _tested(self) -> Tested: ...

    def equivalence(
        self, *, margin: float, gamma: float = 1, delta: float = inf, alpha: float = 0.05
    ) -> Equivalence:
        """Whether a confounder of this strength could hide an effect as large as `margin`.

        This is for a numeric outcome and an effect that is the same for every row. It looks both ways,
        whatever the test's `alternative`, and at `alpha=0.05` it agrees with a 90% interval.

        Parameters
        ----------
        margin : float
            The least effect that would matter, in the outcome's units. Choose it before seeing the data.
        gamma, delta : float
            The confounder's odds ratios with the treatment and with the outcome, each from 1 to `inf`.
        alpha : float
            The level of the test.

        Returns
        -------
        Equivalence
            A small `pvalue` shows that the effect is within ± `margin`. It is the larger of
            `pvalue_decrease` and `pvalue_increase`, which test each end. `tipping_gamma` is the least Γ, at
            this Δ, that could hide such an effect; it is 1 if the study cannot rule one out even with no
            bias. The arguments and any `notes` are attributes too.

        References
        ----------
        Rosenbaum and Silber (2009), in *Biometrics*, on equivalence. A finite Δ is our own extension.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
        >>> found = ss.sensitivity(strata, outcome="wt82_71").equivalence(margin=5, gamma=1.5)
        >>> found.pvalue < 0.05, found.tipping_gamma > 1.5
        (True, True)
        """
        bias = Bias(odds_ratio("gamma", gamma), odds_ratio("delta", delta))
        result = equivalence_of(self._tested.procedure, margin, bias, checked_alpha(alpha, "greater"))
        warn_each(result.notes)
        return result

    def subgroups(
        self, *, by: Hashable | Iterable[Hashable], gamma: float = 1, delta: float = inf, alpha: float = 0.05
    ) -> Subgroups:
        """Test for no effect anywhere, by the largest deviate over all the sets and over each subgroup.

        An effect that is larger in one subgroup can then withstand more bias. A small p-value shows an effect
        somewhere, and not that the subgroups' effects differ.

        Parameters
        ----------
        by : column name or list of column names
            Things fixed before treatment, chosen before seeing the outcomes. Each level of each is a
            subgroup, made of the sets whose rows all have it.
        gamma, delta : float
            The confounder's odds ratios with the treatment and with the outcome, each from 1 to `inf`.
        alpha : float
            The level of the test, on which only a linear bound depends.

        Returns
        -------
        Subgroups
            `pvalue` is the bound for the largest `deviate`, allowing for all the comparisons. `table` has the
            `n_sets` and `deviate` of each. `direction` is the side that they belong to, and `method` is
            "normal" or "linear", since there is no exact bound. `gamma`, `delta` and `notes` are there too.

        References
        ----------
        Lee, Small and Rosenbaum (2018), *Biometrics* 74, 1161–1170. A finite Δ is our own extension.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
        >>> found = ss.sensitivity(strata, outcome="wt82_71").subgroups(by="sex", gamma=1.5)
        >>> found.pvalue < 0.05, found.table["n_sets"].to_dict()
        (True, {'all': 4, 'sex = 0': 2, 'sex = 1': 2})
        """
        bias = Bias(odds_ratio("gamma", gamma), odds_ratio("delta", delta))
        result = subgroups_of(self._tested, by, bias, checked_alpha(alpha, self._tested.alternative))
        warn_each(result.notes)
        return result
