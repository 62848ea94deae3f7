"""The studio in real Chromium."""

import io
import json
import socket
import tomllib
import zipfile

import numpy as np
import pytest
from matplotlib.image import imsave
from playwright.sync_api import expect
from pythonosc.osc_message_builder import build_msg
from support.jack import JackServer, wait_until
from support.live import read_until, running, tone, write_audio, write_bank
from support.pages import TAP, amplitudes, drag, figures, middle, opened, other_figures, text_of
from support.studio import PATIENCE, SETUP, Link, studio

import sfsrender
from sfsrender.convolution.headroom import auto_gain
from sfsrender.tracking.banks import RegionBanks

pytestmark = pytest.mark.slow

ODD_NAME = '<img src=x onerror="document.title=1"> & {{root}}'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "setup.toml").write_text(SETUP)
    return tmp_path


def test_from_the_gallery_to_a_saved_file_with_the_same_figures(browser, cli, root, tmp_path):
    original = (root / "setups/two-seats.toml").read_text("utf-8")
    with studio(tmp_path) as link, opened(browser, link) as page:
        page.click('.card[data-name="two-seats.toml"]')
        first = figures(page)
        zone = '#plan [data-id="zones/0"] .outline'
        drag(page, zone, -60, 50)
        second, moved = other_figures(page, first), text_of(page)
        drag(page, zone, 0, 40)
        third = other_figures(page, second)
        page.keyboard.press("Control+z")
        assert other_figures(page, third) == second
        page.click("#save")
        page.keyboard.press("Enter")
        expect(page.locator("#saved")).to_have_text("Saved")

        page.wait_for_selector("#plan[data-map=fine]")
        page.mouse.move(*middle(page, zone))
        assert abs(float(page.inner_text("#plan .readout b")[:-4].replace("\u2212", "-"))) < 2
        page.wait_for_selector("#charts .scatterlayer path")
        page.click("#download")
        with page.expect_download() as download:
            page.get_by_role("button", name="Filter bank").click()
        archive = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))

    assert (tmp_path / "two-seats.toml").read_text("utf-8") == moved
    changed = [a for a, b in zip(original.split("\n"), moved.split("\n"), strict=True) if a != b]
    assert len(changed) == 1 and "centre" in changed[0]
    printed = cli("design", "two-seats.toml", "-o", "bank.wav", cwd=tmp_path).stdout
    assert f"{second['contrast_with_errors_dba']} dBA quieter" in printed
    assert archive.read("two-seats.wav") == (tmp_path / "bank.wav").read_bytes()
    scored = cli("evaluate", "two-seats.toml", "-f", "bank.wav", "--json", cwd=tmp_path).stdout
    programme = json.loads(scored)["programmes"][0]
    second.pop("radiation_saving", None)
    for name, shown in second.items():
        assert float(shown) == pytest.approx(
            (programme | programme["heard"]["array"])[name], abs=0.051
        )


def test_a_scene_from_an_empty_plan_over_a_floor_plan(browser, tmp_path, tmp_path_factory):
    picture = tmp_path_factory.mktemp("elsewhere") / "Café plan.png"
    imsave(picture, np.eye(30, 40))

    def add(label, heading):
        page.click("#add")
        page.locator("#add-menu").get_by_role("button", name=label).click()
        expect(page.locator("#inspected")).to_have_text(heading)

    with studio(tmp_path) as link, opened(browser, link) as page:
        page.wait_for_selector(".card image")
        page.click("#new")
        expect(page.locator("#notices")).to_contain_text("Add loudspeakers")
        add("Line", "Line of 8")
        add("Bright zone", "bright zone")
        add("Quiet zone", "quiet zone")
        contrast = wait_until(lambda: figures(page).get("contrast_with_errors_dba"), PATIENCE)
        assert float(contrast) > 6  # where they were put, the line can tell them apart

        page.on("filechooser", lambda chooser: chooser.set_files(picture))
        add("Floor-plan image", "Floor plan")
        image = page.locator("#plan .floor-plan")
        expect(image).to_have_js_property("naturalWidth", 40)
        expect(image).to_be_in_viewport(ratio=1)
        add("Ring", "Ring of 8")
        page.keyboard.press("Control+s")
        page.get_by_label("File name").fill("café")
        page.keyboard.press("Enter")
        expect(page.locator("#saved")).to_have_text("Saved")
    setup = sfsrender.load_setup(tmp_path / "café.toml")
    assert (len(setup.loudspeakers), len(setup.zones)) == (16, 2)
    assert (tmp_path / setup.floor_plan.file).read_bytes() == picture.read_bytes()


