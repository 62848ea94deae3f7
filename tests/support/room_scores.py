"""Scores of saved filters on impulse responses (microphones, loudspeakers, samples).

They use nothing of the package but the bank's taps.
"""

from typing import NamedTuple

import numpy as np

SECONDS = 4  # of each FFT: longer than any filter and response together


def pressures(bank, samples, rate):
    """Frequencies, and the spectrum at each microphone, (microphones, frequencies)."""
    assert bank.taps / bank.sample_rate + samples.shape[2] / rate < SECONDS
    count = SECONDS * min(rate, bank.sample_rate) // 2 + 1
    filters = np.fft.rfft(bank.filters[0].astype(float), SECONDS * bank.sample_rate)[:, :count]
    paths = np.fft.rfft(samples, SECONDS * rate)[..., :count]
    return np.arange(count) / SECONDS, np.einsum("mlf,lf->mf", paths, filters)


def a_weighting(frequencies):
    """On the power, up to a constant (IEC 61672)."""
    f2 = frequencies**2
    poles = (f2 + 20.6**2) ** 2 * (f2 + 107.7**2) * (f2 + 737.9**2) * (f2 + 12194.0**2) ** 2
    return f2**4 / poles


class Heard(NamedTuple):
    contrast_db: float  # A-weighted, for pink noise
    unevenness_db: float  # the most by which a third octave of the bright zone misses their mean


def heard(bank, bright, quiet, rate, band=(100, 16_000)):
    (frequencies, loud), (_, soft) = (pressures(bank, zone, rate) for zone in (bright, quiet))
    loud, soft = (np.mean(np.abs(spectra) ** 2, axis=0) for spectra in (loud, soft))
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    weights = a_weighting(frequencies[inside]) / frequencies[inside]
    contrast = 10 * np.log10(weights @ loud[inside] / (weights @ soft[inside]))
    centres = 1000 * 2 ** (np.arange(-20, 14) / 3)
    centres = centres[(centres / 2 ** (1 / 6) >= band[0]) & (centres <= band[1])]
    thirds = [inside & (np.abs(np.log2(frequencies.clip(1) / c)) <= 1 / 6) for c in centres]
    levels = 10 * np.log10([loud[third].mean() for third in thirds])
    return Heard(round(float(contrast), 2), round(float(np.abs(levels - levels.mean()).max()), 2))


def timing(bank, bright, rate):
    """The latency in ms, and in dB the share of the energy over 20 ms before the main peak."""
    size = np.abs(bright).max(axis=(0, 1))
    first_sound = (size >= 0.1 * size.max()).argmax()
    energy = np.sum(np.fft.irfft(pressures(bank, bright, rate)[1], SECONDS * rate) ** 2, axis=0)
    peak = energy.argmax()
    early = energy[: max(peak - round(0.02 * rate), 0)].sum() / energy.sum()
    return 1000 * float(peak - first_sound) / rate, float(10 * np.log10(early + 1e-20))
