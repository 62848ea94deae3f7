"""Where measured impulse responses decay into their noise."""

from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real

_BLOCKS = 8  # the median of these ignores a fade-out or a burst of noise
_FEWEST_SAMPLES = 8 * _BLOCKS
_LEVEL = 1.3  # ratio between the halves of a tail up to which it is noise; a decay gives over 1.4
_DYNAMIC_RANGE = 100.0  # the peak must exceed the tail by this for the tail to be noise
_LOWEST_RATE = 300.0  # hertz; the bass is examined down to half of this
_DECAYED = 10 ** (-50 / 10)  # share of the energy that is left at the end of the decay


class Decay(NamedTuple):
    """Counts of samples.

    Attributes:
        above_noise: Until only noise is left, also in the bass. All, if there is no noise floor.
        length: Until the energy, without that of the noise, has fallen by 50 dB.
    """

    above_noise: int
    length: int


def find_decay(samples: Real, sample_rate: float) -> Decay:
    """Of responses (microphones, loudspeakers, samples), taken together."""
    energy = _energy(samples)
    count = int(np.flatnonzero(energy)[-1]) + 1  # zero padding is no noise floor
    energy, above_noise = energy[:count], count
    if count >= _FEWEST_SAMPLES:
        noise, end = _crossing(energy)
        if _is_noise(energy[end:]) and energy.max() > _DYNAMIC_RANGE * noise:
            energy = energy[:end] - noise
            above_noise = min(max(end, _bass_end(samples[..., :count], sample_rate)), count)
    remaining = np.cumsum(energy[::-1])
    return Decay(above_noise, int((remaining > _DECAYED * remaining[-1]).sum()))


def _energy(samples: Real) -> Real:
    return np.einsum("mls,mls->s", samples, samples)


def _typical(energy: Real) -> float:
    return float(np.median([block.mean() for block in np.array_split(energy, _BLOCKS)]))


def _crossing(energy: Real) -> tuple[float, int]:
    """The energy per sample in the last quarter, and the end of what is stronger than that.

    A cut there has the least squared error: it keeps each part with more signal than noise.
    """
    noise = _typical(energy[-len(energy) // 4 :])
    return noise, int(np.cumsum(energy - 2 * noise).argmax()) + 1


def _is_noise(tail: Real) -> bool:
    if len(tail) < 2 * _BLOCKS:
        return False
    earlier, later = map(_typical, np.array_split(tail, 2))
    return earlier < _LEVEL * later


def _bass_end(samples: Real, sample_rate: float) -> int:
    """The latest crossing as the band is halved again and again. The bass often decays last."""
    end, step = 0, 1
    while sample_rate / step > 2 * _LOWEST_RATE and samples.shape[2] >= 2 * _FEWEST_SAMPLES:
        samples, step = samples[..., :-1:2] + samples[..., 1::2], 2 * step
        end = max(end, step * _crossing(_energy(samples))[1])
    return end