def test_keys_mistakes_odd_names_an_outside_change_and_a_restart(browser, folder):
    with studio(folder, "setup.toml") as link, opened(browser, link) as page:
        figures(page)
        page.focus("#plan")
        for key, selected in [("]", "Line of 4"), ("]", "Loudspeaker 1")]:
            page.keyboard.press(key)
            expect(page.locator("#inspected")).to_have_text(selected)
        for key in ["PageUp", "r", *"]]]]]", "Control+d", "Delete"]:
            before = text_of(page)
            page.keyboard.press(key)
            if key != "]":
                expect(page.locator("#text")).not_to_have_value(before)
            if key == "Control+d":
                expect(page.locator("#inspected")).to_have_text("near 2")

        page.click('#things [data-id="zones/0"]')
        radius = page.get_by_label("Radius")
        radius.fill("-1")
        radius.press("Enter")
        problem = page.locator('[data-key="sphere.radius"] .problem')
        expect(problem).to_contain_text("'radius' must be a number from")
        radius.fill("0,12")
        radius.press("Enter")
        expect(problem).to_be_hidden()

        page.get_by_label("Name").fill(ODD_NAME)
        page.keyboard.press("Enter")
        for place in ('#plan text[data-id="zones/0"]', '#things [data-id="zones/0"] .name'):
            expect(page.locator(place)).to_have_text(ODD_NAME)
        assert page.locator('img[src="x"]').count() == 0

        (folder / "setup.toml").write_text(SETUP + "# from outside\n")
        page.keyboard.press("Control+s")
        expect(page.locator("#dialog")).to_contain_text("changed outside the studio")
        page.get_by_role("button", name="Cancel").click()
        edited = text_of(page)
        link.process.kill()
        expect(page.locator("#offline")).to_be_visible()
    assert (folder / "setup.toml").read_text() == SETUP + "# from outside\n"

    with studio(folder, "setup.toml") as link, opened(browser, link) as page:
        expect(page.locator("#text")).to_have_value(edited)
        page.click("#save")
        page.get_by_role("button", name="Replace it").click()
        expect(page.locator("#saved")).to_have_text("Saved")
    setup = sfsrender.load_setup(folder / "setup.toml")
    assert (setup.zones[0].name, setup.zones[0].shape.radius) == (ODD_NAME, 0.12)
    assert len(setup.zones) == 2 and setup.loudspeakers[0].position[2] > 1
    assert setup.loudspeakers[0].facing and not setup.loudspeakers[1].facing


