import shutil

import pytest
from reporting.report_samples import MARKUP, copied_results

from mcsim.cli.main import main

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    out = copied_results(tmp_path_factory, "own", "paper", checkout=True)
    assert main(["report", "--out", str(out), "--format", "svg"]) == 0
    return (out / "report.html").as_uri()


@pytest.fixture(scope="module")
def browser(address):
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser):
    page = browser.new_page()
    yield page
    page.close()


def test_filter_leaves_only_the_numbers_that_differ(page, address):
    page.goto(address)
    entries = page.locator(".entry:visible")
    everything = entries.count()
    assert everything == 4 + 36
    page.get_by_label("Only numbers that differ (1)").check()
    assert entries.count() == page.locator("article:visible").count() == 1
    assert "1.50 ✗" in entries.inner_text()
    repeated_label = page.locator(".repeat:visible")
    assert repeated_label.evaluate("e => getComputedStyle(e).color") != "rgba(0, 0, 0, 0)"
    page.get_by_label("Only numbers that differ").uncheck()
    assert entries.count() == everything


def test_a_link_reveals_what_is_filtered_or_folded(page, address):
    page.goto(address)
    page.get_by_label("Only numbers that differ").check()
    page.locator("#readings").get_by_role("link", name="half").click()
    assert page.locator("details .entry:visible").count() == 4


@pytest.mark.parametrize("width", [320, 375, 1280])
def test_page_does_not_scroll_sideways(page, address, width):
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(address)
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_page_loads_nothing_else_and_shows_markup_as_text(page, address):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert page.locator("h4").first.inner_text() == MARKUP
