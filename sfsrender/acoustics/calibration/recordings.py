"""The responses of a calibration at one sample rate, and which of their channels carry sound."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sfsrender.acoustics.measured.zone_measurement import ResponseState
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.dsp.spectra import spectra
from sfsrender.scene.air import peak_pressure
from sfsrender.scene.calibration import Calibration

_HIGHEST_RATE = 48_000.0  # hertz; nothing above half of it is heard
_LONGEST = 1.5  # seconds; what a room leaves after that adds nothing to its power
_SHORTEST = 0.2  # seconds to which responses are padded, for bins that resolve the bass
_BURST = 0.005  # seconds over which energy is averaged to tell an impulse from noise
_NOISE_CREST = 4.0  # highest over median energy; steady noise stays under 2
_CROSSTALK = 10 ** (-30 / 10)  # of the other channels; no working one is so much weaker


@dataclass(frozen=True, eq=False)
class Recordings:
    """Time 0 is the first sample of each microphone's measurement, less the silence before it.

    Attributes:
        spectra: (frequencies, microphones, loudspeakers), in pascals per unit drive if that is
            known for every measurement.
        size: The length of the transform.
        length: How many of its samples were measured.
        measurements: For each microphone, the index of the measurement that it belongs to.
    """

    spectra: Complex
    sample_rate: float
    size: int
    length: int
    measurements: Indices

    @classmethod
    def of(cls, calibration: Calibration) -> "Recordings":
        given = calibration.responses.states
        states = [
            ResponseState.of(responses, 1 / float(np.abs(responses.samples).max()))
            for responses in given
        ]
        rate = min(calibration.responses.sample_rate, _HIGHEST_RATE)
        seconds = min(max(s.samples.shape[2] / s.sample_rate for s in states), _LONGEST)
        size = 2 * fft.next_fast_len(math.ceil(0.6 * max(seconds, _SHORTEST) * rate), real=True)
        frequencies = fft.rfftfreq(size, 1 / rate)
        parts = []
        for responses, state in zip(given, states, strict=True):
            level = responses.full_scale_spl
            gain = state.gain if level is None else peak_pressure(level)
            samples = state.samples[..., : math.ceil(seconds * state.sample_rate)]
            parts.append(spectra(samples, state.sample_rate, frequencies, 0, np.complex64, gain))
        measurements = np.repeat(np.arange(len(given)), [state.microphones for state in given])
        return cls(np.concatenate(parts, axis=1), rate, size, round(seconds * rate), measurements)

    @cached_property
    def frequencies(self) -> Real:
        return fft.rfftfreq(self.size, 1 / self.sample_rate)

    def signals(self, loudspeaker: int, gains: Real | float = 1.0) -> Real:
        """Of one loudspeaker, (microphones, samples), through a filter with these ``gains``."""
        return fft.irfft(self.spectra[:, :, loudspeaker].T * np.float32(gains), self.size)

    def live_channels(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The microphones and the loudspeakers that carry more than noise or crosstalk."""
        count, burst = self.spectra.shape[2], max(round(_BURST * self.sample_rate), 16)
        impulsive = np.empty(self.spectra.shape[1:], bool)
        for index in range(count):
            energy = uniform_filter1d(self.signals(index) ** 2, burst)
            # A response that ends within a few bursts has no noise to compare with.
            measured = energy[:, : max(self.length, 8 * burst)]
            impulsive[:, index] = measured.max(axis=1) > _NOISE_CREST * np.median(measured, axis=1)
        # The strongest part of the spectrum, by which a subwoofer counts as much as a tweeter.
        width = max(round(50 * self.size / self.sample_rate), 1)
        power = uniform_filter1d(np.abs(self.spectra) ** 2, width, axis=0).max(axis=0) * impulsive
        microphones = np.empty(len(power), bool)
        for measurement in np.unique(self.measurements):
            own = self.measurements == measurement
            microphones[own] = _above_crosstalk(np.quantile(power[own], 0.75, axis=1))
        return microphones, _above_crosstalk(np.quantile(power, 0.75, axis=0))

    def subset(
        self, microphones: NDArray[np.bool_], loudspeakers: NDArray[np.bool_]
    ) -> "Recordings":
        kept = self.spectra[:, microphones][:, :, loudspeakers]
        measurements = np.unique(self.measurements[microphones], return_inverse=True)[1]
        return Recordings(kept, self.sample_rate, self.size, self.length, measurements)


def _above_crosstalk(power: Real) -> NDArray[np.bool_]:
    return power > _CROSSTALK * np.quantile(power, 0.75)