def test_handles_single_loudspeakers_and_the_side_view(browser, folder):
    (folder / "setup.toml").write_text(SETUP + "[radiation]\nquiet_direction = 0\n")
    near, far = (f'#plan [data-id="zones/{n}"] .outline' for n in (0, 1))

    def after(action, *details):
        """The tables, once ``action`` has changed them and the plan has been drawn again."""
        before = text_of(page)
        action(*details)
        expect(page.locator("#text")).not_to_have_value(before)
        page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
        return tomllib.loads(text_of(page))

    def jump(selector, right, up):
        """A drag of one step, in metres."""
        x, y = middle(page, selector)
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + scale * right, y - scale * up)
        page.mouse.up()

    with studio(folder, "setup.toml") as link, opened(browser, link) as page:
        page.wait_for_selector("#plan canvas:not([hidden])")
        scale = (middle(page, far)[1] - middle(page, near)[1]) / 0.8
        page.mouse.click(*middle(page, near))
        assert after(jump, "#plan .handle", 0.1, 0)["zones"][0]["sphere"]["radius"] == 0.2
        assert after(jump, far, 0.21, -0.09)["zones"][1]["sphere"]["centre"] == [0.2, -0.5, 1]
        x, y, z = after(jump, far.replace("plan", "side"), 0, 0.1)["zones"][1]["sphere"]["centre"]
        assert (x, y) == (0.2, -0.5) and z > 1
        assert (
            after(jump, '#plan [data-id="quiet/0"] .outline', 0, 0.3)["radiation"][
                "quiet_direction"
            ]
            > 20
        )

        page.mouse.click(*middle(page, '#plan [data-id="channel/2"]'))
        line = after(jump, '#plan [data-handle="1"]', 0, -0.3)["loudspeakers"][0]["line"]
        assert (line["start"], line["end"]) == ([1, 0.3, 1], [1, -0.6, 1])
        reach = (middle(page, "#plan .turn")[0] - middle(page, "#plan .rail")[0]) / scale
        line = after(jump, "#plan .turn", -reach, reach)["loudspeakers"][0]["line"]
        assert (line["start"], line["end"]) == ([0.55, -0.15, 1], [1.45, -0.15, 1])
        page.mouse.click(*middle(page, '#plan [data-id="channel/2"]'))
        listed = after(jump, '#plan [data-id="channel/2"]', 0, 0.15)["loudspeakers"][0]["positions"]
        assert [y for _, y, _ in listed] == [-0.15, 0, -0.15, -0.15]

        page.click("#add")
        zones = after(page.get_by_role("button", name="Head", exact=True).click)["zones"]
        assert "head" in zones[2]
        page.click("[data-lower=text]")
        page.fill("#text", "x = 1 m")
        expect(page.locator("#notices")).to_contain_text("Leave the unit out")


def test_listening_gives_the_level_differences_of_the_preview(browser, folder):
    from sfsrender.evaluation.listening.preview import ear_bank

    (folder / "setup.toml").write_text(SETUP + "tolerance = { gain_db = 0, phase_degrees = 0 }\n")
    setup = sfsrender.load_setup(folder / "setup.toml")
    bank, music = sfsrender.design(setup), write_audio(folder / "tone.wav", tone(48000, 750))

    def level(y):
        """Of the mean of both ears, which is what the browser's meter reads."""
        facing = np.degrees(np.arctan2(-0.4, 1))
        taps = ear_bank(setup, bank, (0, y, 1), facing).filters[0].mean(axis=0)
        return abs(taps @ np.exp(-2j * np.pi * 750 / 48000 * np.arange(len(taps))))

    with studio(folder, "setup.toml") as link, opened(browser, link) as page:
        figures(page)
        page.evaluate(TAP + "null")
        with page.expect_file_chooser() as chooser:
            page.select_option("#listen-source", "choose")
        chooser.value.set_files(music)
        expect(page.locator("#listen-source")).to_have_value("own")
        assert page.evaluate("window.tap") is None
        page.click("#listen")
        for y in (0.4, -0.4):
            expected = pytest.approx(0.25 * 0.5 / np.sqrt(2) * level(y), rel=0.05)
            wait_until(lambda expected=expected: page.evaluate("heard()") == expected)
            here, there = (middle(page, f'#plan [data-id="zones/{n}"] .outline') for n in (0, 1))
            drag(page, "#plan .listener use", there[0] - here[0], there[1] - here[1])
    assert level(0.4) > 3 * level(-0.4)


def expected_amplitudes(folder):
    """Of the tone through the saved setup's filters, at a gain of 1, and the safe gain."""
    bank = sfsrender.design(sfsrender.load_setup(folder / "setup.toml"))
    turns = np.exp(-2j * np.pi * 800 / 48000 * np.arange(bank.taps))
    return 0.5 * np.abs(bank.filters[0] @ turns), bank.safe_gain


