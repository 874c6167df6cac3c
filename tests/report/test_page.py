import dataclasses
import re
import subprocess
import sys

import matplotlib as mpl
import pytest

import simsens_r as ss
from simsens_r.rchecks.result import agreement_table
from simsens_r.report.views.sections import sections_of
from tests.report.samples import (
    COVARIATES,
    Page,
    analyze,
    awkward_page,
    awkward_study,
    confounded,
    in_sets,
)


def small_study(**options):
    return analyze(in_sets([3] * 40, 1), sets="set", **options)


def words_of(result, but=()):
    for section in sections_of(result):
        yield from (text.replace("`", "") for text in (*section.paragraphs, *section.notes))
        tables = [table for table in section.tables if table.key not in but]
        yield from (cell for table in tables for row in (table.header, *table.rows) for cell in row)


def test_the_page_says_all_that_the_terminal_says_with_the_findings_first():
    page = Page(awkward_page())
    assert [section["id"] for section in page.all("section")] == [
        "conclusion", "effect", "bounds", "benchmarks", "calibration", "participants", "balance", "methods",
        "matching", "validation", "reproduce",
    ]  # fmt: skip
    assert [words for words in words_of(awkward_study(), but=["shapes"]) if words not in page.text] == []
    assert len(page.all("svg")) == 7
    assert "Shapes of the sets" in str(awkward_study())
    assert "Shapes of the sets" not in page.text
    assert "Validation was not run" in page.text
    assert len(awkward_page().encode()) < 140_000


def test_the_page_refers_to_nothing_outside_itself():
    page = Page(awkward_page())
    links = [
        value for _, attributes in page.tags for name, value in attributes.items() if name in ("href", "src")
    ]
    assert set(links) <= {"data:,", *(f"#{section['id']}" for section in page.all("section"))}
    assert "default-src 'none'" in page.all("meta")[1]["content"]
    assert not re.search(r"url\(|@import|https?:", awkward_page())


def test_a_failed_validation_is_flagged_and_unfolded():
    table = agreement_table([(f"check {i}", 1.0, 1.0 + (i == 3), 1e-6) for i in range(30)])
    validation = ss.Validation(table=table, versions={"R": "4.2.2", "sensitivityfull": "1.5.6"})
    page = Page(dataclasses.replace(small_study(), validation=validation).to_html())
    assert [each["id"] for each in page.all("section") if each.get("class")] == ["conclusion", "validation"]
    assert page.all("details") == [{"open": None}]
    assert "agreed in 29 of 30 checks" in page.text
    assert "was not run" not in page.text


def test_a_calibration_with_no_frontier_has_a_figure_and_no_slider():
    data = confounded(120).assign(y=lambda frame: frame["y"] - 0.7 * frame["z"])
    page = Page(analyze(data, covariates=["a", "b"], calibrate=True, alpha=0.01).to_html())
    assert "The interval holds 0 with no confounder." in page.text
    assert "Two-sided 99% interval" in page.text
    assert not page.all("input")


def test_the_page_is_written_but_never_over_the_data(tmp_path):
    file = tmp_path / "study.csv"
    in_sets([3] * 40, 1).to_csv(file, index=False)
    study = analyze(ss.read_table(file), sets="set")
    html = study.to_html(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == html
    assert tmp_path.name not in html
    with pytest.raises(ss.SimsensError, match="overwrite the input"):
        study.to_html(file)


def test_the_page_is_the_same_under_a_dark_style_and_leaves_it_alone():
    study = small_study()
    plain = study.to_html()
    dark = dict.fromkeys(["text.color", "axes.edgecolor", "xtick.color", "ytick.color"], "white")
    with mpl.rc_context({**dark, "axes.facecolor": "black", "figure.facecolor": "black", "axes.grid": True}):
        before = dict(mpl.rcParams.copy())
        assert study.to_html() == plain
        assert dict(mpl.rcParams.copy()) == before


def test_the_page_does_not_load_pyplot():
    code = (
        "import sys, simsens_r as ss; data = ss.load_example('nhefs').head(200);"
        "ss.analyze(data, outcome='wt82_71', treatment='qsmk', sets='age', covariates=['wt71']).to_html();"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_the_figures_cautions_go_into_the_page_and_not_to_the_console(recwarn):
    study = analyze(in_sets([3] * 14, 2.5), sets="set", gamma=[1], delta=[1])
    page = Page(dataclasses.replace(study, notes=()).to_html())
    assert "In the figures: The normal approximation may give too small a p-value" in page.text
    assert not recwarn


def test_arguments_and_terms_of_a_formula_are_set_as_code():
    note = "Add `I(age > 80)` and `a:b`, and give `balance=0.05`."
    html = dataclasses.replace(small_study(), notes=(note,))._repr_html_()
    assert "Add <code>I(age &gt; 80)</code> and <code>a:b</code>, and give <code>balance=0.05</code>." in html


def test_control_characters_in_a_name_are_spelled_out():
    name = "y\0\u202e"
    html = analyze(in_sets([3] * 40, 1).rename(columns={"y": name}), outcome=name, sets="set").to_html()
    assert r"y\x00\u202e" in Page(html).text
    assert not set(html) & set(name[1:])


def results():
    study = awkward_study()
    subclasses = ss.subclass_sensitivity(
        in_sets([40] * 3, 1, treated=20, binary=True), outcome="y", treatment="z", subclass="set"
    )
    validation = ss.Validation(table=agreement_table([("$a$", 1.0, 1.0, 0.1)]), versions={"R": "4.2.2"})
    return [study, study.matching, study.sensitivity, study.calibration, subclasses, validation]


def test_every_result_shows_in_jupyter_as_text_with_no_mathematics():
    for result in results():
        fragment = Page(result._repr_html_())
        assert [words for words in words_of(result) if words not in fragment.text] == []
        assert {"tex2jax_ignore", "mathjax_ignore"} <= set(fragment.all("div")[0]["class"].split())
        assert all(piece in "$\\" for piece in fragment.pieces if set(piece) & set("$\\"))
        assert not {"script", "img", "i", "html", "body"} & {tag for tag, _ in fragment.tags}
    assert COVARIATES[0] in Page(awkward_study()._repr_html_()).text


def test_the_styles_of_a_fragment_reach_nothing_else():
    css = re.search("<style>(.*)</style>", small_study()._repr_html_(), re.DOTALL)[1]
    selectors = [each.strip() for rule in re.findall(r"([^{}]+)\{", css) for each in rule.split(",")]
    assert selectors
    assert all(selector.startswith(".simsens") for selector in selectors)
