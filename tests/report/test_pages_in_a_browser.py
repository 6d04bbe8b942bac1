"""The pages as a browser draws them."""

import shutil

import pytest
from browser import Browser
from pages import AWKWARD, RESULTS, page, page_of_study, study


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    started = Browser(program, tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


def opened(browser, markup, folder):
    (path := folder / "page.html").write_text(markup, "utf-8")
    browser.open(path)
    return path


@pytest.mark.parametrize("name", [*RESULTS, "small study", "large study"])
def test_a_page_stands_alone_and_fits_a_phone(name, browser, tmp_path):
    markup = page(name) if name in RESULTS else page_of_study(study(20 if name == "small study" else 2000))
    path = opened(browser, markup, tmp_path)
    browser.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for width in (1200, 340):
        browser.resize(width)
        assert browser.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth") == 0
        assert browser.evaluate("Math.min(...[...document.querySelectorAll('.plot')].map(p => p.clientWidth))") > 120
    browser.resize(670, "print")  # A4, within its margins.
    tables = "[...document.querySelectorAll(':not(details) > .scroll')]"
    assert not browser.evaluate(f"{tables}.some(table => table.scrollWidth > table.clientWidth)")
    assert browser.evaluate("document.querySelectorAll('script, img').length") == 0
    assert browser.requests == [path.as_uri()]
    assert browser.console == []


def test_names_stay_text_in_the_browser(browser, tmp_path):
    opened(browser, page("awkward"), tmp_path)
    assert set(AWKWARD) <= set(browser.evaluate("[...document.querySelectorAll('td')].map(cell => cell.textContent)"))


def test_a_report_leaves_the_notebook_around_it_alone(browser, tmp_path):
    opened(browser, f"<!DOCTYPE html><meta charset=utf-8><p>cell</p>{RESULTS['awkward']()._repr_html_()}", tmp_path)
    assert browser.evaluate("document.querySelector('iframe').srcdoc") == page("awkward")
    assert browser.evaluate("document.querySelectorAll('h1, style').length") == 0
    assert browser.console == []


def test_the_browser_would_notice_a_fault(browser, tmp_path):
    opened(browser, '<!DOCTYPE html><img src="missing.png"><svg><path d="Mnan"/></svg>', tmp_path)
    assert len(browser.requests) == len(browser.console) == 2
