"""When the direct sound of each loudspeaker reaches each microphone, to a fraction of a sample."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from sfsrender.acoustics.calibration.bands import band_centres, in_bands, smoothed
from sfsrender.acoustics.calibration.recordings import Recordings
from sfsrender.base.arrays import Complex, Real, ease

_TIMING_BAND = 12_000.0  # hertz. With less, a two-way cabinet is timed by its later woofer
_TIMING_SHARE = 0.33  # of the sample rate, at most; the filter has then faded by half of it
_WEAK = 10 ** (-25 / 10)  # of a loudspeaker's strongest range; a weaker one is not used
_FIRST_PEAK = 0.4  # of the envelope's highest; reflections that coincide can exceed the direct one
_PERIODS = 4.0  # of the bandwidth, either side of an arrival, that are compared
_SEARCH = 0.7  # likewise, by which the comparison may move it
_UPSAMPLING = 16
_PRECISION = 0.012  # of one period of the bandwidth: the error that real loudspeakers leave
_ALIKE = 2.0  # ratio of bandwidths within which loudspeakers are compared with each other


class Arrivals(NamedTuple):
    """Attributes:
    times: Seconds, (microphones, loudspeakers).
    precision: Their standard deviation, for each loudspeaker.
    signs: Of the microphones: -1 for one that is inverted against most.
    """

    times: Real
    precision: Real
    signs: Real


def find_arrivals(recordings: Recordings) -> Arrivals:
    """First from each envelope, and then from the correlation with the other responses."""
    rate, (_, microphones, count) = recordings.sample_rate, recordings.spectra.shape
    filters = [_whitening(recordings, index) for index in range(count)]
    bandwidths = np.array([bandwidth for _, bandwidth in filters])
    times, phases = np.empty((microphones, count)), np.empty((microphones, count), complex)
    pulses: list[tuple[list[int], Complex, int]] = []
    remaining = list(range(count))
    while remaining:
        period = rate / bandwidths[remaining].max()  # samples
        group = [n for n in remaining if _ALIKE * bandwidths[n] * period >= rate]
        remaining = [n for n in remaining if n not in group]
        cut = [_first_pulses(recordings.signals(n, filters[n][0]), period) for n in group]
        times[:, group] = np.column_stack([peaks for peaks, _ in cut])
        spectra, reach = np.stack([pulse for _, pulse in cut], axis=1), round(_SEARCH * period)
        lags, phases[:, group] = _against_all(spectra, reach)
        times[:, group] += lags
        pulses.append((group, _advanced(spectra, lags), reach))
    signs = _microphone_signs(phases)
    for group, spectra, reach in pulses:
        times[:, group] += _against_own(spectra * signs[:, np.newaxis, np.newaxis], reach)
    return Arrivals(times / rate, _PRECISION / bandwidths, signs)


def _whitening(recordings: Recordings, loudspeaker: int) -> tuple[Real, float]:
    """Gains that make a loudspeaker flat where it works, and the root-mean-square frequency."""
    frequencies, centres = recordings.frequencies, band_centres(recordings.sample_rate)
    power = np.abs(recordings.spectra[:, :, loudspeaker]) ** 2
    power = smoothed(in_bands(frequencies, (power / power.mean(axis=0)).mean(axis=1), centres), 0.3)
    power = np.interp(frequencies, centres, power / power.max())
    top = min(_TIMING_BAND, _TIMING_SHARE * recordings.sample_rate)
    gains = power**1.5 / (power**2 + _WEAK**2) * np.exp(-((frequencies / top) ** 2))
    passed = power * gains**2
    return gains, float(np.sqrt(passed @ frequencies**2 / passed.sum()))


def _first_pulses(signals: Real, period: float) -> tuple[Real, Complex]:
    """The sample of the first peak of each envelope, and the spectrum of what lies round it."""
    size, half = signals.shape[1], int(_PERIODS * period)
    envelope = np.abs(fft.ifft(fft.rfft(signals), size))
    # A response that begins at once has its rise at the end of the transform.
    envelope = np.roll(envelope, half, axis=1)
    high = envelope[:, :-1] >= _FIRST_PEAK * envelope.max(axis=1, keepdims=True)
    peaks = (high & (np.diff(envelope) <= 0)).argmax(axis=1) - half
    offsets = np.arange(-half, half + 1)
    pulses = np.take_along_axis(signals, (peaks[:, np.newaxis] + offsets) % size, axis=1)
    pulses = pulses * ease(2 - 2 * np.abs(offsets) / half)
    pulses /= np.linalg.norm(pulses, axis=1, keepdims=True).clip(1e-30)
    return peaks, fft.rfft(pulses, 2 * fft.next_fast_len(2 * half, real=True))


def _advanced(spectra: Complex, samples: Real) -> Complex:
    radians = np.linspace(0, np.pi, spectra.shape[-1])
    return spectra * np.exp(1j * samples[..., np.newaxis] * radians)


def _correlation(cross: Complex, reach: int) -> tuple[Real, Complex]:
    """Lags within ``reach`` samples, and the analytic correlation there, from cross spectra."""
    lags = np.linspace(-reach, reach, min(2 * reach, 32) * _UPSAMPLING + 1)
    return lags, cross @ np.exp(1j * np.outer(np.linspace(0, np.pi, cross.shape[-1]), lags))


def _against_all(spectra: Complex, reach: int) -> tuple[Real, Complex]:
    """The lag and the phase of each pulse against their common shape, whatever its polarity."""
    best, rows = np.zeros(spectra.shape[:2]), spectra.reshape(-1, spectra.shape[2])
    for _ in range(2):
        aligned = _advanced(rows, best.ravel())
        shape = aligned[np.abs(aligned @ aligned.sum(axis=0).conj()).argmax()]
        for _ in range(4):  # towards the first principal component
            shape = (aligned @ shape.conj()).conj() @ aligned
            shape /= np.linalg.norm(shape)
        lags, correlation = _correlation(spectra * shape.conj(), reach)
        peaks = np.abs(correlation).argmax(axis=2)
        best = lags[peaks]
    return best, np.take_along_axis(correlation, peaks[..., np.newaxis], axis=2)[..., 0]


def _against_own(spectra: Complex, reach: int) -> Real:
    """The lag of each pulse against the mean of its loudspeaker, now with the phase counted."""
    best = np.zeros(spectra.shape[:2])
    for _ in range(2):
        mean = _advanced(spectra, best).sum(axis=0)
        lags, correlation = _correlation(spectra * mean.conj(), reach)
        best = lags[correlation.real.argmax(axis=2)]
    return best - best.mean(axis=0)


def _microphone_signs(phases: Complex) -> Real:
    """From the phase of each path, which is the product of a microphone's and a loudspeaker's."""
    agreement = (phases @ phases.conj().T).real
    signs = np.where(np.linalg.eigh(agreement)[1][:, -1] < 0, -1.0, 1.0)
    return signs * (np.sign(signs.sum()) or signs[0])
