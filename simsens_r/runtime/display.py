"""The one import that goes upwards: a result hands itself to `report/` to be shown."""

from types import ModuleType
from typing import Any


def report() -> ModuleType:
    """The functions that show a result, imported late so that the engine loads without them."""
    from simsens_r.report import shown

    return shown


class Displayed:
    """A result that prints as text and shows as HTML in Jupyter."""

    def __str__(self) -> str:
        return report().as_text(self)

    def _repr_html_(self) -> str:
        return report().as_fragment(self)


def draw(figure: str, result: object, **options: Any) -> Any:
    """Draw the named figure of a result, and return its matplotlib Axes."""
    return report().draw_figure(figure, result, **options)
