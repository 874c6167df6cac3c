"""The manual's examples and its notebook run, print what they show, and leave no name or flag out."""

import contextlib
import io
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest
import typer

import simsens_r as ss
from simsens_r.cli import main
from simsens_r.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"(<!-- needs R -->\n)?```(\w+)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)


def _text(page):
    return page.read_text(encoding="utf-8")


def _name(page):
    return page.relative_to(ROOT).as_posix()


def _cases():
    for page in PAGES:
        needs_r = [
            bool(marked) for marked, language, *_ in _BLOCK.findall(_text(page)) if language == "python"
        ]
        if not all(needs_r):
            yield pytest.param(page, False, id=page.name)
        if any(needs_r):
            marker = pytest.mark.r("optmatch", "sensitivityfull", "senstrat", "MatchIt")
            yield pytest.param(page, True, id=f"{page.name} with R", marks=marker)


def _assert_shows(printed, shown):
    """Each stretch of `shown`, between lines of three dots, is in what was printed."""
    for stretch in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE):
        assert " ".join(stretch.split()) in " ".join(printed.split())


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_data(tmp_path, monkeypatch):
    matplotlib.use("agg")
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
@pytest.mark.parametrize(("page", "with_r"), list(_cases()))
def test_python_examples(page, with_r):
    names = {"__name__": "__main__"}
    for marked, language, code, shown in _BLOCK.findall(_text(page)):
        if language == "python" and (with_r or not marked):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, str(page), "exec"), names)
            _assert_shows(printed.getvalue(), shown)


@pytest.mark.parametrize("name", ["README.md", "docs/reference/command.md"])
def test_command_examples(name, capsys):
    ran = 0
    for marked, language, code, shown in _BLOCK.findall(_text(ROOT / name)):
        lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()] if (
            language == "sh" and not marked
        ) else []  # fmt: skip
        for words in lines:
            if words[:3] == ["python", "run.py", "demo"]:
                words = ["simsens", *words[2:]]
            if words[:1] == ["simsens"]:
                with pytest.raises(SystemExit) as stopped:
                    main(words[1:])
                assert not stopped.value.code, words
                ran += 1
        if lines:
            _assert_shows(capsys.readouterr().out, shown)
    assert ran


def test_the_manual_has_every_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for one in commands for parameter in one.params for flag in parameter.opts if "--" in flag}
    assert flags - set(re.findall(r"--[\w-]+", _text(ROOT / "docs/reference/command.md"))) == set()


@pytest.mark.parametrize("page", PAGES, ids=_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", _text(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", _text(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_readme_lists_every_page():
    written = [page for page in PAGES[1:] if page.parent.name != "api" and page.name != "index.md"]
    assert [page.name for page in written if f"({_name(page)})" not in _text(PAGES[0])] == []


def test_the_reference_has_every_public_name():
    listed = {name for page in PAGES for name in re.findall(r"^::: simsens_r\.(\S+)", _text(page), re.M)}
    public = {*ss.__all__, *(f"compat.{name}" for name in ss.compat.__all__)} - {"compat"}
    assert public - listed == set()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {ss.__version__}\n" in _text(ROOT / "CITATION.cff")


def test_the_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws into the notebook
    notebook = nbformat.read(ROOT / "examples" / "nhefs.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells), "store it without outputs"

    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)

    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in each for each in shown) == 2
    assert any("The finding stays significant" in each.get("text/html", "") for each in shown)
    assert not any("Warning" in output.get("text", "") for output in outputs)
    assert (tmp_path / "report.html").exists()
