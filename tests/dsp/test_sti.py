"""The speech transmission index, against closed forms and pyrato."""

import numpy as np
import pytest
from support import speech

from sfsrender.dsp.sti import MODULATIONS, SPEECH_DB, modulation_transfer, transmission_index

PERFECT, SILENCE = np.ones((7, 14)), np.zeros(7)


def powers(level):
    return 10 ** ((level + SPEECH_DB) / 10)


def test_an_exponential_decay_has_schroeders_closed_form():
    seconds = np.arange(40_000) / 10_000
    found = abs(modulation_transfer(seconds, 10 ** (-6 * seconds / 1.2)))
    assert found == pytest.approx(1 / np.hypot(1, 2 * np.pi * MODULATIONS * 1.2 / 13.82), abs=1e-3)


@pytest.mark.parametrize(("ratio_db", "index"), [(-20, 0), (-9, 0.2), (0, 0.5), (6, 0.7), (30, 1)])
def test_noise_with_the_spectrum_of_speech_takes_a_tenth_for_every_3_db(ratio_db, index):
    found = transmission_index(PERFECT, powers(64), powers(64 - ratio_db))
    assert found == pytest.approx(index, abs=0.012)


def test_silence_is_not_understood():
    modulation = abs(modulation_transfer(np.zeros(3), np.zeros((7, 3))))
    assert transmission_index(modulation, SILENCE, SILENCE) == 0


def test_loud_speech_masks_itself_by_the_level_of_the_octave_below():
    """pyrato 1.1 takes the level of the masked octave, so it cannot be the reference here."""
    levels = 97 + SPEECH_DB
    ratios = np.r_[15, np.minimum(levels[1:] - (1.5 * levels[:-1] - 59.8), 15)]
    shares = (ratios + 15) / 30
    weights = [0.085, 0.127, 0.230, 0.233, 0.309, 0.224, 0.173]
    redundancies = [0.085, 0.078, 0.065, 0.011, 0.047, 0.095]
    index = shares @ weights - np.sqrt(shares[1:] * shares[:-1]) @ redundancies
    assert transmission_index(PERFECT, powers(97), SILENCE) == pytest.approx(index, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decay", "level", "noise"),
    [(0.05, 20, -20), (0.05, 70, 0), (0.4, 60, 45), (1.5, 85, 30), (0.8, 40, 40)],
)
def test_it_agrees_with_pyrato_from_the_threshold_of_hearing_to_masking(decay, level, noise):
    rate = 32_000
    seconds = np.arange(2 * rate) / rate
    envelope = 10 ** (-6 * seconds / decay)
    response = np.random.default_rng(0).normal(size=len(seconds)) * np.sqrt(envelope)
    noise_db = noise - 5.0 * np.arange(7)
    found = transmission_index(
        abs(modulation_transfer(seconds, envelope)) * PERFECT, powers(level), 10 ** (noise_db / 10)
    )
    true = speech.pyratos_sti(response, rate, level + SPEECH_DB, noise_db)
    assert found == pytest.approx(true, abs=0.015)
