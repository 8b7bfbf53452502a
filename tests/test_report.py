"""report.html in a real browser."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from digitasr.report.document import Grid, Heading, Specimen, Table
from digitasr.report.html import to_html


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.parametrize("width", [360, 1280])
def test_the_report_is_whole_fits_the_window_and_fetches_nothing(browser, digits_run, width):
    page, fetched = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: fetched.append(request.url.partition(":")[0]))
    page.goto((digits_run / "exp/digits/report.html").as_uri())
    assert [scheme for scheme in fetched if scheme != "data"] == ["file"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("tr.published").count() > 21
    worst = page.locator("article").first
    for part in ("reference", "hypothesis", "rank 1", "The structure of the reference"):
        assert part in worst.inner_text()
    played = "audio => (audio.muted = true, audio.play().then(() => audio.duration))"
    assert worst.locator("audio").evaluate(played) > 1


def test_ids_and_words_stay_text(browser):
    nasty = '"><b id=`x`>&amp;</b><script>document.title = 1</script>'
    table, grid = Table([nasty], [[nasty]]), Grid(nasty, [nasty], [nasty], [[1]], True)
    specimen = Specimen(nasty, 1, None, b"", {nasty: [(nasty, 0, 1)]}, [table, grid])
    page = browser.new_page()
    page.set_content(to_html([Heading(nasty, 1), Heading(nasty), nasty, specimen]))
    assert page.locator("b, script").count() == 0
    assert page.locator("td, h3, .tier span").all_inner_texts()[:3] == [nasty] * 3
