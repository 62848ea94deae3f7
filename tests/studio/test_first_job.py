"""What a first job needs of the page, in real Chromium."""

import io
import re
import tomllib
import zipfile

import numpy as np
import pytest
from matplotlib.image import imsave
from playwright.sync_api import expect
from support.jack import wait_until
from support.live import tone, write_audio
from support.pages import (
    add,
    cancel_at_first_progress,
    drag,
    enter,
    figures,
    other_figures,
    pixel,
    select,
    text_of,
)
from support.studio import PATIENCE, SETUP, TWO_PROGRAMMES

pytestmark = pytest.mark.slow


def tables_once(page, condition):
    def met():
        tables = tomllib.loads(text_of(page))
        return condition(tables) and tables

    return wait_until(met, PATIENCE)


def upload(page, label, path):
    with page.expect_file_chooser() as chooser:
        add(page, label)
    chooser.value.set_files(path)


def test_a_floor_plan_is_scaled_and_keeps_showing_through_mistakes(bench, tmp_path):
    imsave(tmp_path / "plan.png", np.eye(30, 40))
    (tmp_path / "cut.png").write_bytes((tmp_path / "plan.png").read_bytes()[:80])
    page = bench.open("")
    upload(page, "Floor-plan image…", tmp_path / "plan.png")
    image = page.locator("#plan .floor-plan")
    expect(image).to_have_js_property("naturalWidth", 40)
    page.get_by_role("button", name="Scale from a known length").click()
    for x in (-4, 1):
        page.mouse.click(*pixel(page, x, -2))
    page.get_by_label("Length in metres").fill("2,5")
    page.keyboard.press("Enter")
    plan = tables_once(page, lambda t: "width" in t["floor_plan"])["floor_plan"]
    np.testing.assert_allclose([plan["width"], *plan["centre"]], [5, -2, -1, 0], atol=0.05)

    upload(page, "Floor-plan image…", tmp_path / "cut.png")
    expect(page.locator("#toasts")).to_contain_text("cut.png is damaged")
    for label, typed, message in [("File", "plna.png", "Cannot open"), ("Width", "x", "must be")]:
        enter(page, label, typed)
        expect(page.locator(f'[data-key="{label.lower()}"] .problem')).to_contain_text(message)
        expect(image).to_be_visible()
        expect(image).to_have_js_property("naturalWidth", 40)
    page.click("#save")
    expect(page.locator("#saved")).to_have_text("Saved")
    page.click("#open")
    expect(page.locator("#own")).to_contain_text(bench.path.name)
    assert not (bench.folder / "cut.png").exists()


def test_a_layout_is_imported_and_followed_and_listeners_sit_at_ear_height(bench, tmp_path):
    (tmp_path / "ceiling.csv").write_text("x,y,z\n0,0,2.8\n0.2,0,2.8\n")
    page = bench.open("")
    upload(page, "Layout file…", tmp_path / "ceiling.csv")
    expect(page.locator("#inspected")).to_have_text("Layout of 2")
    (bench.folder / "ceiling.csv").write_text("x,y,z\n0,0,2.8\n0.2,0,2.8\n0,2,2.8\n")
    expect(page.locator("#things")).to_contain_text("Layout of 3")
    expect(page.locator("#notices")).to_contain_text("ceiling.csv has changed")
    add(page, "Grid")
    expect(page.locator("#plan .speaker")).to_have_count(19)
    for count in (1, 2):
        add(page, "Listener with own programme")
        tables = tables_once(page, lambda t, count=count: len(t.get("zones", ())) == count)
    assert [zone["head"]["centre"][2] for zone in tables["zones"]] == [1.2, 1.2]
    assert [p["amplitudes"] for p in tables["programmes"]] == [{"listener": 1}, {"listener 2": 1}]


def test_one_form_edits_several_things_and_escape_cancels_a_field(bench):
    page = bench.open(SETUP + "[tracking]\n")
    select(page, "zones/0", "zones/1")
    expect(page.get_by_label("Centre y")).to_have_attribute("placeholder", "several")
    page.get_by_label("Radius").fill("5")
    page.keyboard.press("Escape")
    expect(page.get_by_label("Radius")).to_have_value("0.1")
    enter(page, "Centre z", "1.25")
    zones = tables_once(page, lambda t: t["zones"][0]["sphere"]["centre"][2] > 1)["zones"]
    assert [z["sphere"] for z in zones] == [
        {"centre": [0, y, 1.25], "radius": 0.1} for y in (0.4, -0.4)
    ]

    def region(tables):
        return tables["tracking"].get("zones", [{}])[0].get("region", {}).get("centre")

    for _ in range(4):
        page.click("#zoom-out")
    select(page, "zones/0")
    page.wait_for_selector('#plan [data-id="regions/0"]', state="attached")
    page.mouse.move(*pixel(page, -1, 1.1))
    page.mouse.down()
    page.mouse.move(*pixel(page, -1.5, 1.1))
    page.mouse.up()
    assert region(tables_once(page, region)) == [-0.5, 0.4, 1.25]
    drag(page, '#plan [data-id="zones/0"] .outline', 0, -40)
    tables_once(page, lambda t: region(t)[1] == t["zones"][0]["sphere"]["centre"][1] > 0.4)


