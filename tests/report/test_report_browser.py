"""The report in Chromium, on a laptop and on a phone."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from fairdhc.grid import Branch, Bus, build_feeder
from fairdhc.grid.coordinates import placed
from report_pages import AWKWARD, make_report

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
QUIET += ["--disable-gpu", "--disable-quic", "--no-first-run"]
WIDTHS = pytest.mark.parametrize("width", [1366, 360], ids=["laptop", "phone"])


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not found:
        stop = pytest.fail if os.environ.get("FAIRDHC_REQUIRE_BROWSER") else pytest.skip
        stop("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    nodes = [*AWKWARD, "a_very_long_name_" * 8, *(f"bus{n}" for n in range(296))]
    return make_report(tmp_path_factory.mktemp("large"), nodes=nodes, sizes=(0.001, 0.002)).path


def visit(browser, path, width, **options):
    """Open the page with every fold open; return it and what is wrong with it."""
    size = {"width": width, "height": 800}
    page = browser.new_context(viewport=size, offline=True, **options).new_page()
    faults = []
    page.on("console", lambda message: faults.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: faults.append(f"error: {error}"))
    page.on("request", lambda r: r.url == path.as_uri() or faults.append(f"request: {r.url}"))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    if page.evaluate("[...document.images].some(image => !image.naturalWidth)"):
        faults.append("broken image")
    if page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth"):
        faults.append("scrolls sideways")
    return page, faults


@WIDTHS
def test_the_workflow_s_report_is_sound(browser, tiny_run, width):
    page, faults = visit(browser, tiny_run / "report.html", width)
    assert faults == []
    assert page.locator("img").count() >= 19
    expect(page.locator("#map-picture [title]").first).to_be_visible()


@WIDTHS
def test_300_nodes_with_awkward_names(browser, large, width):
    page, faults = visit(browser, large, width)
    assert faults == []
    names = page.locator("#nodes-own0 tbody th").all_inner_texts()
    assert (names[:3], len(names)) == (AWKWARD, 300)
    assert page.locator("#nodes .scroll").first.bounding_box()["height"] < 800
    with page.expect_download() as download:
        page.get_by_text("Download all scenarios").click()
    assert download.value.path().read_bytes() == large.with_name("node_sizes.csv").read_bytes()


@pytest.mark.parametrize(("width", "lowest"), [(1366, 800), (360, 1100)], ids=["laptop", "phone"])
def test_a_picture_is_near_the_top_and_the_menu_stays(browser, tiny_run, width, lowest):
    page = browser.new_context(viewport={"width": width, "height": 800}, offline=True).new_page()
    page.goto((tiny_run / "report.html").as_uri())
    first = page.locator("img, canvas, svg, .bars").locator("visible=true").first
    assert first.bounding_box()["y"] < lowest
    page.locator("nav").get_by_text("Inputs").click()
    menu, heading = (page.locator(part).bounding_box() for part in ("nav", "#inputs h2"))
    assert menu["y"] == 0 and menu["height"] <= min(heading["y"], 70) and heading["y"] < 150


def test_folds_print_open_and_tables_fit_the_sheet(browser, large):
    page = browser.new_context(viewport={"width": 680, "height": 1000}, offline=True).new_page()
    page.goto(large.as_uri())
    shown = "id => document.getElementById(id).checkVisibility()"
    assert not page.evaluate(shown, "binding")
    page.emulate_media(media="print")
    printed = [page.evaluate(shown, name) for name in ("binding", "nodes-own0", "nodes-own1")]
    assert printed == [True, False, True]
    assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_a_faulty_page_is_caught(browser, tmp_path):
    path = tmp_path / "faulty.html"
    path.write_text('<!doctype html><img src="missing.png"><div style="width: 900px">wide</div>')
    kinds = {fault.split(":")[0] for fault in visit(browser, path, 360)[1]}
    assert kinds >= {"request", "broken image", "scrolls sideways"}


HOSTILE = [
    "</script><script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "<!--{{7*7}}" * 20,
]


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """Four buses in a row, from west to east."""
    names = ["root", *HOSTILE]
    buses = [Bus("root", source_pu=1.0), *map(Bus, HOSTILE)]
    branches = [Branch(a, b, r_pu=0.01, x_pu=0.01) for a, b in zip(names, HOSTILE, strict=False)]
    feeder = build_feeder(buses, branches, base_mva=1.0, name="row")
    feeder = placed(feeder, {name: (x, 0) for x, name in enumerate(names)})
    folder = tmp_path_factory.mktemp("mapped")
    return make_report(folder, nodes=HOSTILE, sizes=(0.001, 0.002), feeder=feeder).path


@WIDTHS
def test_the_map_picks_zooms_and_keeps_names_as_text(browser, mapped, width):
    page, faults = visit(browser, mapped, width, has_touch=True)
    canvas, name = page.locator("#map-canvas"), page.locator("#map-name")
    box = canvas.bounding_box()
    east = {"x": box["width"] - 30, "y": box["height"] / 2}
    (canvas.tap if width < 500 else canvas.click)(position=east)
    expect(name).to_have_text(f"Node {HOSTILE[2]}")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    canvas.press("ArrowLeft")
    expect(name).to_have_text(f"Node {HOSTILE[1]}")
    page.select_option("#map-scenario", index=0)
    expect(page.locator("#map-picture [title]").last).to_have_attribute(
        "title", "Jun, 12:00 to 13:00: at least 4 kW"
    )
    assert page.locator("#map-legend li").all_inner_texts()[1:] == ["1 kW", "2 kW", "3 kW"]
    page.select_option("#map-layer", label="Mean dynamic limit")
    expect(page.locator("#map-legend li").last).to_have_text("3.9 kW")
    assert page.locator("#map-marks li").all_text_contents() == [
        f"High voltage at bus {HOSTILE[0]}: 75% of the steps",
        f"The rating of the branch to bus {HOSTILE[1]}: 25% of the steps",
    ]

    # Four times as large, the middle bus is off the edge; a drag to the west brings it back.
    page.select_option("#map-node", index=0)
    page.click("#map-in", click_count=2)
    canvas.click(position=east)
    expect(name).to_have_text(f"Node {HOSTILE[0]}")
    away = (box["width"] - 58) * 4 / 6 - (box["width"] / 2 - 30)
    canvas.drag_to(canvas, source_position=east, target_position=east | {"x": east["x"] - away})
    canvas.click(position=east)
    expect(name).to_have_text(f"Node {HOSTILE[1]}")
    assert faults == [] and page.locator("#map img").count() == 0


@pytest.mark.parametrize("media", ["screen", "print"], ids=["no script", "print"])
def test_the_map_is_a_drawing_without_script_and_in_print(browser, mapped, media):
    page = browser.new_context(java_script_enabled=media == "print", offline=True).new_page()
    page.goto(mapped.as_uri())
    page.emulate_media(media=media)
    assert page.locator("#map svg").is_visible() and not page.locator("#map-canvas").is_visible()
    assert f"High voltage at bus {HOSTILE[0]}" in page.locator("#map").inner_text()
