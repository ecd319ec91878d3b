"""The page in Chromium, which must be installed as `chromium`."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from botorch_bax import report
from botorch_bax.tables import estimate
from tests.libraries import amides, log_p

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium"),
]

MARKUP = '<img src=x onerror="window.ran=1"></td></script>{{ 7*7 }}$\\frac'


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    table = amides()[::5].reset_index(drop=True)
    values = np.where(table.index % 4 == 0, log_p(table), np.nan)
    table.insert(0, "name", [f"{i} {MARKUP}" for i in table.index])
    table = table.assign(**{f"salt {MARKUP}": [MARKUP, "\u6c34", "x" * 90] * 40, MARKUP: values})
    table = table.assign(**{f"setting {i}": np.arange(120) % i + 0.5 for i in range(4, 11)})
    page, path = (
        report(estimate(table, top=8, maximize=MARKUP)),
        tmp_path_factory.mktemp("r") / "r.html",
    )
    page.save(path)
    return page, path


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as driver:
        no_network = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=no_network)


@pytest.fixture
def tab(browser, made):
    tab, faults = browser.new_page(), []
    tab.on("console", lambda message: faults.append(message.text))
    tab.on("pageerror", faults.append)
    tab.on(
        "request", lambda r: r.url.startswith(("data:", made[1].as_uri())) or faults.append(r.url)
    )
    tab.goto(made[1].as_uri())
    yield tab
    tab.close()
    assert faults == []


def test_users_text_stays_text_and_every_picture_shows(tab):
    assert MARKUP in tab.inner_text("h1")
    assert MARKUP in tab.inner_text("#answer td")
    assert tab.evaluate("window.ran") is None
    widths = tab.locator("img").evaluate_all("all => all.map(own => own.naturalWidth)")
    assert len(widths) >= 8 + 8 + 2
    assert min(widths) > 30


def check_sorting(page):
    table = page.locator("#answer table").first
    heading, cells = table.locator("th").nth(2), table.locator("tbody td:nth-child(3) > span")
    for is_down in (False, True):
        heading.click()
        values = [float(text.lstrip("\u2248")) for text in cells.all_inner_texts()]
        assert len(set(values)) > 2
        assert np.diff(values[:: -1 if is_down else 1]).min() > -0.1  # they are rounded


def test_tables_sort_in_a_file_and_in_a_notebook(tab, made):
    check_sorting(tab)
    tab.goto("about:blank")
    tab.set_content(made[0]._repr_html_())
    check_sorting(tab.frame_locator("iframe"))


@pytest.mark.parametrize(("media", "width"), [("screen", 360), ("screen", 1200), ("print", 718)])
def test_nothing_is_cut_off_on_a_phone_a_laptop_or_paper(tab, media, width):
    tab.emulate_media(media=media)
    tab.set_viewport_size({"width": width, "height": 800})
    tab.reload()
    edges = tab.locator("td, th, p, li, img, h1").evaluate_all(
        "all => all.map(own => own.getBoundingClientRect().right)"
    )
    assert max(edges) <= width
