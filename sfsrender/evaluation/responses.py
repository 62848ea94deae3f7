"""A bank's responses in frequency and in time, alone and as they arrive somewhere."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft

from sfsrender.acoustics.measured import spectra
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real, Samples, ease
from sfsrender.scene.measurements import Responses
from sfsrender.scene.zones import Zone

_CHUNK = 1 << 22
_TAPER = 0.05  # of the band, at its top
_RINGING = 256  # samples allowed for the tail of a fractional delay


def driving(bank: FilterBank, frequencies: Real) -> Complex:
    """The filters' Fourier transforms, (frequencies, loudspeakers, inputs)."""
    taps = Responses(samples=bank.filters.astype(float), sample_rate=bank.sample_rate)
    return spectra(taps, frequencies).mT


def peak_gain(filters: Samples) -> float:
    """The most gain that any of ``filters`` (..., taps) has at any frequency."""
    size = fft.next_fast_len(max(8 * filters.shape[-1], 1024), real=True)
    rows = filters.reshape(-1, filters.shape[-1])
    return max(float(np.abs(fft.rfft(row, size)).max()) for row in rows)


def at_points(model: Model, bank: FilterBank, points: Real, *, reflections: bool = True) -> Samples:
    """Impulse responses from each input to ``points``, (inputs, points, samples)."""
    sources = model.sources
    if sources is None:
        model.transfer(points, np.ones(1))  # says what is missing
    assert sources
    farthest = np.linalg.norm(points[:, np.newaxis] - sources.positions, axis=2).max()
    seconds = farthest / sources.speed_of_sound
    if model.room and reflections:
        seconds += model.room.duration

    def transfer(frequencies: Real) -> Complex:
        above_zero = np.maximum(frequencies, 1e-3)
        if reflections:
            field = model.transfer(points, above_zero)
        else:
            field = sources.transfer(points, above_zero) * model.source_scale
        if sources.order:  # the near field of a multipole has no limit at 0 Hz
            field[frequencies == 0] = 0
        return field

    return _through(bank, transfer, len(points), seconds, bank.sample_rate / 2)


def at_microphones(model: Model, bank: FilterBank, zone: Zone, chosen: list[int]) -> Samples:
    """The same for some microphones of a measured zone, less the measurement's latency."""
    assert zone.responses
    samples, rate = zone.responses.samples[chosen], zone.responses.sample_rate
    if not samples.any():
        return np.zeros((bank.inputs, len(chosen), bank.taps), np.float32)
    part = replace(zone, responses=Responses(samples=samples, sample_rate=rate))
    seconds = samples.shape[2] / rate
    return _through(bank, lambda f: model.zone_transfer(part, f), len(chosen), seconds, rate / 2)


def _through(
    bank: FilterBank, transfer: Callable[[Real], Complex], points: int, seconds: float, top: float
) -> Samples:
    """Convolve with paths that last ``seconds`` and pass nothing above ``top`` hertz."""
    length = bank.taps + int(seconds * bank.sample_rate) + _RINGING
    size = fft.next_fast_len(length + 4 * _RINGING, real=True)
    frequencies = fft.rfftfreq(size, 1 / bank.sample_rate)
    frequencies = frequencies[frequencies <= top]
    filters = fft.rfft(bank.filters, size)[..., : len(frequencies)].T
    spectrum = np.empty((len(frequencies), points, bank.inputs), complex)
    step = max(_CHUNK // (points * bank.loudspeakers), 1)
    for start in range(0, len(frequencies), step):
        part = slice(start, start + step)
        spectrum[part] = transfer(frequencies[part]) @ filters[part]
    # A spectrum that stopped dead would ring before and after every arrival.
    taper = ease((1 - frequencies / top) / _TAPER)
    return fft.irfft(spectrum.T * taper, size)[..., :length].astype(np.float32)
