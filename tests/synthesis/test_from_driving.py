"""Banks made of given driving signals, against the Fourier transform of their taps."""

import numpy as np
import pytest
from support import physics

from sfsrender import SfsrenderError, bank_from_driving

RATE = 8000
EVEN = np.arange(1, 65) * 1000 / 64
GRIDS = {
    "even": EVEN,
    "logarithmic": np.geomspace(100, 3000, 200),
    "from 300 Hz": np.linspace(300, 900, 41),
    "an FFT's": np.fft.rfftfreq(512, 1 / RATE),
}


def echoes(frequencies, shared=0.0, seed=0):
    """Three loudspeakers, each with a few arrivals within 2 ms of ``shared`` seconds."""
    rng = np.random.default_rng(seed)
    times, gains = shared + rng.uniform(-0.002, 0.002, (3, 4)), rng.normal(size=(3, 4))
    return np.sum(gains * np.exp(-2j * np.pi * np.multiply.outer(frequencies, times)), axis=2)


def error_db(bank, frequencies, driving, programme=0):
    late = np.exp(-2j * np.pi * frequencies * bank.delay / RATE)[:, None]
    error = physics.response(bank, frequencies, programme) - driving * late
    return physics.db(np.sum(abs(error) ** 2) / np.sum(abs(driving) ** 2))


@pytest.mark.parametrize("shared", [0, -0.02, 0.011])
@pytest.mark.parametrize("grid", GRIDS)
def test_the_filters_play_the_driving_signals_at_the_bins_and_between(grid, shared, caplog):
    bins = GRIDS[grid]
    bank = bank_from_driving(bins, echoes(bins, shared), RATE)
    for frequencies in (bins[1:-2], (bins[1:-3] + bins[2:-2]) / 2):
        assert error_db(bank, frequencies, echoes(frequencies, shared)) < -50
    assert not caplog.records


def test_there_is_no_dc_and_nothing_a_third_of_an_octave_outside_the_bins():
    bins = GRIDS["from 300 Hz"]
    bank = bank_from_driving(bins, echoes(bins), RATE)
    outside = np.r_[np.linspace(1, 235, 50), np.linspace(1140, 4000, 200)]
    assert abs(physics.response(bank, outside)).max() < 0.005 * abs(echoes(bins)).max()
    for taps in (None, 32):
        with_dc = bank_from_driving([0, 10, 20], np.ones((3, 2)), RATE, taps=taps)
        assert abs(with_dc.filters.sum(axis=2)).max() < 1e-6


def test_each_input_gets_its_own_filters_and_all_share_the_delay():
    driving = np.array([echoes(EVEN), echoes(EVEN, 0.003, seed=1)])
    bank = bank_from_driving(EVEN, driving, RATE)
    assert (bank.inputs, bank.loudspeakers) == (2, 3)
    assert max(error_db(bank, EVEN, driving[n], n) for n in range(2)) < -45


def test_a_stated_length_is_kept_and_one_too_short_is_warned_of(caplog):
    bank = bank_from_driving(EVEN, echoes(EVEN, -0.02), RATE, taps=500)
    assert bank.taps == 500
    assert error_db(bank, EVEN[3:], echoes(EVEN[3:], -0.02)) < -40
    assert not caplog.records
    bank_from_driving(EVEN, echoes(EVEN), RATE, taps=16)
    assert "more 'taps'" in caplog.text


def test_bins_with_unrelated_phases_hold_at_the_bins_with_a_warning(caplog):
    driving = echoes(EVEN) * np.exp(2j * np.pi * np.random.default_rng(0).random((64, 1)))
    assert error_db(bank_from_driving(EVEN, driving, RATE), EVEN, driving) < -35
    assert "not between them" in caplog.text


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"driving": np.ones((3, 64))}, r"'driving' has the shape \(3, 64\)"),
        ({"driving": np.ones(64)}, "'driving'"),
        ({"driving": np.ones((64, 1, 3))}, "'driving'"),
        ({"driving": [[1, 2], [1]]}, "'driving'"),
        ({"driving": np.full((64, 3), np.nan)}, "'driving'"),
        ({"driving": np.zeros((64, 3))}, "'driving'"),
        ({"driving": np.ones((64, 2000))}, "'driving'"),
        ({"frequencies": EVEN[:, None]}, "'frequencies'"),
        ({"frequencies": EVEN[::-1]}, "'frequencies'"),
        ({"frequencies": EVEN * 5}, "'frequencies'"),
        ({"sample_rate": 44.1}, "'sample_rate'"),
        ({"taps": 0}, "'taps'"),
    ],
)
def test_a_wrong_argument_is_named(change, named):
    arguments = {"frequencies": EVEN, "driving": np.ones((64, 3)), "sample_rate": RATE}
    with pytest.raises(SfsrenderError, match=f"^{named}"):
        bank_from_driving(**arguments | change)
