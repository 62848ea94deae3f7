"""Filters that are empty over part of their length or spectrum: less work, and the same output."""

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, sosfilt
from support.convolution import error_db, noise

from sfsrender.convolution.native_engine import NativeEngine, simd_paths
from sfsrender.convolution.pruning import prune

TAPS = 24_000


def below(hertz, *shape, seed=0):
    """Noise that begins and ends abruptly, and holds nothing higher in between."""
    spectra = np.fft.rfft(noise(seed, *shape).astype(float))
    return np.fft.irfft(spectra * (np.fft.rfftfreq(shape[-1], 1 / 48000) <= hertz), shape[-1])


def room(*shape):
    """The treble dies away long before the bass."""
    time = np.arange(shape[-1])
    return noise(1, *shape) * np.exp(-time / 40) + below(400, *shape) * np.exp(-time / 8000)


BANKS = {
    "abrupt": lambda: below(300, 1, 9, TAPS),
    "smooth": lambda: below(120, 2, 8, TAPS) * np.kaiser(TAPS, 14),
    "room": lambda: room(1, 16, TAPS),
    "one silent": lambda: below(300, 1, 8, TAPS) * (np.arange(8) > 0)[:, np.newaxis],
}


def convolved(signal, filters):
    columns = fftconvolve(signal.T[:, np.newaxis].astype(float), filters.astype(float), axes=2)
    return columns.sum(axis=0).T[: len(signal)]


def work(engine):
    return sum(level.operations for level in engine.levels())


@pytest.mark.parametrize(
    ("name", "block"), [("abrupt", 128), ("smooth", 441), ("room", 64), ("one silent", 100)]
)
def test_a_low_band_gives_the_same_output_primed_and_in_pieces(name, block):
    filters = BANKS[name]().astype(np.float32)
    assert prune(filters, block)[1] is not None
    signal = noise(2, 2 * TAPS, len(filters))
    expected, heard = convolved(signal, filters), filters.any(axis=(0, 2))
    for path in simd_paths():
        engine = NativeEngine(filters, block, path)
        engine.prime(signal[2 * block : 2 * block + engine.memory])
        start = 2 * block + engine.memory
        result = np.empty((len(signal) - start, filters.shape[1]), np.float32)
        for piece in np.split(np.arange(len(result)), [1, 50, 777, 778, 9000]):
            engine.run(signal[start + piece], result[piece[0] : piece[-1] + 1])
        assert error_db(result[:, heard], expected[start:, heard]) < -120, path
        assert not result[:, ~heard].any()
        engine.reset()
        engine.run(np.zeros_like(signal[: len(result)]), result)
        assert not result.any()


def test_a_subwoofer_bank_takes_much_less_arithmetic():
    sparse, dense = below(300, 1, 8, 65536).astype(np.float32), noise(3, 1, 8, 65536)
    assert work(NativeEngine(sparse, 128)) < 0.7 * work(NativeEngine(dense, 128))


@pytest.mark.parametrize("level_db", [-115, -125])
def test_a_faint_high_tone_in_one_of_many_filters_is_kept(level_db):
    filters = below(300, 1, 32, TAPS)
    tone = np.cos(2 * np.pi * 15_000 / 48000 * np.arange(TAPS))
    peak = np.abs(np.fft.rfft(filters[0, 5])).max()
    filters[0, 5] += 10 ** (level_db / 20) * peak * tone / (TAPS / 2)
    assert prune(filters.astype(np.float32), 128)[1] is None


def test_dense_filters_are_left_as_they_are():
    filters = noise(4, 2, 3, TAPS)
    pruned, band = prune(filters, 128)
    assert band is None and np.array_equal(pruned, filters)


def test_a_tail_that_has_decayed_is_dropped_for_each_filter_by_its_own_level():
    impulse = np.eye(1, TAPS)[0]
    ringing = sosfilt(butter(2, [9000, 9100], "band", fs=48000, output="sos"), impulse)
    filters = np.array([[ringing, 1e-9 * noise(5, TAPS)]], np.float32)
    pruned, _ = prune(filters, 127)
    assert filters[0, 0, 5000:].any() and not pruned[0, 0, 5000:].any()
    assert np.array_equal(pruned[0, 1], filters[0, 1])
    lost, whole = (np.abs(np.fft.rfft(x[0, 0].astype(float))) for x in (filters - pruned, filters))
    assert lost.max() < 10 ** (-130 / 20) * whole.max()
