"""Raises what the ears receive by the sound that everyday errors add, as the map counts it."""

import numpy as np
from scipy.signal import fftconvolve, firwin2

from sfsrender.acoustics import field
from sfsrender.acoustics.maps import mean_squares
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real
from sfsrender.base.progress import Progress
from sfsrender.evaluation.field.responses import driving
from sfsrender.scene.checks import Vector

_LOWEST = 20.0  # hertz
_BANDS_PER_OCTAVE, _PER_BAND = 3, 8  # bands, and frequencies in each
_EQUALISER_SECONDS = 0.085  # resolves third octaves down to about 50 Hz
_MOST_GAIN = 100.0  # a band that the ears hardly receive holds only rounding


def with_errors(
    ears: FilterBank, model: Model, played: FilterBank, position: Vector, progress: Progress
) -> FilterBank:
    """``ears``, for ``played`` at ``position``, with the expected power in each third octave.

    Errors fill a cancellation with sound of no particular phase, so only the level is changed.
    """
    rate, top = ears.sample_rate, min(ears.sample_rate / 2, model.known_up_to)
    bands = int(_BANDS_PER_OCTAVE * np.log2(top / _LOWEST))
    frequencies = np.geomspace(_LOWEST, top, 2 * bands * _PER_BAND + 1)[1::2]

    def in_bands(values: Real) -> Real:
        return values.reshape(bands, _PER_BAND, -1).mean(axis=1)

    signals, point = driving(played, frequencies), np.array([position])
    exact, expected = (
        in_bands(mean_squares(model, frequencies, signals, point, count, field.QUICK, progress))
        for count in (0, len(frequencies))
    )
    received = in_bands((np.abs(driving(ears, frequencies)) ** 2).mean(axis=1))
    gains = np.sqrt(1 + (expected - exact).clip(0) / received.clip(1e-30)).clip(1, _MOST_GAIN)
    nodes = [0, *in_bands(frequencies)[:, 0], rate / 2]
    taps = int(_EQUALISER_SECONDS * rate) | 1
    filters = [
        fftconvolve(pair, [firwin2(taps, nodes, np.pad(gain, 1, "edge"), fs=rate)])
        for pair, gain in zip(ears.filters, gains.T, strict=True)
    ]
    return FilterBank(np.array(filters), rate)
