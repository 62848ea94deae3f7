"""What the page shows beside the figures is what ``evaluate`` gives. In real Chromium."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect
from support.installed_array import PLACES, SEATS, Installation
from support.live import write_audio
from support.pages import add, enter, figures, middle, pixel, text_of
from support.studio import SETUP

import sfsrender
from sfsrender.planning.plan import place

pytestmark = pytest.mark.slow


def test_a_room_is_offered_and_its_leaks_are_listed_and_marked(bench, cli, tmp_path):
    page = bench.open()
    figures(page)
    expect(page.locator("#indoors")).to_contain_text("An ordinary room would leave")
    with bench.link.page() as socket:
        page.get_by_role("button", name="Add the room").click()
        assert socket.until("scores", lambda scores: scores["room"])["draft"]
    expect(page.locator("#leaks")).to_be_visible()
    add(page, "Speech privacy")
    enter(page, "Level", "55")
    expect(page.locator("#speech")).to_contain_text("For speech at 55 dB(A)")
    figures(page)
    page.click("#save")
    expect(page.locator("#saved")).to_have_text("Saved")

    sfsrender.design(sfsrender.load_setup(bench.path)).save(tmp_path / "bank.wav")
    printed = json.loads(cli("evaluate", bench.path, "-f", tmp_path / "bank.wav", "--json").stdout)
    heard = printed["programmes"][0]["heard"]
    expect(page.locator("#leaks")).to_contain_text(f"{printed['room']['reverberation_time']:.2f} s")
    expect(page.locator("#leaks .comparison").first).to_contain_text(
        f"{heard['leaks'][0]['share']:.0%}"
    )
    expect(page.locator("#speech")).to_contain_text(
        f"STI {heard['array']['zones']['far']['sti']:.2f} in 'far'"
    )
    spot = next(leak["place"] for leak in heard["leaks"] if leak["place"])
    assert middle(page, "#plan .leak circle") == pytest.approx(pixel(page, *spot[:2]), abs=1)


def test_a_calibrations_findings_stand_at_their_loudspeakers(bench):
    samples = Installation.exact(SEATS).changed("gains", 4, -1).measured()
    for number, responses in enumerate(samples.swapaxes(0, 1), 1):
        write_audio(bench.folder / f"speaker-{number}.wav", responses.T)
    zones = SETUP[SETUP.index("[[zones]]") :].replace(", 1], radius", ", 1.2], radius")
    files = 'file = "speaker-*.wav", axes = ["loudspeaker", "microphone"]'
    page = bench.open(
        f"[[loudspeakers]]\npositions = {SEATS.tolist()}\n{zones}"
        f"[calibration]\nresponses = {{ {files}, positions = {np.array(PLACES).tolist()} }}\n"
    )
    label = page.locator("#plan .calibrated text")
    expect(label).to_have_text("5: inverted")
    assert middle(page, "#plan .calibrated text")[1] == pytest.approx(
        pixel(page, *SEATS[4, :2])[1], abs=6
    )
    expect(page.locator("#results")).to_contain_text("Loudspeaker 5 is inverted")


def test_a_drawn_region_is_filled_as_place_would_and_undone_in_one_step(bench, tmp_path):
    room = "[room]\nsize = [4, 3, 2.5]\ncorner = [-2, -1.5, 0]\nabsorption = 0.3\n"
    page = bench.open(SETUP[SETUP.index("[[zones]]") :] + room)
    add(page, "Region to place them in")
    for corner in ((0.6, -0.8), (0.7, 0.8)):
        page.mouse.click(*pixel(page, *corner))
    enter(page, "Count", "4")
    expect(page.locator("#inspected")).to_have_text("4 to place")
    add(page, "Panels to place")
    expect(page.locator("#inspected")).to_have_text("Panels to place")
    enter(page, "Count", "2")
    expect(page.locator("#text")).to_have_value(re.compile("count = 2"))
    job = text_of(page)
    with bench.link.page() as socket:
        page.click("#place")
        assert socket.until("placing")["loudspeakers"]
    expect(page.locator("#toasts")).to_contain_text("Placed 4 loudspeakers and 2 panels")
    expect(page.locator("#plan .panel")).to_have_count(2)
    (tmp_path / "job.toml").write_text(job)
    assert text_of(page) == place(job, tmp_path / "job.toml").text
    expect(page.locator("#advice")).to_contain_text(re.compile(r"\+\d.* dBA of contrast to 'far'"))
    page.keyboard.press("Control+z")
    expect(page.locator("#text")).to_have_value(job)
