"""Methods that are true of one study, with the papers that they cite."""

from dataclasses import dataclass

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.rchecks.result import Validation
from simsens_r.report.formatting import count, listed
from simsens_r.report.paper.analysis import bias_methods, effect_methods, testing_methods
from simsens_r.report.paper.citations import PAPERS, Own
from simsens_r.report.paper.design import design_methods
from simsens_r.runtime.version import __version__
from simsens_r.study.result import Study


@dataclass(frozen=True)
class Methods:
    """The paragraphs, and a reference for each paper that they cite."""

    paragraphs: tuple[str, ...]
    references: tuple[str, ...]


def methods_of(study: Study) -> Methods:
    """What was done, in the order in which it was done."""
    parts = (design_methods(study), effect_methods(study), testing_methods(study), bias_methods(study))
    # An author's "we" speaks here, so what is new in this package is never called "ours".
    unpublished = "; ".join(each for part in parts for each in part if isinstance(each, Own))
    software = [
        f"The analysis used simsens-r {__version__}.",
        *([] if study.validation is None else [_validation(study.validation)]),
        f"These parts are that package's own, and have not been published or peer reviewed: {unpublished}.",
    ]
    paragraphs = tuple(" ".join(s for s in part if not isinstance(s, Own)) for part in (*parts, software))
    text = " ".join(paragraphs).replace(" (", " ")  # so that "Fogarty (2018)" cites as "Fogarty 2018" does
    own = sensitivity_parts(study.sensitivity).procedure.test.citation
    papers = sorted((PAPERS | dict([own] if own else [])).items())
    cited = {words: paper for words, paper in papers if words in text}
    references = tuple(cited.values())
    # A year needs its letter only beside another paper of the same authors and year.
    for words in cited:
        if words[-1].isalpha() and sum(other[:-1] == words[:-1] for other in cited) == 1:
            paragraphs = tuple(each.replace(words, words[:-1]) for each in paragraphs)
            year, paper = words.split()[-1], cited[words]
            references = tuple(
                each.replace(year, year[:-1]) if each == paper else each for each in references
            )
    return Methods(paragraphs, references)


def _validation(validation: Validation) -> str:
    if not len(validation):
        return "R could not recompute any of the results."
    used = [f"{name} {v}" for name, v in validation.versions.items() if name not in ("R", "rpy2")]
    agreed = f"{int(validation['passed'].sum()):,} of {count(len(validation), 'check')}"
    tools = listed(["a second implementation that comes with the software", *used])
    return (
        f"{'Some of the' if validation.not_checked else 'The'} results were recomputed in R "
        f"{validation.versions['R']} with {tools}, which agreed in {agreed}."
    )
