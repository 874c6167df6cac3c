"""The templates, and plain text made fit for them."""

import functools
import re

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

# Control characters, and those that would reorder the rest of a sentence.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_OPTION = re.compile(r"`([\w.]+(?:[=(:][^`]*)?)`")  # an argument, or a term of a formula
_UNBROKEN = re.compile(r"\b[ΓΔp] = [\d∞][\d.,e-]*(?<![.,])|\b\d[\d.]*e-\d+")
# MathJax does not match a delimiter across elements.
_DELIMITER = re.compile(r"[$\\]")


def visible(text: str) -> str:
    """`text` with each character that cannot be shown spelled as Python would spell it."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _cell(text: str) -> Markup:
    return Markup(_DELIMITER.sub(r"<span>\g<0></span>", str(escape(visible(text)))))


def _prose(text: str) -> Markup:
    html = _OPTION.sub(r"<code>\1</code>", str(_cell(text)))
    return Markup(_UNBROKEN.sub(r'<span class="whole">\g<0></span>', html))


@functools.cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("simsens_r.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cell=_cell, prose=_prose, visible=visible)
    return environment


def render(template: str, **values: object) -> str:
    """A file of templates/, filled in."""
    return _environment().get_template(template).render(**values)
