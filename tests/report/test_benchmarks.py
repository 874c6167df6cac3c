"""The benchmarks in words, and on the p-value figure."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text

import simsens_r as ss
from simsens_r.bounds.benchmarks.method import benchmarks_of
from simsens_r.columns.naming import with_labels
from simsens_r.report.views.benchmarks import benchmark_sentence
from tests.bounds.test_benchmarks import NAMES, analysis, study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def _sentence(data, covariates=NAMES):
    return benchmark_sentence(benchmarks_of(analysis(data, covariates), 0.05))


def _drawn(sens, **options):
    ax = sens.plot(ax=Figure(figsize=(4.9, 4.4), layout="constrained").add_subplot(), **options)
    ax.figure.draw_without_rendering()
    return ax, {
        each.get_text(): each for each in ax.texts if isinstance(each, Annotation) and each.arrow_patch
    }


def test_the_sentence_quotes_the_strongest_row_and_rounds_its_multiple_down():
    data = study(effect=2)
    name, row = next(analysis(data).benchmarks().sort_values("multiple").iterrows())
    sentence = _sentence(with_labels(data, {name: "body mass"}))
    assert f"is body mass, at Γ = {row['gamma']:.2f} and Δ = {row['delta']:.2f}" in sentence
    assert f"more than {np.floor(10 * row['multiple']) / 10} times" in sentence
    assert "our own recipe" in sentence
    assert "could explain" in sentence
    assert "would" not in sentence


def test_the_sentence_fits_the_case():
    assert "that strong could explain" in _sentence(study(effect=0.4))
    assert "strongest" not in _sentence(study(), ["flag"])
    assert _sentence(study(effect=-2)) == _sentence(study(), None) == ""
    rare = study().assign(rare=lambda d: (d["z"] == 1) & (d.index < 20))
    assert "(rare could not be rated)" in _sentence(rare, [*NAMES, "rare"])
    twice = _sentence(study().assign(again=lambda d: -d["flag"]), ["flag", "again"])
    assert "flag and again together" in twice
    assert "could not be rated" not in twice


def test_each_name_points_at_its_benchmark_and_covers_no_other():
    data = study().assign(**{f"noise {i}": np.random.default_rng(i + 1).normal(size=600) for i in range(20)})
    sens = analysis(with_labels(data, {"flag": "$x^2 $ <b>"}), [*NAMES, *data.columns[-20:]])
    table, (ax, labels) = sens.benchmarks().rename(index={"flag": "$x^2 $ <b>"}), _drawn(sens)
    assert list(labels) == list(table.sort_values("multiple").index[:6])
    for name, label in labels.items():
        assert label.xy == pytest.approx(tuple(table.loc[name, ["gamma", "delta"]]), rel=0.01)
    boxes = [Text.get_window_extent(label) for label in labels.values()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == "D") == len(table)


def test_the_figure_draws_the_rows_that_it_is_given():
    sens = analysis(study())
    assert list(_drawn(sens, benchmarks=sens.benchmarks(groups={"both": ["a", "b"]}).tail(1))[1]) == ["both"]
    assert not _drawn(sens, benchmarks=False)[1]
    with pytest.raises(ss.SimsensError, match="`benchmarks` must be"):
        _drawn(sens, benchmarks=["a"])


@pytest.mark.parametrize("adjust", [True, False])
def test_a_study_quotes_the_benchmarks_of_the_test_that_set_gamma(adjust):
    data = study(effect=2).assign(y=lambda d: d["y"] + 2 * d["a"])
    found = ss.analyze(
        data, outcome="y", treatment="z", covariates=NAMES, sets="set", adjust=adjust, alpha=0.01
    )
    sens, record = found.adjusted if found.finding.adjusted else found.sensitivity, found.to_dict()
    assert found.benchmarks.equals(sens.benchmarks(alpha=0.01))
    assert [row["gamma"] for row in record["benchmarks"]] == found.benchmarks["gamma"].tolist()
    assert benchmark_sentence(benchmarks_of(sens, 0.01)) in " ".join(record["conclusion"])
    assert "omitting it favours" in str(found)
    assert "omitting it favours" in str(sens)


def test_a_study_without_covariates_or_without_a_finding_says_nothing_of_them():
    bare = ss.analyze(study(), outcome="y", treatment="z", sets="set")
    assert bare.benchmarks is bare.to_dict()["benchmarks"] is None
    null = ss.analyze(study(effect=0.1), outcome="y", treatment="z", sets="set", covariates=NAMES)
    assert (null.benchmarks["multiple"] == 0).all()
    assert "`equivalence`" in str(null)
    assert "recipe" not in str(bare) + str(null)
