"""The speech transmission index of IEC 60268-16:2020, for male speech, by the indirect method.

The last axis of every level is the seven ``OCTAVES``. A modulation transfer function has them in
its last axis but one, and the fourteen ``MODULATIONS`` in its last.
"""

import numpy as np

from sfsrender.base.arrays import Complex, Real, power_db

OCTAVES = 125 * 2.0 ** np.arange(7)
MODULATIONS = np.array([0.63, 0.8, 1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8, 10, 12.5])  # hertz
SPEECH_DB = np.array([-2.5, 0.5, 0, -6, -12, -18, -24])  # octave levels, for about 0 dB(A)

# The standard's tables: each octave's weight, what it shares with the next, and the level in
# dB SPL under which speech is not received.
_WEIGHTS = np.array([0.085, 0.127, 0.230, 0.233, 0.309, 0.224, 0.173])
_REDUNDANCIES = np.array([0.085, 0.078, 0.065, 0.011, 0.047, 0.095])
_THRESHOLDS_DB = np.array([46, 27, 12, 6.5, 7.5, 8, 12])
# The corners of its curve of masking: an octave's level, and the decibels by which the masking of
# the next octave lies under it.
_MASKING = np.array([(-200, -165), (63, -33.5), (67, -26.3), (100, -9.8)])
_RANGE_DB = 15.0  # either way, of the apparent signal-to-noise ratio that counts


def modulation_transfer(seconds: Real, powers: Real) -> Complex:
    """Schroeder's ``sum p exp(-j 2 pi F t) / sum p``, for ``powers`` (..., arrivals).

    The result has ``MODULATIONS`` in place of the arrivals. That of two systems one after the
    other is the product of theirs. Its magnitude is the share of the modulation that is left.
    """
    turns = np.exp(-2j * np.pi * np.outer(seconds, MODULATIONS))
    total = powers.sum(axis=-1, keepdims=True)
    return (powers @ turns) / np.where(total > 0, total, 1)


def transmission_index(modulation: Real, speech: Real, noise: Real) -> Real:
    """From 0, where nothing is understood, to 1.

    Args:
        modulation: The magnitude of the room's modulation transfer function, without noise.
        speech, noise: Octave powers at the listener, where 1 is 0 dB SPL.
    """
    heard = speech + noise
    masking = np.zeros(np.shape(heard))
    below = heard[..., :-1]
    masking[..., 1:] = below * 10 ** (np.interp(power_db(below), *_MASKING.T) / 10)
    clear = speech / (heard + masking + 10 ** (_THRESHOLDS_DB / 10))
    left = modulation * clear[..., np.newaxis]
    apparent_db = np.clip(power_db(left) - power_db(1 - left), -_RANGE_DB, _RANGE_DB)
    by_octave = np.mean((apparent_db + _RANGE_DB) / (2 * _RANGE_DB), axis=-1)
    shared = np.sqrt(by_octave[..., :-1] * by_octave[..., 1:])
    return np.clip(by_octave @ _WEIGHTS - shared @ _REDUNDANCIES, 0, 1)
