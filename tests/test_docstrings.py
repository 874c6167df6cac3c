"""Every public object says what it takes and gives. The manual's reference is made of these docstrings."""

import dataclasses
import inspect
import re

import pytest

import simsens_r as ss

TOP = {name: getattr(ss, name) for name in ss.__all__ if name != "compat"}
TOP |= {f"compat.{name}": getattr(ss.compat, name) for name in ss.compat.__all__}
TOP = {
    name: item for name, item in TOP.items() if not (isinstance(item, type) and issubclass(item, Exception))
}
MEMBERS = {
    f"{name}.{member}": getattr(item, member)
    for name, item in TOP.items()
    if isinstance(item, type)
    for member, value in vars(item).items()
    if not member.startswith("_") and (isinstance(value, property | classmethod) or inspect.isfunction(value))
}


def section(item, *titles):
    text = inspect.getdoc(item) or ""
    found = (re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.M | re.S) for title in titles)
    return "".join(each[1] for each in found if each)


def described(item):
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", section(item, "Parameters", "Attributes"), re.M)
    return {name.strip("*\\ ") for entry in entries for name in entry.split(",")}


def needed(item):
    if dataclasses.is_dataclass(item):
        return {field.name for field in dataclasses.fields(item) if not field.name.startswith("_")}
    return set() if isinstance(item, property) else set(inspect.signature(item).parameters) - {"self"}


@pytest.mark.parametrize("name", TOP | MEMBERS)
def test_every_parameter_and_result_is_described(name):
    item = (TOP | MEMBERS)[name]
    assert inspect.getdoc(item)
    assert needed(item) - described(item) == set()
    if inspect.isroutine(item) and inspect.signature(item).return_annotation is not None:
        assert section(item, "Returns")


@pytest.mark.parametrize("name", TOP)
def test_every_function_and_class_has_an_example(name):
    assert ">>>" in section(TOP[name], "Examples")
