"""Print the largest differences between the engine and the stored outputs, as Markdown. This needs no R."""

import pandas as pd

from r_validation.stored import stored_answers
from simsens_r.rchecks.cases import PACKAGES
from simsens_r.rchecks.checks import SETTLED, quietly
from simsens_r.rchecks.result import agreement_table


def _largest(table: pd.DataFrame) -> str:
    return f"{(table['difference'].abs() / table['r'].abs().clip(lower=1)).max():.0e}"


def main() -> None:
    """A row for each R function. A difference is absolute, or relative where R's value exceeds 1."""
    print("| R function | cases | largest difference | cases with ties settled | largest before settling |")
    print("| --- | --- | --- | --- | --- |")
    for function in PACKAGES:
        with quietly():
            answers = list(stored_answers(function))
        rows = [check.rows(plain, settled) for check, plain, settled in answers]
        n_settled = sum(any(row[0].endswith(SETTLED) for row in case) for case in rows)
        after = agreement_table(row for case in rows for row in case)
        before = agreement_table(row for check, plain, _ in answers for row in check.rows(plain, plain))
        cells = [
            f"`{function}`",
            len(rows),
            _largest(after),
            n_settled,
            _largest(before) if n_settled else "",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
