"""The rendered manual builds without a warning, and works in Chromium with no network."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hypolang

ROOT = Path(__file__).parents[1]
CHROMIUM = shutil.which("chromium")


@pytest.fixture
def manual(tmp_path):
    # tests/test_gallery.py runs every spec, so one is enough here.
    options = ["-q", "-W", "-c", "docs/sphinx", "-D", "gallery_runs=dumping"]
    subprocess.run([sys.executable, "-m", "sphinx", *options, ".", tmp_path], cwd=ROOT, check=True)
    return tmp_path


@pytest.fixture
def page():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)


@pytest.mark.skipif(not CHROMIUM, reason="no chromium")
def test_a_reader_finds_things(manual, page):
    """This is one test so that the manual is built once, however the tests are shared among processes."""
    requests, faults = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.on("pageerror", lambda fault: faults.append(str(fault)))

    def follow(text, within=".sidebar-tree"):
        with page.expect_navigation():
            page.locator(within).get_by_role("link", name=text, exact=True).first.click()

    page.goto((manual / "index.html").as_uri(), wait_until="commit")
    page.wait_for_url("**/docs/index.html")

    follow("Tutorial: a table")
    assert "response" in page.locator(".highlight-hyp [class^=k]").all_inner_texts()
    assert "trial.hyp" in page.locator(".caption-text").all_inner_texts()

    follow("Methods")
    above, below = (part.bounding_box() for part in page.locator("math mfrac").first.locator("> *").all())
    assert above["y"] + above["height"] <= below["y"]
    assert not any("\\" in formula for formula in page.locator("math").all_text_contents())

    follow("Python reference")
    documented = set(page.eval_on_selector_all("dt[id]", "all => all.map(each => each.id)"))
    assert {f"hypolang.{name}" for name in [*hypolang.__all__, "Spec.run"]} <= documented

    follow("Gallery")
    follow("dumping", within="article")
    assert "8.74" in page.locator(".highlight-console").inner_text()  # As Grizzle, Starmer and Koch printed it.
    follow("this document", within="article")
    assert page.locator("svg").count()

    page.goto((manual / "search.html").as_uri() + "?q=lone-cluster")
    follow("lone-cluster", within="#search-results")
    assert "merge strata" in page.locator("tr:target").inner_text()

    assert faults == []
    assert [url for url in requests if not url.startswith(manual.as_uri())] == []
