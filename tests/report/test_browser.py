"""The report in Chromium. With SIMSENS_STRICT_BROWSER=1, a missing browser is a failure and not a skip."""

import importlib.util
import os
import shutil

import numpy as np
import pytest

from simsens_r.models.calibration.result import calibration_parts
from tests.report.samples import COVARIATES, OUTCOME, TREATMENT, awkward_page, awkward_study, labelled_page

_FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
_CENTRES = """css => [...document.querySelectorAll(css)].filter(e => e.getBoundingClientRect().width)
    .map(e => e.getBBox()).map(box => [box.x + box.width / 2, box.y + box.height / 2])"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None or importlib.util.find_spec("playwright") is None:
        reason = "Testing the report needs chromium on the PATH, and playwright."
        if os.environ.get("SIMSENS_STRICT_BROWSER") == "1":
            pytest.fail(f"SIMSENS_STRICT_BROWSER=1: {reason}", pytrace=False)
        pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS, timeout=300_000)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report. Whatever a test then does, nothing may be fetched, logged or thrown."""
    file, events, pages = tmp_path / "report.html", [], []

    def opened(width=1100, html=None, **options):
        file.write_text(html or awkward_page(), encoding="utf-8")
        page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        page.set_default_timeout(120_000)
        page.on("request", lambda request: events.append(request.url))
        for event in ("console", "pageerror"):
            page.on(event, lambda what: events.append(str(what)))
        page.goto(file.as_uri())
        pages.append(page)
        return page

    yield opened
    for page in pages:
        page.close()
    assert events == [file.as_uri()] * len(pages)


def test_the_slider_moves_the_confounder_and_the_covariates_by_keyboard(visit):
    page, cal = visit(), awkward_study().calibration
    frontier = calibration_parts(cal).frontier()
    slider = page.get_by_label("Move the confounder along the frontier")
    slider.press("Home")
    values, drawn = [], []
    for point in frontier[np.isfinite(frontier["shift"])].itertuples():
        reading = page.locator(".reading:visible").inner_text()
        assert f"(log odds {point.log_odds:g})" in reading
        assert slider.get_attribute("aria-valuetext") == reading
        assert page.locator(".frame:visible").count() == 1
        sizes = cal.effect(log_odds=point.log_odds, shift=point.shift).coefficients
        values += [(point.log_odds, point.shift), *sizes[["log_odds", "shift_pooled"]].abs().to_numpy()]
        diamond = page.evaluate(_CENTRES, '.frame path[fill="#ffffff"]')[0]
        drawn += [diamond, *page.evaluate(_CENTRES, ".frame circle")[:3]]
        slider.press("ArrowRight")
    # One scale on each axis takes every frame's numbers to where they are drawn, to a fifth of a point.
    values, drawn = np.array(values), np.array(drawn)
    assert len(values) == len(drawn) >= 4 * 5
    for axis in (0, 1):
        scale = np.polyfit(values[:, axis], drawn[:, axis], 1)
        assert np.abs(np.polyval(scale, values[:, axis]) - drawn[:, axis]).max() < 0.2
    assert np.ptp(drawn[::4], axis=0).min() > 30
    assert np.ptp(drawn[1::4], axis=0).max() > 2


def test_the_slider_takes_the_mouse(visit):
    page = visit()
    before = page.locator("#calibration svg").screenshot()
    page.locator("#confounder").click()
    assert page.locator("#calibration svg").screenshot() != before


def test_names_stay_text(visit):
    page = visit()
    assert page.title() == page.inner_text("h1") == f"The effect of {TREATMENT} on {OUTCOME}"
    assert page.locator("script").count() == 1
    assert page.locator("img, i").count() == 0
    for where in ("#balance th", "#balance svg text", "#calibration svg text"):
        assert set(COVARIATES) <= set(page.locator(where).all_text_contents())
    assert {OUTCOME, TREATMENT} <= set(page.locator("#effect svg text").all_text_contents())


@pytest.mark.parametrize(
    ("width", "kind"), [(320, ""), (1400, ""), (320, "y"), (1400, "event"), (375, "time")]
)
def test_nothing_runs_off_the_screen_or_out_of_a_figure(visit, width, kind):
    page = visit(width, kind and labelled_page(kind))
    assert page.locator("main b:not(figcaption b)").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width
    cut = page.evaluate("""() => [...document.querySelectorAll("svg text")].filter(text => {
        const a = text.getBoundingClientRect(), b = text.closest("svg").getBoundingClientRect();
        const over = Math.max(b.left - a.left, a.right - b.right, b.top - a.top, a.bottom - b.bottom);
        return a.width && over > 2;
    }).map(text => text.textContent)""")
    assert cut == []


def test_without_scripts_and_on_paper_there_is_a_plot_and_no_slider(visit):
    on_paper = visit()
    on_paper.emulate_media(media="print")
    for page in (on_paper, visit(java_script_enabled=False)):
        assert page.locator(".frame:visible").count() == page.locator(".reading:visible").count() == 1
        assert not page.locator("#confounder").is_visible()
