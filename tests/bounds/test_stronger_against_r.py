"""The weighted rank, adaptive and submax tests against R's stored answers on seeded studies."""

import pandas as pd
import pytest

import simsens_r as ss
from r_validation import stronger
from r_validation.stored import OUTPUTS
from tests.bounds.designs import analyse

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def _cases(file):
    stored = pd.read_csv(OUTPUTS / file).to_dict("records")
    assert len(stored) == stronger.N_STUDIES
    for row in stored:
        study, options = stronger.seeded_study(file, row["seed"])
        assert {"rows": len(study), **options} == pytest.approx({key: row[key] for key in ["rows", *options]})
        yield study.rename(columns={"treated": "z", "value": "y"}), row


def test_blocks_agree_with_weightedrank():
    for data, row in _cases("wgtRank.csv"):
        m, low, high = stronger.WEIGHTS[row["phi"]]
        sens, gamma = analyse(data, test=ss.WeightedRank(m=m, low=low, high=high)), row["gamma"]
        assert sens.bound(gamma=gamma).deviate == pytest.approx(row["deviate"], abs=1e-9)
        adaptive = analyse(data, test="adaptive").bound(gamma=gamma)
        assert adaptive.pvalue == pytest.approx(row["adaptive_pvalue"], rel=1e-7, abs=1e-14)
        limit = sens.estimate(gamma=gamma, alternative="greater").ci_low
        assert limit == pytest.approx(row["ci_low"], abs=1e-4 * data["y"].std())


def test_pairs_agree_with_senu():
    for data, row in _cases("senU.csv"):
        sens = analyse(data, test=ss.WeightedRank(m=row["m"], low=row["low"], high=row["high"]))
        assert sens.bound(gamma=row["gamma"]).pvalue == pytest.approx(row["pvalue"], rel=1e-9, abs=1e-14)


def test_subgroups_agree_with_submax():
    for data, row in _cases("submax.csv"):
        found = analyse(data, test="huber").subgroups(by=["sex", "old"], gamma=row["gamma"])
        deviates = found.table["deviate"].to_dict()
        assert deviates == pytest.approx({name: row[name] for name in deviates}, abs=1e-9)
        assert found.pvalue == pytest.approx(row["pvalue"], rel=0.01, abs=2e-5)


@pytest.mark.parametrize(
    "file", [pytest.param(file, marks=pytest.mark.r(each[0])) for file, each in stronger.FILES.items()]
)
def test_r_still_gives_the_stored_answers(file):
    stored = pd.read_csv(OUTPUTS / file).head(2)
    pd.testing.assert_frame_equal(stronger.remade(file, 2), stored, check_dtype=False, rtol=1e-3)
