"""The engine against R's stored answers, which needs no R; and against the packages themselves."""

from itertools import islice

import pandas as pd
import pytest

from r_validation import stored, studies
from r_validation.stored import N_DESIGNS, OUTPUTS, stored_answers
from simsens_r import RUnavailableError
from simsens_r.rbridge import session
from simsens_r.rchecks import comparison
from simsens_r.rchecks.cases import PACKAGES
from simsens_r.rchecks.comparison import ask_r, closest_calls, compare
from tests.studies import study_path

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


@pytest.mark.parametrize("function", PACKAGES)
def test_the_engine_meets_rs_stored_answers(function):
    answers = list(stored_answers(function))
    assert len(answers) == len(pd.read_csv(stored.path_of(function))) > N_DESIGNS >= 200
    table = closest_calls(function, answers)
    assert table["passed"].all(), table.to_string()


def test_one_wrong_answer_among_many_is_the_one_shown():
    answers = list(islice(stored_answers("senfm"), 8))
    for values in answers[6][1:]:
        values[2] *= 1 + 1e-6
    table = closest_calls("senfm", answers)
    assert table[~table["passed"]]["quantity"].tolist() == ["senfm: variance, worst of 8 (design 2)"]


def test_every_stored_file_has_its_versions():
    files = {path.name for path in OUTPUTS.glob("*.csv")} - {"versions.csv"}
    assert set(pd.read_csv(OUTPUTS / "versions.csv").dropna()["file"]) == files


@pytest.mark.r("sensitivityfull", "senstrat", "DOS2", "optmatch")
def test_the_installed_packages_agree():
    found = compare(n_designs=2, nhefs=False)
    assert found.passed
    assert set(found["quantity"].str.partition(":")[0]) == set(PACKAGES)


@pytest.mark.r("senstrat")
def test_r_still_gives_its_stored_answers():
    fresh = stored.as_table(ask_r("senstrat", 5, nhefs=False)).set_index("case")
    kept = pd.read_csv(stored.path_of("senstrat"), index_col="case")
    pd.testing.assert_frame_equal(fresh, kept.loc[fresh.index, fresh.columns], rtol=1e-5, atol=1e-9)


@pytest.mark.r("sensitivityfull")
def test_a_studys_stored_row_is_remade(tmp_path, monkeypatch):
    kept = pd.read_csv(OUTPUTS / "senfm.csv").tail(1).reset_index(drop=True)
    kept.assign(statistic=0.0, deviate=0.0).to_csv(tmp_path / "senfm.csv", index=False)
    monkeypatch.setattr(studies, "OUTPUTS", tmp_path)
    pd.testing.assert_frame_equal(
        studies.remade("senfm.csv", study_path("wls_smoking").parent), kept, rtol=3e-4
    )


@pytest.mark.r
def test_with_no_package_there_is_an_error_and_no_pass(monkeypatch):
    monkeypatch.setattr(comparison, "PACKAGES", {"senfm": "no.such.package"})
    with pytest.raises(RUnavailableError, match=r"install\.packages"):
        compare(n_designs=1)


@pytest.mark.r("DOS2")
def test_a_missing_package_is_named_and_an_error_in_r_fails(monkeypatch):
    monkeypatch.setattr(comparison, "PACKAGES", {"senfm": "no.such.package", "senWilcox": "DOS2"})
    found = compare(n_designs=1, nhefs=False)
    assert found.passed
    assert "senfm was not compared" in found.not_checked[-1]
    source = session.r_source
    monkeypatch.setattr(session, "r_source", lambda name: source(name) + "\nwilcoxon <- function(...) stop()")
    assert not compare(n_designs=1, nhefs=False).passed
