"""What the pages say of the sound is what a real JACK server, or the headphones, receive."""

import re
import socket
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect
from pythonosc.osc_message_builder import build_msg
from support.jack import JackServer, wait_until
from support.live import read_until, running, tone, write_audio, write_bank
from support.pages import (
    TAP,
    amplitudes,
    cancel_at_first_progress,
    enter,
    figures,
    middle,
    opened,
    pixel,
    select,
)
from support.studio import PATIENCE, SETUP, TWO_PROGRAMMES, Link, studio

import sfsrender

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def osc_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def server():
    with JackServer(outputs=4) as server:
        yield server


@pytest.fixture(scope="module")
def studio_words(server, osc_port):
    return ("--device", "system", "--osc", osc_port), server.env


@pytest.fixture
def recorder(server, bench):
    write_audio(bench.folder / "tone.wav", np.column_stack([tone(48000, 800)] * 2))
    with server.record() as recorder:
        yield recorder
        # While it still records, since an idle monitor port of JACK repeats its last block.
        with bench.link.page() as page:
            page.ask("stop")
        assert not amplitudes(recorder).any()


def play(page, recorder):
    figures(page)
    page.select_option("#track", "tone.wav")
    page.click("#play")
    recorder.wait_for_sound()


def phone_of(link):
    with link.page() as page:
        return Link(page.until("facts")["phone"]["link"])


def tone_through(path, inputs):
    """The amplitudes with which those inputs of the setup's design play the tone."""
    bank = sfsrender.design(sfsrender.load_setup(path))
    turns = np.exp(-2j * np.pi * 800 / 48000 * np.arange(bank.taps))
    return 0.5 * bank.safe_gain * np.abs(bank.filters[inputs].sum(axis=0) @ turns)


def becomes(recorder, expected):
    wait_until(lambda: np.allclose(amplitudes(recorder), expected, rtol=0.01, atol=1e-6))


def test_the_programme_on_the_map_is_the_one_that_plays_on_every_page(bench, recorder):
    first = bench.open(TWO_PROGRAMMES)
    play(first, recorder)
    becomes(recorder, tone_through(bench.path, [0]))
    second = bench.page()
    expect(second.locator("#track")).to_have_value("tone.wav")
    second.select_option("#programme", label="Input 2: film")
    becomes(recorder, tone_through(bench.path, [1]))
    expect(first.locator("#programme option:checked")).to_have_text("Input 2: film")
    first.check("#together")
    becomes(recorder, tone_through(bench.path, [0, 1]))
    second.select_option("#track", "")
    expect(first.locator("#track option:checked")).to_have_text("Demo music")


def test_a_saved_preset_gives_way_when_its_file_goes_or_another_setup_opens(bench, recorder):
    page, phone = bench.open(), bench.page(phone_of(bench.link), width=390)
    play(page, recorder)

    def choose_a_new_bank():
        write_bank(bench.folder / "night.wav", np.eye(4)[[0], :, None])
        phone.get_by_role("button", name="night.wav").click()
        wait_until(lambda: (amplitudes(recorder) > 0).tolist() == [True, False, False, False])

    choose_a_new_bank()
    for suffix in ("wav", "json"):
        (bench.folder / f"night.{suffix}").unlink()
    expect(phone.locator("#problem")).to_contain_text("not night.wav: its file has gone")
    becomes(recorder, tone_through(bench.path, [0]))
    choose_a_new_bank()
    page = bench.open(SETUP.replace("0.4", "0.6"))
    expect(page.locator("#sound-problem")).to_contain_text("another setup has been opened")
    play(page, recorder)
    becomes(recorder, tone_through(bench.path, [0]))


def test_tracking_plays_at_one_level_and_an_edit_leaves_a_placed_zone(bench, recorder, osc_port):
    page, phone = bench.open(SETUP + "[tracking]\n"), bench.page(phone_of(bench.link), width=390)
    play(page, recorder)
    phone.get_by_role("button", name="Current design").click()
    recorder.wait(3)
    steady = amplitudes(recorder)
    assert (np.abs(recorder.samples).max(axis=0) < 1.1 * steady.max()).all()

    zone, place = '#plan [data-id="zones/0"] .outline', pytest.approx(pixel(page, 0, 0.6), abs=1)
    with socket.socket(type=socket.SOCK_DGRAM) as tracker:
        tracker.sendto(build_msg("/zone/near/xyz", [0.0, 0.6, 1.0]).dgram, ("127.0.0.1", osc_port))
    wait_until(lambda: middle(page, zone) == place)
    recorder.wait(1)
    placed = wait_until(
        lambda: np.allclose(a := amplitudes(recorder), amplitudes(recorder), 1e-3) and [*a]
    )
    select(page, "zones/1")
    enter(page, "Radius", "0.25")

    def redesigned():
        assert middle(page, zone) == place
        return not np.allclose(amplitudes(recorder), placed, rtol=0.03)

    wait_until(redesigned, PATIENCE)
    recorder.wait(1)
    assert middle(page, zone) == place


