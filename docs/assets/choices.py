"""Keeps a docstring's choices as they are written, in the manual's site."""

import re
from typing import Any

import griffe

_CHOICES = re.compile(r"^(\w[\w, ]* : )\{(.+)\}", re.MULTILINE)


class Choices(griffe.Extension):
    """Griffe would read {"less", "two-sided"} as code, and take the first choice for the default."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _CHOICES.sub(r"\1one of \2", obj.docstring.value)
