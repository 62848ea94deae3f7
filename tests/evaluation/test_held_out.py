"""Scores on the measurement that made a bank, and the estimate for other measurements."""

from dataclasses import replace

import numpy as np
import pytest

import sfsrender as sfs
from sfsrender.reporting.headlines import headline_lines

RATE = 2000
pytestmark = pytest.mark.slow


def responses(seed, microphones):
    """Paths that have nothing in common from one microphone or seed to the next."""
    samples = np.zeros((microphones, 40, 16))
    samples[:, :, 4] = np.random.default_rng(seed).normal(size=(microphones, 40))
    return sfs.Responses(samples=samples, sample_rate=RATE)


def room(bright, quiet):
    zones = [sfs.Zone(name="a", responses=bright), sfs.Zone(name="b", responses=quiet, amplitude=0)]
    design = sfs.DesignOptions(min_frequency=100, max_frequency=800, bins=32, taps=256)
    return sfs.Setup(zones=zones, sample_rate=RATE, design=replace(design, above_band="silence"))


def contrast(setup, bank):
    return sfs.evaluate(setup, bank)["programmes"][0]["heard"]["array"]["contrast_dba"]


def test_the_estimate_for_a_state_left_out_is_what_a_bank_designed_without_it_gives():
    bright, quiet = ([responses(seed + state, 1) for state in (0, 1)] for seed in (0, 2))
    both = room(bright, quiet)
    result = sfs.evaluate(both, sfs.design(both))
    estimate = result["programmes"][0]["held_out"]
    expected = contrast(room(bright[1], quiet[1]), sfs.design(room(bright[0], quiet[0])))
    assert estimate["left_out"] == "state"
    assert estimate["contrast_dba"] == pytest.approx(expected, abs=0.01)
    printed = "\n".join(headline_lines(result))
    assert "that the bank was designed on" in printed and "at the last measurement" in printed


def test_microphones_left_out_show_that_a_fit_to_unrelated_paths_is_worthless(tmp_path):
    setup = room(responses(0, 20), responses(1, 20))
    sfs.design(setup).save(tmp_path / "bank.wav")
    bank = sfs.FilterBank.load(tmp_path / "bank.wav")
    (programme,) = sfs.evaluate(setup, bank)["programmes"]
    assert programme["held_out"]["left_out"] == "microphones"
    assert (
        programme["held_out"]["contrast_dba"] < 8 < 12 < programme["heard"]["array"]["contrast_dba"]
    )
    assert sfs.evaluate(setup, bank, redesign=False)["programmes"][0]["held_out"] is None


def test_another_measurement_needs_no_warning_and_one_microphone_allows_no_estimate():
    setup = room(responses(0, 1), responses(1, 1))
    bank = sfs.design(setup)
    own, other = (
        sfs.evaluate(setup, bank),
        sfs.evaluate(room(responses(2, 1), responses(3, 1)), bank),
    )
    assert own["same_measurement"] and not other["same_measurement"]
    assert own["programmes"][0]["held_out"] is None
    assert any("measure again" in note for note in own["notes"])