def test_playing_an_edit_and_muting_from_a_phone(browser, folder):
    write_audio(folder / "tone.wav", tone(48000, 800))
    with (
        JackServer(outputs=4) as server,
        server.record() as recorder,
        studio(folder, "setup.toml", "--device", "system", env=server.env) as link,
    ):
        with opened(browser, link) as page:
            first = figures(page)
            page.select_option("#track", "tone.wav")
            page.click("#phone")
            phone = Link(page.inner_text("#dialog a"))
            page.keyboard.press("Escape")
            recorder.wait(0.2)
            assert not recorder.samples.any()

            page.click("#play")
            recorder.wait_for_sound()
            levels, gain = expected_amplitudes(folder)
            np.testing.assert_allclose(amplitudes(recorder), gain * levels, rtol=0.01)
            expect(page.locator("#meters .meter")).to_have_count(4)

            drag(page, '#plan [data-id="zones/0"] .outline', 40, -40)
            other_figures(page, first)
            page.keyboard.press("Control+s")
            expect(page.locator("#saved")).to_have_text("Saved")
            moved, own_gain = expected_amplitudes(folder)
            assert not np.allclose(moved, levels, rtol=0.05)
            playing = min(gain, own_gain) * moved
            wait_until(lambda: np.allclose(amplitudes(recorder), playing, rtol=0.01))
        np.testing.assert_allclose(amplitudes(recorder), playing, rtol=0.01)  # with no page open

        with opened(browser, phone, width=390) as page:
            expect(page.locator("#state")).to_have_text("Playing")
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            page.click("#quieter")
            wait_until(lambda: np.allclose(amplitudes(recorder), playing / 10**0.05, rtol=0.01))
            start = len(recorder.samples)
            page.click("#mute")
            expect(page.locator("#state")).to_have_text("Muted")
            assert not amplitudes(recorder).any()
    fade = recorder.samples[start:]
    assert np.abs(np.diff(fade, 2, axis=0)).max() < 1.2 * playing.max() * (2 * np.pi / 60) ** 2


def test_play_serves_its_banks_as_presets(browser, tmp_path, hum):
    banks = [write_bank(tmp_path / f"{n}.wav", np.eye(2)[[k], :, None]) for k, n in enumerate("ab")]
    words = [hum, "--loop", "--device", "system", "-f", banks[0], "-f", banks[1], "--gain", -6]
    with (
        JackServer(outputs=2) as server,
        server.record() as recorder,
        running(server, "play", *words, "--web", "--web-port", 0) as process,
        opened(browser, Link(read_until(process, "?token=").split()[-1]), width=390) as page,
    ):
        page.get_by_role("button", name="b", exact=True).click()
        wait_until(lambda: np.allclose(amplitudes(recorder), [0, 0.25], atol=0.005))
        page.focus("#gain")
        page.keyboard.press("End")
        wait_until(lambda: np.allclose(amplitudes(recorder), [0, 0.5], atol=0.005))
        expect(page.locator("#gain-value")).to_have_text("0.0 dB")


def test_a_tracked_listener_moves_on_the_plan_and_the_sound_follows(browser, folder):
    (folder / "setup.toml").write_text(SETUP + "[tracking]\n")
    write_audio(folder / "tone.wav", tone(48000, 800))
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    zone, words = '#plan [data-id="zones/0"] .outline', ["--device", "system", "--osc", port]
    words += ["--gain", "auto"]
    with (
        JackServer(outputs=4) as server,
        server.record() as recorder,
        studio(folder, "setup.toml", *words, env=server.env) as link,
        opened(browser, link) as page,
        socket.socket(type=socket.SOCK_DGRAM) as tracker,
    ):
        figures(page)
        start, other = middle(page, zone), middle(page, zone.replace("/0", "/1"))
        page.select_option("#track", "tone.wav")
        page.click("#play")
        recorder.wait_for_sound()
        before = amplitudes(recorder)

        def arrived():
            tracker.sendto(build_msg("/zone/near/xyz", [0.0, 0.6, 1.0]).dgram, ("127.0.0.1", port))
            return abs(middle(page, zone)[1] - (start[1] - (other[1] - start[1]) / 4)) < 1

        wait_until(arrived, PATIENCE)
        expect(page.locator("#plan .caption")).to_contain_text("As tracked")
        after = amplitudes(recorder)
        assert not np.allclose(after / after.max(), before / before.max(), atol=0.03)
        # The gain is the automatic one for the whole region: the safe one is six times lower.
        loudest = RegionBanks(sfsrender.load_setup(folder / "setup.toml")).loudest
        automatic = auto_gain(loudest) * expected_amplitudes(folder)[0]
        assert 0.7 < np.linalg.norm(after) / np.linalg.norm(automatic) < 1.5
        page.click("#stop")
        wait_until(lambda: middle(page, zone) == pytest.approx(start))
        expect(page.locator("#saved")).to_have_text("Saved")
