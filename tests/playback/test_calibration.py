import numpy as np
import pytest
from scipy.signal import freqz
from support.live import random_bank

from sfsrender import FilterBank, SfsrenderError
from sfsrender.playback.calibration import OutputCalibration


def response(bank, frequencies):
    filters = bank.filters.reshape(-1, bank.taps)
    return np.array([freqz(taps, worN=frequencies, fs=bank.sample_rate)[1] for taps in filters])


@pytest.mark.parametrize(
    ("old", "new"), [(48000, 44100), (48000, 96000), (96000, 16000), (1200, 48000)]
)
def test_a_resampled_bank_keeps_its_gain_and_the_relations_of_its_channels(old, new):
    filters = np.random.default_rng(0).standard_normal((2, 3, 64))
    bank = FilterBank(filters, old, delay=10)
    calibrated = OutputCalibration(3).apply(bank, new, bank.safe_gain)
    frequencies = np.linspace(0, 0.4 * min(old, new), 50)
    ratios = response(calibrated, frequencies) / response(bank, frequencies) / bank.safe_gain
    assert np.abs(np.abs(ratios) - 1).max() < 2e-3
    assert np.abs(ratios - ratios[0]).max() < 1e-3
    late = -np.angle(response(calibrated, [1.0]) / response(bank, [1.0]))[0, 0] / (2 * np.pi)
    assert calibrated.delay / new == pytest.approx(10 / old + late, abs=1 / new)


def test_corrections_reach_every_input_of_their_loudspeaker():
    bank = random_bank(3, inputs=2)
    calibrated = (
        OutputCalibration(3, {1: -20}, {2: 0.25}, [3]).apply(bank, 48000, bank.safe_gain).filters
        / bank.safe_gain
    )
    assert calibrated[:, 0, :-12] == pytest.approx(0.1 * bank.filters[:, 0], abs=1e-6)
    assert calibrated[:, 1, 12:] == pytest.approx(bank.filters[:, 1], abs=1e-6)
    assert calibrated[:, 2, :-12] == pytest.approx(-bank.filters[:, 2], abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"trim": {0: 1}},
        {"trim": {1: np.nan}},
        {"trim": [1, 2, 3]},
        {"delay": {1: -1}},
        {"delay": {4: 1}},
        {"invert": "1,1"},
        {"invert": 2},
    ],
)
def test_bad_corrections_are_refused(options):
    with pytest.raises(SfsrenderError):
        OutputCalibration(3, **options)
