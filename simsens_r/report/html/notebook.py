"""Results as HTML for Jupyter."""

from simsens_r.report.html.markup import render
from simsens_r.report.views.sections import sections_of


def as_fragment(result: object) -> str:
    """Everything that `result` has to say, with no script, and with styles that reach nothing else."""
    return render("fragment.html", sections=sections_of(result))
