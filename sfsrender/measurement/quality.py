"""Estimates from measured impulse responses. Time is always the last axis."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sfsrender.base.arrays import Real, Samples

BLOCK = 0.02  # seconds over which `energies` adds

_ABOVE_NOISE = 10 ** (6 / 10)  # a live channel exceeds its noise by this
_CROSSTALK = 10 ** (-40 / 10)  # of the other channels
_CLEAR = 0.6  # mean cosine of the phase difference from which a polarity is reported
_POLARITY_BAND = 3000.0  # hertz; higher up, like loudspeakers differ in phase


def energies(responses: Samples, sample_rate: int) -> Real:
    """Energy in each ``BLOCK``, with every octave given the same weight, as in the sweep."""
    length, block = responses.shape[-1], round(BLOCK * sample_rate)
    size = fft.next_fast_len(length + 5 * block, real=True)
    weight = (20 + np.fft.rfftfreq(size, 1 / sample_rate).astype(np.float32)) ** -0.5
    pink = fft.irfft(fft.rfft(responses, size) * weight, size)[..., : length - length % block]
    return (pink.reshape(*pink.shape[:-1], -1, block).astype(float) ** 2).sum(axis=-1)


def alive(signal: Real, noise: Real) -> NDArray[np.bool_]:
    """Which of some like channels carry more than noise, or than crosstalk from the others."""
    return (signal > _ABOVE_NOISE * noise) & (signal > _CROSSTALK * np.quantile(signal, 0.75))


def arrivals(responses: Samples) -> NDArray[np.intp]:
    """The sample at which each response first comes within 10 dB of its peak."""
    size = np.abs(responses)
    return np.asarray((size >= 0.3 * size.max(axis=-1, keepdims=True)).argmax(axis=-1))


def shift(before: Samples, after: Samples) -> float:
    """Samples by which responses (microphones, samples) are later than they were before."""
    size = 2 * before.shape[1]
    cross = (fft.rfft(after.astype(float), size) * fft.rfft(before, size).conj()).sum(axis=0)
    whole = (int(fft.irfft(cross, size).argmax()) + size // 2) % size - size // 2
    radians = 2 * np.pi * np.fft.rfftfreq(size)
    cross *= np.exp(1j * radians * whole)
    slope = np.sum(np.abs(cross) * radians * np.angle(cross))
    return whole - float(slope / max(np.sum(np.abs(cross) * radians**2), 1e-300))


def delayed(responses: Samples, samples: float) -> Samples:
    size = responses.shape[-1]
    phase = np.exp(-2j * np.pi * samples * np.fft.rfftfreq(size))
    return fft.irfft(fft.rfft(responses) * phase, size).astype(np.float32)


def direct_phases(responses: Samples, sample_rate: int) -> NDArray[np.complex128]:
    """The phase of each response at the first peak of its envelope, as a unit phasor."""
    size = responses.shape[-1]
    smooth = np.exp(-((np.fft.rfftfreq(size, 1 / sample_rate) / _POLARITY_BAND) ** 2))
    analytic = fft.ifft(fft.rfft(responses) * smooth, size)
    envelope = np.abs(analytic)
    high = envelope[..., :-1] >= 0.5 * envelope.max(axis=-1, keepdims=True)
    top = (high & (np.diff(envelope) <= 0)).argmax(axis=-1)
    return np.exp(1j * np.angle(np.take_along_axis(analytic, top[..., np.newaxis], -1)[..., 0]))


def inverted(phases: NDArray[np.complex128]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The microphones and the loudspeakers that clearly oppose most of their kind.

    ``phases`` is shaped (microphones, loudspeakers), with 0 for what is dead.
    """
    # Every loudspeaker shifts the phase somewhat. What counts is the side of their common axis.
    signs = (phases * np.exp(-0.5j * np.angle(np.sum(phases**2)))).real
    microphones = np.sign(np.linalg.svd(signs, full_matrices=False)[0][:, 0]) * signs.any(axis=1)
    if (microphones.sum() or microphones @ signs.sum(axis=1) * microphones[0]) < 0:
        microphones = -microphones
    speakers = microphones @ signs / max(np.abs(microphones).sum(), 1)
    if np.sign(speakers).sum() < 0:
        speakers = -speakers
    agreement = np.abs(signs @ np.sign(speakers)) / max(np.count_nonzero(speakers), 1)
    return (microphones < 0) & (agreement > _CLEAR), speakers < -_CLEAR
