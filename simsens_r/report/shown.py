"""What `runtime/display.py` reaches. Each is imported at first use, since printing needs no matplotlib."""

from pkgutil import resolve_name
from typing import Any

_HOMES = {
    "as_text": "text",
    "as_fragment": "html.notebook",
    "draw_figure": "figures.catalogue",
    "effect_record": "views.effects",
    "figure_size": "figures.catalogue",
    "study_page": "html.page",
    "study_record": "record",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return resolve_name(f"simsens_r.report.{_HOMES[name]}:{name}")
