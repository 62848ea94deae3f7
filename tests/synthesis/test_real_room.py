"""Filters designed on measurements of real rooms, and scored on others."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.io import loadmat
from support import room_scores

from sfsrender import design, load_setup

pytestmark = pytest.mark.slow

WOOFER_RATE, HALL_RATE = 1200, 44100
BAND = "min_frequency = 40\nmax_frequency = 250\n"


def woofer_files(public_data, suffix=""):
    name = "Zone{}WooferImpulseResponsesResampled{}.mat"
    return [public_data / "vr-lab" / name.format(zone, suffix) for zone in "AB"]


def woofer_responses(public_data, suffix=""):
    return [loadmat(path)["Imp"].transpose(1, 2, 0) for path in woofer_files(public_data, suffix)]


def woofer_setup(public_data, folder, keys, weight=1):
    stored = f"axes = ['sample', 'microphone', 'loudspeaker'], sample_rate = {WOOFER_RATE}"
    bright, quiet = (
        f"[[zones]]\nresponses = {{ file = '{path}', variable = 'Imp', {stored} }}\n"
        for path in woofer_files(public_data)
    )
    text = f"{bright}{quiet}amplitude = 0\nweight = {weight}\n[design]\n{keys}"
    (folder / "room.toml").write_text(text)
    return load_setup(folder / "room.toml")


def on_the_repeat(bank, public_data):
    """Contrast and amplitude error in dB. Amplitude 1 is an average loudspeaker's level in A."""
    band = slice(40 * room_scores.SECONDS, 250 * room_scores.SECONDS + 1)
    first = np.fft.rfft(woofer_responses(public_data)[0], room_scores.SECONDS * WOOFER_RATE)
    unit = np.sqrt(np.mean(np.abs(first[..., band]) ** 2))
    bright, quiet = (
        np.abs(room_scores.pressures(bank, samples, WOOFER_RATE)[1][:, band]) / unit
        for samples in woofer_responses(public_data, "Repeat")
    )
    found = 10 * np.log10([np.mean(bright**2) / np.mean(quiet**2), np.mean((bright - 1) ** 2)])
    print("Contrast {:.1f} dB, amplitude error {:.1f} dB".format(*found))
    return found


@pytest.mark.parametrize(("weight", "contrast", "error"), [(1, 24, -25), (9, 30, -21)])
def test_the_filters_hold_on_the_repeat(weight, contrast, error, public_data, tmp_path):
    bank = design(woofer_setup(public_data, tmp_path, BAND, weight))
    found = on_the_repeat(bank, public_data)
    latency_ms, _ = room_scores.timing(
        bank, woofer_responses(public_data, "Repeat")[0], WOOFER_RATE
    )
    print(f"Latency {latency_ms:.0f} ms")
    assert found[0] >= contrast
    assert found[1] <= error


@pytest.mark.parametrize(("latency", "contrast", "error"), [(20, 23.5, -24.5), (40, 25.4, -26)])
def test_they_hold_with_a_low_latency(latency, contrast, error, public_data, tmp_path):
    bank = design(woofer_setup(public_data, tmp_path, f"{BAND}latency_ms = {latency}"))
    found = on_the_repeat(bank, public_data)
    repeat = woofer_responses(public_data, "Repeat")[0]
    latency_ms, early_db = room_scores.timing(bank, repeat, WOOFER_RATE)
    print(f"Latency {latency_ms:.1f} ms, pre-echo {early_db:.1f} dB")
    assert found[0] >= contrast
    assert found[1] <= error
    assert latency_ms <= latency
    assert early_db < -25


@pytest.mark.parametrize("keys", [BAND, "latency_ms = 20"])
def test_the_scale_of_the_responses_changes_nothing(keys, public_data, tmp_path):
    setup = woofer_setup(public_data, tmp_path, keys)
    louder = [
        replace(zone, responses=replace(zone.responses, samples=1000 * zone.responses.samples))
        for zone in setup.zones
    ]
    first, second = (design(each).filters for each in (setup, replace(setup, zones=louder)))
    print(f"Largest change {np.abs(first - second).max() / np.abs(first).max():.1e} of the peak")
    assert np.abs(first - second).max() <= 1e-5 * np.abs(first).max()


@pytest.mark.parametrize(
    ("states", "wanted"),
    [(["pdn"], {"pdn": 30, "ph": 16.5}), (["pdn", "ph"], {"pdn": 24, "ph": 24})],
)
def test_a_hall_is_controlled_at_two_ears_over_the_whole_band(
    states, wanted, public_data, tmp_path
):
    def zone(ear):
        keys = f"axes = ['loudspeaker', 'microphone'], microphones = [{ear}]"
        tables = (f"{{ file = '{public_data}/sonic-lab/{s}/*.wav', {keys} }}" for s in states)
        return f"[[zones]]\nresponses = [{', '.join(tables)}]\n"

    text = f"{zone(1)}{zone(2)}amplitude = 0\n[design]\nlatency_ms = 10"
    (tmp_path / "hall.toml").write_text(text)
    bank = design(load_setup(tmp_path / "hall.toml"))
    found = {}
    for state in wanted:
        paths = sorted((public_data / "sonic-lab" / state).glob("*.wav"))
        left, right = np.stack([soundfile.read(path)[0].T for path in paths], axis=1)[:, None]
        heard = room_scores.heard(bank, left, right, HALL_RATE)
        found[state] = heard, *room_scores.timing(bank, left, HALL_RATE)
        print(state, *found[state], bank.taps)
    for state, (heard, latency_ms, _) in found.items():
        assert heard.contrast_db >= wanted[state]
        # A state that the design has not seen has other modes in the bass.
        assert heard.unevenness_db <= 2
        assert latency_ms <= 10
