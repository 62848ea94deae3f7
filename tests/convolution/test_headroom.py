"""The automatic gain, against signals that are played through the filters."""

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt
from support.live import write_audio

from sfsrender import FilterBank, SfsrenderError, render_file
from sfsrender.convolution.headroom import auto_gain
from sfsrender.demo.music import music

RATE = 48000


def filtered(order, edges, kind):
    return sosfilt(butter(order, edges, kind, fs=RATE, output="sos"), np.eye(1, 8192)[0])


FILTERS = {
    "subwoofer": filtered(4, 100, "low"),
    "bass boost": 20 * filtered(2, [50, 90], "band") + np.eye(1, 8192)[0],
    "midrange": filtered(2, [500, 1500], "band"),
    "tweeter": filtered(4, 3000, "high"),
    "room": np.random.default_rng(0).standard_normal(8192) * np.exp(-np.arange(8192) / 1500),
}


@pytest.fixture(scope="module")
def programmes():
    time = np.arange(RATE) / RATE
    pink = np.fft.irfft(
        np.fft.rfft(np.random.default_rng(1).standard_normal(RATE))
        * (np.arange(RATE // 2 + 1) >= 30)
        / np.sqrt(np.arange(1, RATE // 2 + 2))
    )
    notes = [np.sin(2 * np.pi * pitch * time) * np.hanning(RATE) for pitch in (55, 73, 110, 440)]
    limited = np.tanh(0.25 * pink / pink.std())
    return [x / np.abs(x).max() for x in (music(RATE).ravel()[: 4 * RATE], limited, *notes)]


@pytest.mark.parametrize("name", FILTERS)
def test_loud_programmes_come_near_full_scale_and_stay_within_it(name, programmes):
    gain = auto_gain(FilterBank(FILTERS[name].reshape(1, 1, -1), RATE))
    peak = max(np.abs(fftconvolve(x, FILTERS[name])).max() for x in programmes)
    assert 0.45 < gain * peak <= 1


def test_plain_gains_are_undone_exactly_and_inputs_add():
    assert auto_gain(FilterBank([[[0.25], [-0.1]], [[0.25], [0]]], RATE)) == 2
    assert auto_gain(FilterBank(np.zeros((1, 2, 9)), RATE)) == 1


def test_render_applies_it_and_refuses_to_normalise_as_well(tmp_path):
    audio, bank = write_audio(tmp_path / "in.wav", np.full(9, 0.5)), FilterBank([[[8.0]]], RATE)
    rendered = render_file(audio, bank, tmp_path / "out.wav", gain_db="auto")
    assert (rendered.peak, rendered.gain_db) == pytest.approx((0.5, -18.06), abs=0.01)
    with pytest.raises(SfsrenderError, match="Choose one"):
        render_file(audio, bank, tmp_path / "out.wav", gain_db="auto", normalize=True)
