"""The manual's examples run, print what they show, and leave no flag out."""

import contextlib
import io
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
import typer

from simsens_r.cli import main
from simsens_r.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"(<!-- needs R -->\n)?```(\w+)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)


def _text(page):
    return page.read_text(encoding="utf-8")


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


@pytest.mark.parametrize("name", ["README.md", "docs/command.md"])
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
    assert flags - set(re.findall(r"--[\w-]+", _text(ROOT / "docs/command.md"))) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", _text(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", _text(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in _text(PAGES[0])] == []
