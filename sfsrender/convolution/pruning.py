"""Leaving out of the convolution what cannot reach -130 dB, relative to each filter.

Negligible taps at either end become zeros, which the native core skips. Emptiness in frequency
cannot be skipped bin by bin, since each partition's sharp edges spread over the whole spectrum.
So the stretch of the filters that holds only low frequencies is faded out of them, and runs at a
lower rate (``native/low_band.h``).
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real, Samples, from_db
from sfsrender.convolution.core import core

_NEGLIGIBLE = from_db(-130.0)
_LEAST_TAPS = 16384  # shorter filters gain less than examining them costs
_SEGMENT = 256  # taps that are kept or dropped together

_FACTORS = (64, 32, 16, 8, 4, 2)  # for each, the largest divisor of the block up to it is tried
_KAISER_BETA = 14.5  # 140 dB between passband and stopband
_PASSBAND = 0.21  # of the low rate: what that leaves of a filter as short as the core's
_RAMP = 48  # frames of the low rate; fading over these widens the spectrum by half the passband
_SHORT_RAMP = 32  # for filters that leave more of the passband free
_RESAMPLING_CYCLES = 8.0  # per frame, for eight outputs or for three inputs
_WORTHWHILE = 0.8  # of the cost without a low band
_ATTEMPTS = 3


class LowBand(NamedTuple):
    """``sfs_low_filters`` in convolver.h explains the fields."""

    filters: Samples
    factor: int
    low_pass: Samples


class _Stretch(NamedTuple):
    """The low band's taps: faded in from ``start`` on, and perhaps out at the filters' end."""

    factor: int
    start: int
    fades_out: bool
    ramp: int = _RAMP

    def window(self, taps: int) -> Real:
        ramp = np.kaiser(self.ramp * self.factor, _KAISER_BETA).cumsum()
        ramp /= ramp[-1]
        window = np.r_[np.zeros(self.start), ramp, np.ones(taps - self.start - len(ramp))]
        if self.fades_out:
            window[-len(ramp) :] *= ramp[::-1]
        return window


def prune(filters: Samples, block: int) -> tuple[Samples, LowBand | None]:
    """Filters for the full rate and perhaps a low band, which together stand for ``filters``."""
    if filters.shape[2] < _LEAST_TAPS:
        return filters, None
    rows = filters.reshape(-1, filters.shape[2])
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows), dtype=float)
    if not np.isfinite(norms).all():
        return filters, None
    stretch = _find_stretch(rows, norms, filters.shape[:2], block)
    if stretch is None:
        return _without_negligible_ends(rows, norms).reshape(filters.shape), None
    window, factor = stretch.window(rows.shape[1]), stretch.factor
    sampled = np.s_[..., _low_band_delay(block, factor) :: factor]
    length = core.lib.SFS_LOW_PASS_SPAN * factor
    low_pass = np.sinc((np.arange(length) - (length - 1) / 2) / factor)
    low_pass *= np.kaiser(length, _KAISER_BETA)
    low = LowBand(
        (filters[sampled] * (factor * window[sampled])).astype(np.float32, order="C"),
        factor,
        (low_pass / low_pass.sum()).astype(np.float32),
    )
    return filters * (1 - window).astype(np.float32), low


def _without_negligible_ends(rows: Samples, norms: Real) -> Samples:
    """The sum of magnitudes bounds a stretch's response, and a filter's peak is over its norm."""
    allowed = _NEGLIGIBLE / 2 * norms[:, np.newaxis]
    ends = np.abs(rows[:, :_SEGMENT]).sum(axis=1), np.abs(rows[:, -_SEGMENT:]).sum(axis=1)
    if (np.minimum(*ends) > allowed[:, 0]).all():
        return rows
    sums = np.add.reduceat(np.abs(rows), np.arange(0, rows.shape[1], _SEGMENT), axis=1)
    kept = (sums.cumsum(axis=1) > allowed) & (sums[:, ::-1].cumsum(axis=1)[:, ::-1] > allowed)
    return rows * kept.repeat(_SEGMENT, axis=1)[:, : rows.shape[1]]


def _low_band_delay(block: int, factor: int) -> int:
    return block + (core.lib.SFS_LOW_PASS_SPAN - 1) * factor


def _find_stretch(
    rows: Samples, norms: Real, counts: tuple[int, ...], block: int
) -> _Stretch | None:
    """Search on a random mixture of the filters, which is quick, and then check each of them."""
    weights = np.random.default_rng(0).standard_normal(len(rows))
    weights = np.divide(weights, norms, out=np.zeros(len(rows)), where=norms > 0)
    probes = np.einsum("i,ij->j", weights, rows)[np.newaxis]
    for _ in range(_ATTEMPTS):
        stretch = _cheapest_stretch(probes, counts, block)
        if stretch is None:
            return None
        errors = _errors(rows, stretch)
        if errors.max() <= _NEGLIGIBLE:
            return stretch
        probes = np.vstack([probes, rows[errors.argmax()]])
    return None


def _cheapest_stretch(probes: Real, counts: tuple[int, ...], block: int) -> _Stretch | None:
    taps = probes.shape[1]

    def fits(stretch: _Stretch) -> bool:
        return bool(_errors(probes, stretch).max() <= _NEGLIGIBLE)

    divisors = {max(d for d in range(1, most + 1) if block % d == 0) for most in _FACTORS}
    found = []
    for factor in sorted(divisors - {1}):
        starts = (_low_band_delay(block, factor) << power for power in range(taps.bit_length()))
        stretches = [_Stretch(factor, s, True) for s in starts if s + _RAMP * factor <= taps // 2]
        if not stretches or not fits(stretches[-1]):
            break  # a narrower band would not fit either
        stretch = stretches[bisect_left(stretches, True, hi=len(stretches) - 1, key=fits)]
        found.append(stretch)
    if not found:
        return None
    best = min(found, key=lambda stretch: _cost(stretch, counts, taps, block))
    if fits(simpler := best._replace(fades_out=False)):
        best = simpler
    shorter = best._replace(ramp=_SHORT_RAMP)
    if _errors(probes, shorter).max() <= _NEGLIGIBLE / 2:  # with a margin for the other filters
        best = shorter
    plain = core.lib.sfs_convolver_cost(*counts, taps, block, 0, 0)
    return best if _cost(best, counts, taps, block) < _WORTHWHILE * plain else None


def _errors(rows: Samples | Real, stretch: _Stretch) -> Real:
    """For each filter, the relative error in energy or at the worst frequency, whichever is more.

    What lies above the passband counts twice: it is lost, and sampling folds it into the band.
    """
    window = stretch.window(rows.shape[1])
    size = 3 << (rows.shape[1] - 1).bit_length() - 1  # padded, so that an abrupt end shows
    edge = int(size * _PASSBAND / stretch.factor)
    errors = np.zeros(len(rows))
    for index, row in enumerate(rows):
        if energy := np.square(row, dtype=float).sum():
            spectrum = np.fft.rfft(row * window, size)
            power = spectrum.real**2 + spectrum.imag**2
            in_energy = 2 * (2 * power[edge:].sum() / size) / energy
            at_worst = 2**2 * power[edge:].max() / max(power.max(), energy)
            errors[index] = math.sqrt(max(in_energy, at_worst))
    return errors


def _cost(stretch: _Stretch, counts: tuple[int, ...], taps: int, block: int) -> float:
    """Estimated cycles per frame."""
    cost, (inputs, outputs), factor = core.lib.sfs_convolver_cost, counts, stretch.factor
    head, foot = stretch.start + stretch.ramp * factor, taps - stretch.ramp * factor
    full_rate = cost(*counts, taps, block, head, foot if stretch.fades_out else taps)
    low_rate = cost(*counts, taps // factor, block // factor, 0, stretch.start // factor)
    resampling = _RESAMPLING_CYCLES * (math.ceil(outputs / 8) + inputs / 3)
    return full_rate + low_rate / factor + resampling
