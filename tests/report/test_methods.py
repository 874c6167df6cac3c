"""The methods say what was run, cite it, and name what is unpublished."""

import re

import pytest

import simsens_r as ss
from simsens_r.report.paper.methods import methods_of
from tests.report.samples import SURVIVAL, analyze, awkward_study, confounded, in_sets, three_outcomes

PAIRS, TRIPLES = in_sets([2] * 40, 1), in_sets([3] * 40, 1)


@pytest.mark.parametrize(
    ("data", "options", "said", "unsaid"),
    [
        (
            confounded(),
            {"covariates": ["a", "b"]},
            [
                "optimal full matching",
                "covariates were a and b",
                "logistic regression",
                "Hodges",
                "separable",
            ],
            ["leaves out", "in R", "Zhang", "missing"],
        ),
        (
            confounded().assign(a=lambda frame: frame["a"].mask(frame.index < 9)),
            {"covariates": ["a"], "design": ss.Design(ratio=1, caliper=None), "alpha": 0.1},
            ["pair matching", "not needed", "missing value", "exactly", "10% level", "90%", "before ranking"],
            ["caliper", "Rosenbaum 1991", "Small et al."],
        ),
        (
            confounded().assign(p=lambda frame: 1 / (1 + 2.0 ** -frame["a"])),
            {"covariates": ["b"], "design": ss.Design(propensity="p")},
            ["score was estimated before"],
            ["logistic"],
        ),
        (
            PAIRS,
            {"sets": "set", "test": ss.SignedRank(zero_method="pratt"), "alternative": "less"},
            ["40 treated units", "formed before", "after ranking", "looking for a decrease"],
            [
                "optimal",
                "Balance",
                "propensity",
                "Hansen",
                "regression",
                "weaker test",
                "finite Δ",
                "benchmark",
            ],
        ),
        (
            TRIPLES,
            {"sets": "set", "test": ss.Huber(trim=2.5), "alternative": "two-sided", "delta_scale": "outcome"},
            ["80 controls", "outer trimming 2.5", "by doubling", "one unit of y", "Rosenbaum 2007"],
            ["Hodges"],
        ),
        (
            in_sets([20] * 4, 1, treated=8, binary=True),
            {"sets": "set"},
            ["Mantel-Haenszel", "risk difference", "linear bound", "extended to sets"],
            ["additive", "inverting"],
        ),
        (TRIPLES, {"sets": "set", "test": lambda y: y**3}, ["scores of our own"], ["rank test"]),
        (
            confounded(),
            {"covariates": ["a"], "test": "adaptive"},
            ["Rosenbaum 2012;", "Rosenbaum (2024)", "sets of unequal size", "extended to the adaptive"],
            ["2012b"],
        ),
        (
            confounded(),
            {"covariates": ["a"], "test": "adaptive", "design": ss.Design(ratio=1, n_treated=60)},
            ["best 60 pairs", "Rosenbaum 2012a", "Rosenbaum 2012b"],
            ["2024", "unequal"],
        ),
        (
            three_outcomes(),
            {"covariates": ["a", "b"], "adjust": ["c"], "estimand": "ate"},
            [
                "number of units (ATE weights)",
                "outcome on c, in",
                "Rosenbaum 2002",
                "Fogarty (2020)",
                "weaker test",
                "recipe for the benchmarks",
            ],
            ["ATT", "E-value", "censoring"],
        ),
        (
            three_outcomes(),
            {"covariates": ["a", "b"], "adjust": False, "estimand": "atc"},
            ["number of controls (ATC weights)", "checks of balance"],
            ["residuals", "forward selection", "Rosenbaum 2002", "weaker test"],
        ),
        (
            three_outcomes(),
            {"covariates": ["a", "b"], "outcome": "event", "measure": "risk_ratio"},
            [
                "estimated the risk ratio",
                "also give the risk difference,",
                "VanderWeele",
                "imbalance in risk",
            ],
            ["Fogarty (2020)", "linear regression", "inverting"],
        ),
        (
            three_outcomes(),
            {"covariates": ["a", "b"], "outcome": "event", "measure": "odds_ratio"},
            ["Mantel and Haenszel 1959", "odds ratio was not adjusted", "difference and the risk ratio"],
            ["imbalance in risk"],
        ),
        (
            three_outcomes(),
            {"covariates": ["a", "b"], "outcome": SURVIVAL},
            [
                "hazard ratio of the event",
                "log-rank",
                "O'Brien",
                "test alone",
                "estimator of the hazard ratio",
            ],
            ["Kaplan", "inverting", "E-value", "ATT"],
        ),
        (
            three_outcomes(),
            {
                "covariates": ["a"],
                "outcome": SURVIVAL,
                "measure": "rmst",
                "horizon": 1,
                "test": "prentice_wilcoxon",
            },
            [
                "time free of the event (event) up to time 1 (time)",
                "nothing but the arm",
                "extended to the Prentice-Wilcoxon test",
            ],
            ["hazard", "log-rank"],
        ),
    ],
)
def test_the_methods_are_true_of_the_options(data, options, said, unsaid):
    methods = methods_of(analyze(data, **options))
    text = " ".join(methods.paragraphs)
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []
    cited = set(re.findall(r"([A-Z][\w']+)(?: et al\.| and \w+)? \(?(\d{4}[ab]?)\b", text))
    assert cited == {
        re.match(r"([\w']+),.*?\((\d{4}[ab]?)\)", paper).groups() for paper in methods.references
    }


def test_the_methods_describe_the_calibration():
    methods = methods_of(awkward_study())
    assert "method of moments. Its intervals are percentiles of 100 bootstrap draws" in methods.paragraphs[3]
    assert "its method of moments" in methods.paragraphs[-1]
    assert {"Azen", "Zhang"} <= {paper.split(",")[0] for paper in methods.references}
