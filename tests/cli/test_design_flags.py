import pytest

MATCH = "--treatment qsmk --covariates age,wt71 --json --ratio 1"


def test_the_flags_reach_the_design(simsens, nhefs_file):
    flags = "--drop-treated --calipers age=2 --calipers wt71=20,smokeyrs=9.5 --near-exact sex,race"
    levels = "--fine-balance education --fine-balance exercise,active"
    design = simsens("match", nhefs_file, MATCH, flags, levels).json["matching"]["design"]
    assert design["drop_treated"] is True
    assert design["calipers"] == {"age": 2, "wt71": 20, "smokeyrs": 9.5}
    assert design["near_exact"] == ["sex", "race"]
    assert design["fine_balance"] == ["education", ["exercise", "active"]]
    assert simsens("match", nhefs_file, MATCH, "--n-treated 30").json["matching"]["n_sets"] == 30


@pytest.mark.parametrize("given", ["age", "age=two", "age=1 --calipers age=2"])
def test_a_caliper_needs_one_width(simsens, nhefs_file, given):
    run = simsens("match", nhefs_file, MATCH, f"--calipers {given}")
    assert run.status != 0
    assert "--calipers" in run.err
