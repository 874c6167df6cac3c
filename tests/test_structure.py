"""The rules of the package's layout, read from its source. Nothing here imports it."""

import ast
import graphlib
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
MOST_FILES = 14
HAND_OVER = "simsens_r/runtime/display.py"  # where a result hands itself up to report/


def parsed(sources):
    return {Path(name): ast.parse(text) for name, text in sources.items()}


PACKAGE = parsed({p.relative_to(ROOT): p.read_text("utf-8") for p in (ROOT / "simsens_r").rglob("*.py")})
NODES = {tree: list(ast.walk(tree)) for tree in PACKAGE.values()}


def nodes(tree):
    return NODES.get(tree) or list(ast.walk(tree))


def private(name):
    return name.startswith("_") and not name.endswith("__")


def home_of(parts, files):
    """The file of the module with this dotted name, if it is ours."""
    base = Path(*parts)
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path in files), None)


def imports(path, files):
    """Each of our files that `path` imports, at any depth of its code, and the name taken from it."""
    for node in nodes(files[path]):
        if isinstance(node, ast.Import):
            found = [(home_of(alias.name.split("."), files), "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = [*path.parts[: -node.level], *filter(None, (node.module or "").split("."))]
            found = [
                (home_of([*module, alias.name], files) or home_of(module, files), alias.name)
                for alias in node.names
            ]
        else:
            continue
        yield from ((home, name) for home, name in found if home)


def defined(node):
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
        return node.id if isinstance(node, ast.Name) else node.attr
    return ""


def attribute_read(node):
    if isinstance(node, ast.Attribute):
        return node.attr
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "getattr":
        return str(getattr(node.args[1], "value", ""))
    return ""


def foreign_reads(files):
    """Private names that are defined only in other folders. One that we never define is a library's.

    Types are not inferred, so `_parts`, which several folders define, counts as foreign unless it is read
    from `self` or in a file that defines it.
    """
    homes = defaultdict(set)
    for path, tree in files.items():
        for name in filter(private, map(defined, nodes(tree))):
            homes[name].add(path)
    found = []
    for path, tree in files.items():
        for node in nodes(tree):
            if (name := attribute_read(node)) not in homes or path in homes[name]:
                continue
            folders = {home.parent for home in homes[name]}
            on_self = getattr(getattr(node, "value", None), "id", "") == "self"
            if path.parent not in folders or (len(folders) > 1 and not on_self):
                found.append(f"{path.as_posix()}:{node.lineno} {name}")
        for home, name in imports(path, files):
            if private(name) and home.parent != path.parent:
                found.append(f"{path.as_posix()} imports {name}")
    return found


def circle(files):
    graph = {p: {home for home, _ in imports(p, files)} - {p} for p in files if p.as_posix() != HAND_OVER}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return [path.as_posix() for path in error.args[1]]
    return []


def crowded(files):
    counts = Counter(path.parent.as_posix() for path in files if path.name != "__init__.py")
    return {folder: count for folder, count in counts.items() if count > MOST_FILES}


def test_no_folder_reads_anothers_private_attributes():
    assert foreign_reads(PACKAGE) == []


def test_no_imports_form_a_circle():
    assert circle(PACKAGE) == []


def test_no_folder_is_crowded():
    assert len(PACKAGE) > 100
    assert crowded(PACKAGE) == {}


def test_a_foreign_read_is_found():
    sources = {
        "p/a/x.py": "class X:\n    _parts: int\n_LIMIT = 1",
        "p/a/neighbour.py": "x._LIMIT; row._replace(n=1); from p.a.x import _LIMIT",
        "p/a/below/y.py": "x._parts",
        "p/b/own.py": "class Y:\n    _parts: int\ny._parts",
        "p/b/z.py": "x._parts\ngetattr(x, '_LIMIT')\nfrom ..a.x import _LIMIT",
    }
    assert sorted(foreign_reads(parsed(sources))) == [
        "p/a/below/y.py:1 _parts",
        "p/b/z.py imports _LIMIT",
        "p/b/z.py:1 _parts",
        "p/b/z.py:2 _LIMIT",
    ]


def test_a_circle_through_a_late_import_is_found():
    sources = {"p/a.py": "from p.b import f", "p/b.py": "import p.c", "p/c.py": "def g():\n from . import a"}
    assert set(circle(parsed(sources))) == set(sources)
    assert circle(parsed(sources | {"p/c.py": "import numpy"})) == []


def test_a_crowded_folder_is_found():
    files = [Path("p", f"f{i}.py") for i in range(MOST_FILES + 1)]
    assert crowded(files) == {"p": MOST_FILES + 1}
    assert crowded([*files[1:], Path("p/__init__.py")]) == {}
