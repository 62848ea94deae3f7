"""An exponential sweep, and the impulse response in a recording of it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from sfsrender.base.arrays import Real, Samples
from sfsrender.dsp.spectra import spectra

LEAD = 0.1
"""Seconds kept before the first arrival, in which the edges of the band ring."""

_EDGE = 1.5 / LEAD  # hertz; a narrower edge would ring for longer
_FLOOR = 1e-5  # of the sweep's power spectrum; limits the inverse outside the band


class Sweep:
    """Flat from ``low`` to ``high`` hertz, and fading over about half an octave outside.

    Attributes:
        signal: Begins and ends at zero, with a peak of ``amplitude``.
    """

    def __init__(
        self, low: float, high: float, seconds: float, amplitude: float, sample_rate: int
    ) -> None:
        self.band, self._amplitude, self._rate = (low, high), amplitude, sample_rate
        start = max(min(low / 2**0.5, low - _EDGE), low / 4)
        self._corners = (start, low, high, min(high * 2**0.5, 0.499 * sample_rate))
        frames = round(seconds * sample_rate)
        frequencies = np.geomspace(start, self._corners[3], frames)
        phase = 2 * np.pi * np.cumsum(frequencies) / sample_rate
        self.signal = (amplitude * self._fade(frequencies) * np.sin(phase)).astype(np.float32)

    def variant(self, seconds: float, gain: float) -> "Sweep":
        """Over the same band in another time, and ``gain`` times as strong."""
        return Sweep(*self.band, seconds, gain * self._amplitude, self._rate)

    def _fade(self, frequencies: ArrayLike) -> Real:
        return np.sin(np.pi / 2 * np.interp(np.asarray(frequencies), self._corners, (0, 1, 1, 0)))

    def responses(self, recording: Samples) -> Samples:
        """From (frames, microphones), which began with the sweep, to (microphones, samples).

        The result starts ``LEAD`` early, and runs for as long as the recording outlasts the sweep.
        Harmonic distortion arrives before that, and is left out.
        """
        size = fft.next_fast_len(len(recording) + len(self.signal), real=True)
        frequencies = np.fft.rfftfreq(size, 1 / self._rate)
        spectrum = fft.rfft(self.signal.astype(float), size)
        power = np.abs(spectrum) ** 2
        floor = _FLOOR * (power * frequencies).max() / np.maximum(frequencies, self._corners[0])
        inverse = self._fade(frequencies) ** 2 * spectrum.conj() / (power + floor)
        kept = np.arange(-round(LEAD * self._rate), len(recording) - len(self.signal))
        channels = (channel - channel.mean(dtype=float) for channel in recording.T)
        return np.array(
            [fft.irfft(fft.rfft(c, size) * inverse, size)[kept] for c in channels], np.float32
        )

    def without_drift(self, responses: Samples, drift: float, elapsed: float) -> Samples:
        """The ``responses`` as they would be if the input had run on the output's clock.

        Args:
            drift: The relative amount by which the input's clock was faster.
            elapsed: Samples from the time at which the clocks agreed to the start of the sweep.
        """
        length = responses.shape[1]
        size = fft.next_fast_len(length + round(abs(drift) * (elapsed + len(self.signal))), True)
        frequencies = fft.rfftfreq(size, 1 / self._rate)
        # The recording is stretched: the response itself, and the time until the sweep reached
        # each frequency.
        first, last = np.log(self._corners[::3])
        share = (np.log(frequencies.clip(*self._corners[::3])) - first) / (last - first)
        late = drift * (elapsed + share * len(self.signal)) / self._rate
        rate = self._rate * (1 + drift)
        stretched = spectra(
            responses[np.newaxis].astype(float), rate, frequencies, -LEAD / (1 + drift)
        )
        advance = np.exp(2j * np.pi * frequencies * (late - LEAD))
        return fft.irfft(stretched[:, 0].T * advance, size)[:, :length].astype(np.float32)