def test_walls_are_drawn_dragged_and_furnished_in_place_of_the_ground(bench):
    page = bench.open(SETUP + "[ground]\n")
    for _ in range(6):
        page.click("#zoom-out")
    add(page, "Draw walls")
    page.get_by_role("button", name="Replace the ground").click()
    page.wait_for_selector("#sketch")
    corners = [[-2, -1.5], [2, -1.5], [2, 1], [0.5, 1], [0.5, 1.5], [-2, 1.5]]
    for corner in [*corners, corners[0]]:
        page.mouse.click(*pixel(page, *corner))
    tables = tables_once(page, lambda t: "room" in t)
    assert (tables["room"]["plan"], "ground" in tables) == (corners, False)

    page.get_by_label("Choices: Floor").select_option("carpet")
    tables_once(page, lambda t: t["room"].get("surfaces") == {"floor": "carpet"})
    page.mouse.click(*pixel(page, -2, 0.5))
    expect(page.locator("#inspected")).to_have_text("Wall 6")
    add(page, "Wall panel")
    assert (
        tables_once(page, lambda t: "panels" in t["room"])["room"]["panels"][0]["centre"][0] == -2
    )
    page.mouse.move(*pixel(page, -2, 1))
    page.mouse.down()
    page.mouse.move(*pixel(page, -1.5, 1.2), steps=3)
    page.mouse.up()
    room = tables_once(page, lambda t: t["room"]["plan"][0] == [-1.5, -1.5])["room"]
    assert (room["plan"][5], room["panels"][0]["centre"][0]) == ([-1.5, 1.5], -1.5)


def test_the_pinned_design_is_matched_by_name_downloaded_and_no_loss_is_green(bench):
    page = bench.open(TWO_PROGRAMMES.replace("[0, -0.4, 1]", "[0, -0.8, 1]"))
    news = figures(page)
    page.select_option("#programme", label="Input 2: film")
    film = other_figures(page, news)["contrast_with_errors_dba"]
    page.click("#pin")
    select(page, "programmes/0")
    page.click("#delete")
    expect(page.locator("#programme")).to_be_hidden()
    expect(page.locator("#headline .pinned")).to_contain_text(film)
    select(page, "zones/0")
    enter(page, "Radius", "0.8")
    change = page.locator("#headline .change")
    expect(change).to_have_text(re.compile("\u2212[1-9].* from pinned"))
    red, green, _ = map(
        int, re.findall(r"\d+", change.evaluate("(e) => getComputedStyle(e).color"))
    )
    assert red > green

    page.click("#download")
    with page.expect_download() as download:
        page.get_by_role("button", name="Filter bank").nth(1).click()
    archive = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
    assert b'"news"' in archive.read(f"{bench.path.stem}-pinned.json")


def test_a_report_shows_its_progress_and_can_be_cancelled(bench):
    page = bench.open()
    figures(page)
    downloads = []
    page.on("download", lambda download: downloads.append(download))
    cancel_at_first_progress(page)
    page.click("#download")
    page.get_by_role("button", name="Report").click()
    expect(page.locator("#toasts")).to_contain_text("Preparing the report: cancelled")
    assert not downloads and not list(bench.folder.glob(".partial*"))


def test_damaged_audio_is_refused_and_the_good_track_stays(bench, tmp_path):
    whole = write_audio(tmp_path / "good.wav", tone(48000)).read_bytes()
    (tmp_path / "bad.wav").write_bytes(whole[:30])
    page = bench.open()
    for chooser, option, good in [
        ("#track", "/upload", "good.wav"),
        ("#listen-source", "choose", "own"),
    ]:
        for name in ("good.wav", "bad.wav"):
            page.evaluate("document.querySelector('#toasts').replaceChildren()")
            with page.expect_file_chooser() as files:
                page.select_option(chooser, option)
            files.value.set_files(tmp_path / name)
            expect(page.locator(".toast.error")).to_have_count(int(name == "bad.wav"))
            expect(page.locator(chooser)).to_have_value(good)
    assert not (bench.folder / "bad.wav").exists()
