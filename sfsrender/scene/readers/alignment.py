"""Responses that are stored with separate delays, on one grid of samples."""

import numpy as np
from scipy import fft

from sfsrender.base.arrays import Real
from sfsrender.scene.readers.binary import check_size

# A Kaiser-windowed sinc, which errs by under -80 dB up to 0.95 of half the sample rate.
_HALF_LENGTH = 128
_KAISER_BETA = 9.0
_WHOLE = 1e-5  # samples by which a delay may miss a whole number


def apply_delays(source: object, samples: Real, delays: Real) -> tuple[Real, float]:
    """``samples`` (..., samples), each later by its entry of ``delays``, in samples.

    Also returns the time of the result's first sample, in samples. A fractional delay rings before
    the response begins, so that time may lie before the least delay.
    """
    least = float(delays.min())
    delays = np.broadcast_to(delays - least, samples.shape[:-1])
    if delays.max() < _WHOLE:
        return samples, least
    whole = np.round(delays)
    lead = _HALF_LENGTH if np.abs(delays - whole).max() > _WHOLE else 0
    span = samples.shape[-1] + 2 * lead
    shape = (*delays.shape, span + int(whole.max()))
    check_size(f"{source}, with its delays,", shape)
    result, size = np.zeros(shape), fft.next_fast_len(span, real=True)
    for index in np.ndindex(delays.shape):
        response, first = samples[index], int(whole[index])
        if lead:
            kernel = _fractional_delay(float(delays[index]) - first)
            response = fft.irfft(fft.rfft(response, size) * fft.rfft(kernel, size), size)[:span]
        result[index][first : first + span] = response
    return result, least - lead


def _fractional_delay(fraction: float) -> Real:
    time = np.arange(-_HALF_LENGTH, _HALF_LENGTH + 1) - fraction
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (time / (_HALF_LENGTH + 1)) ** 2))
    return np.sinc(time) * window / np.i0(_KAISER_BETA)
