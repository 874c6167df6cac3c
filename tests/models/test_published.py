"""Zhang and Small's NHANES results, and what their R package returns."""

from pathlib import Path

import pandas as pd
import pytest

import simsens_r as ss
from tests.studies import NHANES_COVARIATES, study_data

STORED = pd.read_csv(Path(__file__).parents[2] / "r_validation/outputs/sensitivityCalibration_em.csv")
TABLE_8 = {  # the intervals at prevalence 0.5, 0.3 and 0.1
    0.0: [(0.397, 0.808), (0.407, 0.823), (0.415, 0.825)],
    0.5: [(0.349, 0.750), (0.345, 0.766), (0.380, 0.771)],
    0.8: [(0.243, 0.673), (0.275, 0.677), (0.341, 0.749)],
    1.0: [(0.144, 0.572), (0.180, 0.594), (0.317, 0.711)],
    1.2: [(0.0448, 0.455), (0.106, 0.507), (0.259, 0.676)],
    1.5: [(-0.142, 0.276), (-0.0670, 0.323), (0.212, 0.602)],
    2.0: [(-0.551, -0.141), (-0.442, -0.0501), (0.0491, 0.474)],
}
TABLE_9 = {
    "age": (0.0437, 0.0426, 0.00251),
    "poverty_ratio": (0.0404, 0.0349, 0.0243),
    "(confounder)": (0.0318, 0.0308, 0.0453),
    "white": (0.0233, 0.0199, 0.00363),
    "family_size": (0.0181, 0.0188, 0.00319),
    "house_age": (0.0181, 0.0173, 0.00458),
    "male": (0.0134, 0.0133, 0.0000323),
    "smoke": (0.0104, 0.0119, float("nan")),
    "education": (0.00698, 0.0108, 0.00112),
    "rooms": (-0.00346, 0.00234, 0.00308),
}

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def nhanes(method, name="nhanes_lead"):
    data = study_data(name)
    matching = ss.Matching.from_sets(data, treatment="smoke", sets="set", covariates=NHANES_COVARIATES)
    return ss.calibrate(matching, outcome="lead", method=method, n_boot=0)


@pytest.mark.parametrize("row", STORED.to_dict("records"), ids=lambda row: "-".join(map(str, row.values())))
def test_em_r_is_sensitivity_calibration(row):
    point = {name: row[name] for name in ("prevalence", "log_odds", "shift")}
    # R stopped at a tolerance of 1e-4 on the whole study, and of 1e-10 on the small one.
    tolerance = 1e-5 if row["data"] == "nhanes_lead" else 1e-9
    assert nhanes("em_r", row["data"]).effect(**point).estimate == pytest.approx(row["effect"], abs=tolerance)


@pytest.mark.parametrize(
    ("method", "strength", "expected"),
    [("em", 1, 0.479903), ("em", 2, -0.228034), ("moment", 1, 0.483623), ("moment", 2, -0.166582)],
)
def test_our_own_estimates_by_the_other_methods(method, strength, expected):
    assert nhanes(method).effect(log_odds=strength, shift=strength).estimate == pytest.approx(
        expected, abs=1e-6
    )


def test_the_shifts_of_table_8():
    cal = nhanes("em_r")
    centre = cal.effect().estimate
    assert centre == pytest.approx(0.7259, abs=5e-5)
    for strength, intervals in TABLE_8.items():
        for p, interval, first in zip((0.5, 0.3, 0.1), intervals, TABLE_8[0], strict=True):
            ours = cal.effect(log_odds=strength, shift=strength, prevalence=p).estimate - centre
            assert ours == pytest.approx((sum(interval) - sum(first)) / 2, abs=0.03)


def test_table_9():
    table = nhanes("em_r").importance(log_odds=1, shift=2, prevalence=0.5)
    assert list(table.index) == list(TABLE_9)
    for name, row in TABLE_9.items():
        assert tuple(table.loc[name]) == pytest.approx(row, abs=2e-4, nan_ok=True)
