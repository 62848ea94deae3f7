"""One measurement of one zone, cut to its useful part and placed in time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from sfsrender.acoustics.measured.noise_floor import find_decay
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.spectra import spectra
from sfsrender.scene.measurements import Responses

_FIRST_SOUND = 10 ** (-20 / 20)  # of the zone's highest sample
_ONSET = 10 ** (-15 / 10)  # of a loudspeaker's peak energy
_DEAD = 10 ** (-30 / 10)  # of the strongest loudspeaker's peak energy
_LEAD = 0.15  # seconds kept before the first sound, for the ringing of linear-phase band edges


@dataclass(frozen=True, eq=False)
class ResponseState:
    """Times count seconds.

    Attributes:
        samples: (microphones, loudspeakers, samples).
        start: The time of the first sample.
        decay_samples: How many it takes until the energy has fallen by 50 dB.
        gain: Multiplies the samples.
    """

    samples: Real
    sample_rate: float
    start: float
    decay_samples: int
    gain: float

    @classmethod
    def of(cls, responses: Responses, gain: float) -> "ResponseState":
        """Without the noise before the first sound and after the decay."""
        samples, rate = responses.samples, responses.sample_rate
        first = max(_first_sound(samples) - round(_LEAD * rate), 0)
        decay = find_decay(samples[..., first:], rate)
        start = (responses.start_time or 0) + first / rate
        return cls(samples[..., first : first + decay.above_noise], rate, start, decay.length, gain)

    def advanced(self, seconds: float) -> "ResponseState":
        return replace(self, start=self.start - seconds)

    def faster(self, ratio: float) -> "ResponseState":
        """As if the speed of sound were ``ratio`` times what it was."""
        return replace(self, sample_rate=self.sample_rate * ratio, start=self.start / ratio)

    def transfer(self, frequencies: Real, dtype: Any = complex) -> Complex:
        """(frequencies, microphones, loudspeakers)."""
        return spectra(self.samples, self.sample_rate, frequencies, self.start, dtype, self.gain)

    @property
    def end(self) -> float:
        """When the energy has fallen by 50 dB."""
        return self.start + self.decay_samples / self.sample_rate

    @cached_property
    def first_sound(self) -> float:
        """When the first sample within 20 dB of the highest arrives."""
        return self.start + _first_sound(self.samples) / self.sample_rate

    @cached_property
    def onsets(self) -> Real:
        """When each loudspeaker's sound first reaches a microphone, (loudspeakers,)."""
        energy = np.einsum("mls,mls->ls", self.samples, self.samples)
        first = (energy >= _ONSET * energy.max(axis=1, keepdims=True)).argmax(axis=1)
        # A dead channel holds only noise, which would seem to arrive at once.
        alive = energy.max(axis=1) > _DEAD * energy.max()
        return self.start + np.where(alive, first, first[alive].max()) / self.sample_rate

    def power(self, frequencies: Real) -> Real:
        """The squared responses, summed over microphones and loudspeakers."""
        size = fft.next_fast_len(max(2 * self.samples.shape[2], math.ceil(self.sample_rate)), True)
        total = sum((np.abs(fft.rfft(rows, size)) ** 2).sum(axis=0) for rows in self.samples)
        own = np.fft.rfftfreq(size, 1 / self.sample_rate)
        return self.gain**2 * np.interp(frequencies, own, total)


def _first_sound(samples: Real) -> int:
    peaks = np.maximum(samples.max(axis=(0, 1)), -samples.min(axis=(0, 1)))
    return int((peaks >= _FIRST_SOUND * peaks.max()).argmax())
