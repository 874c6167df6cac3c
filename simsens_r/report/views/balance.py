"""What to say of the balance of a matching."""

import pandas as pd

from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import figure

GOOD_BALANCE = 0.1  # the usual bound on a standardised difference


def balance_section(balance: pd.DataFrame) -> Section:
    """The balance table."""
    means = ["mean_treated", "mean_control", "mean_control_matched"]
    header = ["treated", "controls", "matched controls"]
    if not balance["mean_treated_matched"].round(9).equals(balance["mean_treated"].round(9)):
        means.insert(2, "mean_treated_matched")
        header.insert(2, "matched treated")
    ratios = ["std_diff_before", "std_diff_after", "variance_ratio_before", "variance_ratio_after"]
    rows = tuple(
        (str(name), *(figure(row[mean]) for mean in means), *(_fixed(row[ratio]) for ratio in ratios))
        for name, row in balance.iterrows()
    )
    title = "Means, standardised differences (SMD) and variance ratios (VR)"
    table = Table(title, ("covariate", *header, "SMD before", "SMD after", "VR before", "VR after"), rows)
    return Section("balance", "Balance", tables=(table,))


def _fixed(value: float) -> str:
    return f"{value:z.3f}" if abs(value) < 1000 else figure(value)
