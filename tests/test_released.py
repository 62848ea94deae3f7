"""What earlier releases saved and offered must keep working."""

import json

import numpy as np
import pytest
import soundfile

import sfsrender
from sfsrender.scene.record import setup_record


def holds(found, saved):
    """Whether `found` has all that `saved` has. Later releases may add keys."""
    if isinstance(saved, dict):
        return all(key in found and holds(found[key], value) for key, value in saved.items())
    if isinstance(saved, list):
        return len(found) == len(saved) and all(map(holds, found, saved))
    return found == saved or (isinstance(saved, float) and abs(found - saved) < 1e-9)


@pytest.mark.parametrize(
    ("name", "shape"), [("version-1", (2, 7, 128)), ("version-1-whole-band", (2, 4, 256))]
)
def test_bank_opens_whole(root, name, shape):
    folder = root / "tests/released" / name
    bank = sfsrender.FilterBank.load(folder / "bank.wav")
    saved = json.loads((folder / "bank.json").read_text(encoding="utf-8"))
    assert saved["format_version"] == 1
    assert (bank.filters.shape, bank.sample_rate) == (shape, 8000)
    channels = bank.filters.reshape(-1, bank.taps).T
    assert np.array_equal(channels, soundfile.read(folder / "bank.wav")[0])
    assert holds([bank.delay, bank.safe_gain], [saved["delay"], saved["safe_gain"]])
    assert holds(bank.setup, saved["setup"])


# For each programme: the contrast in dBA and the level against the target in dB that the saved bank
# gave in its setup when it was released.
HEARD = {
    "version-1": [(10.77, -0.46), (7.41, -0.59)],
    "version-1-whole-band": [(13.75, 0.0), (10.01, 1.09)],
}


@pytest.mark.parametrize("name", HEARD)
def test_setup_keeps_its_meaning(root, name):
    """The saved bank still sounds as it did in this setup, and a new design does as well."""
    folder = root / "tests/released" / name
    setup = sfsrender.load_setup(folder / "setup.toml")
    saved, new = sfsrender.FilterBank.load(folder / "bank.wav"), sfsrender.design(setup)
    assert holds(setup_record(setup), saved.setup)
    assert new.filters.shape == saved.filters.shape
    then, now = (sfsrender.evaluate(setup, bank)["programmes"] for bank in (saved, new))
    for released, before, after in zip(HEARD[name], then, now, strict=True):
        assert after["latency_ms"] == pytest.approx(before["latency_ms"], abs=0.5)
        before, after = before["heard"]["array"], after["heard"]["array"]
        assert (before["contrast_dba"], before["level_offset_db"]) == pytest.approx(
            released, abs=0.1
        )
        assert after["contrast_dba"] > before["contrast_dba"] - 0.5
        assert after["amplitude_error_db"] < before["amplitude_error_db"] + 1
        assert after["level_offset_db"] == pytest.approx(before["level_offset_db"], abs=0.5)


def test_the_keys_of_speech_keep_their_meaning(root):
    setup = sfsrender.load_setup(root / "tests/released/version-1-indoors/speech.toml")
    bank = sfsrender.FilterBank(np.eye(1, 16)[np.newaxis], setup.sample_rate)
    zones = sfsrender.evaluate(setup, bank)["programmes"][0]["heard"]["array"]["zones"]
    # The noise has the spectrum of the speech, and lies 6 dB under it at the desk.
    assert [zone["speech_dba"] for zone in zones.values()] == pytest.approx([66, 54], abs=0.1)
    assert [zone["sti"] for zone in zones.values()] == pytest.approx([0.7, 0.3], abs=0.02)


def test_public_names_remain():
    released = (
        "Box Convolver Cylinder DesignOptions FilterBank Loudspeaker MeasuredDirectivity Player "
        "Programme QuietDirection Radiation Responses Room Setup SfsrenderError Sphere Zone "
        "design evaluate load_setup render_file solve_driving FloorPlan FrequencyResponse Ground "
        "Head Hrtf Piston Polars Tolerance TrackedZone Tracking follow "
        "Speech transfer radiation_matrix bank_from_driving Panel Processor Calibration"
    )
    for name in released.split():
        assert name in sfsrender.__all__
        assert callable(getattr(sfsrender, name))