def test_listening_gives_what_the_map_shows(bench):
    """At a place where errors undo much of the cancellation, with audio in two channels."""
    noise = np.random.default_rng(0).standard_normal((4096, 1))
    spectrum = np.fft.rfft(noise, axis=0) * (np.abs(np.arange(2049) - 43) < 15)[:, np.newaxis]
    octave = np.tile(np.fft.irfft(spectrum, axis=0), (10, 2))  # round 500 Hz
    music = write_audio(bench.folder / "octave.wav", octave)
    page = bench.open(TWO_PROGRAMMES.replace("radius = 0.1", "radius = 0.02"))
    figures(page)
    page.select_option("#band", "500")
    page.evaluate(TAP + "null")
    with page.expect_file_chooser() as chooser:
        page.select_option("#listen-source", "choose")
    chooser.value.set_files(music)
    expect(page.locator("#listen-source")).to_have_value("own")
    page.click("#listen")
    page.mouse.move(*pixel(page, 0, 0.4))
    page.mouse.down()
    page.mouse.move(*pixel(page, 0, -0.4), steps=2)
    page.mouse.up()

    def heard():
        return 20 * np.log10(page.evaluate("heard()") / (0.25 * octave.std()) + 1e-9)

    def agree():
        page.wait_for_selector("#plan[data-map=fine]")
        page.mouse.move(*pixel(page, 0, -0.4))
        shown = float(page.inner_text("#plan .readout b")[:-3].replace("\u2212", "-"))
        return abs(heard() - shown) < 3 and [shown]

    (design,) = wait_until(agree)
    page.select_option("#source", "delay_and_sum")
    wait_until(lambda: (shown := agree()) and shown[0] > design + 8)
    page.select_option("#source", "array")
    wait_until(lambda: heard() < design + 3)
    page.check("#together")
    wait_until(lambda: abs(heard()) < 3)


def test_listening_in_a_room_shows_progress_and_can_be_cancelled(bench):
    page = bench.open(SETUP + "[room]\nsize = [5, 4, 2.5]\nreverberation_time = 0.6\n")
    cancel_at_first_progress(page)
    figures(page)
    with bench.link.page() as socket:
        page.click("#listen")
        assert socket.until("tasks")[0]["label"] == "Listening"
    expect(page.locator("#listen")).to_have_attribute("aria-pressed", "false")
    expect(page.locator(".task")).to_have_count(0)


def lit(page):
    return page.evaluate("""[...document.querySelectorAll(".meter")]
        .some((meter) => Number(meter.style.getPropertyValue("--level")) > 0)""")


def test_every_view_says_when_the_sound_server_or_the_program_has_gone(browser, tmp_path):
    (tmp_path / "setup.toml").write_text(SETUP)
    write_audio(tmp_path / "tone.wav", tone(48000, 800))
    with (
        JackServer(outputs=4) as server,
        studio(tmp_path, "setup.toml", "--device", "system", env=server.env) as link,
        opened(browser, link) as page,
        opened(browser, phone_of(link), width=390) as phone,
    ):
        with server.record() as recorder:
            play(page, recorder)
            levels = amplitudes(recorder)
        wait_until(lambda: lit(page) and lit(phone))
        server.process.terminate()
        server.process.wait()
        expect(phone.locator("#state")).to_have_text("Waiting for the sound card")
        for view, problem in ((page, "#sound-problem"), (phone, "#problem")):
            expect(view.locator(problem)).to_contain_text("system")
            assert not lit(view)
        server.process = subprocess.Popen(
            server.process.args, env=server.env, stdout=subprocess.DEVNULL
        )
        wait_until(server._answers)
        with server.record() as recorder:
            becomes(recorder, levels)
        expect(phone.locator("#state")).to_have_text("Playing")
        link.process.terminate()
        for view in (page, phone):
            expect(view.locator("#offline")).to_contain_text("stopped, so has the sound")
            assert not lit(view)
        expect(phone.locator("#state")).to_have_text("Not known")


def test_mute_over_a_stalled_network_is_said_not_to_have_arrived_until_it_has(
    browser, server, tmp_path, hum
):
    bank = write_bank(tmp_path / "a.wav", np.ones((1, 4, 1)))
    words = [hum, "--loop", "--device", "system", "-f", bank, "--web", "--web-port", 0]
    stalled = []

    def relay(socket):
        far_end = socket.connect_to_server()
        socket.on_message(lambda message: stalled or far_end.send(message))
        far_end.on_message(lambda message: stalled or socket.send(message))

    with (
        server.record() as recorder,
        running(server, "play", *words) as process,
        opened(browser, Link(read_until(process, "?token=").split()[-1]), width=390) as phone,
    ):
        phone.route_web_socket(re.compile("socket"), relay)
        phone.reload()
        expect(phone.locator("#state")).to_have_text("Playing")
        stalled.append(True)
        expect(phone.locator("#offline")).to_contain_text("does not answer")
        assert not lit(phone)
        phone.click("#mute")
        expect(phone.locator("#unmuted")).to_contain_text("Mute has not arrived")
        assert amplitudes(recorder).all()
        stalled.clear()
        expect(phone.locator("#state")).to_have_text("Muted")
        expect(phone.locator("#unmuted")).to_be_hidden()
        assert not amplitudes(recorder).any()
