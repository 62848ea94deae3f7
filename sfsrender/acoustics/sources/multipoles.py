"""Directivity as a sum of multipoles, which solves the wave equation exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.harmonics import degrees, real_harmonics, unit
from sfsrender.dsp.separable import linear, product
from sfsrender.scene.measurements import MeasuredDirectivity

_FIT_ORDER = 12  # resolves lobes about 15 degrees wide
_CABINET_RADIUS = 0.15  # metres
_NEAR_FIELD_LIMIT = 10.0  # the most that one order may give at that radius, over its far field
_SERIES_ORDER = 3  # higher powers of 1 / (k r) overflow single precision on top of a source
_BLOCK = 1 << 14  # values at once, which stay in the cache


def near_field_factors(order: int, kr: Any) -> Iterator[Any]:
    """For n = 0..order, ``h_n(kr)`` over its own far-field form. Each tends to 1 as kr grows."""
    step = -1j / kr
    before = current = np.ones_like(step)
    for n in range(order + 1):
        yield current
        if n < order:
            before, current = current, before + (2 * n + 1) * step * current


@dataclass(frozen=True, eq=False)
class MultipolePattern:
    """A far-field pattern as real-harmonic coefficients, (frequencies, (order + 1)^2)."""

    coefficients: Complex
    frequencies: Real | None = None  # None for an ideal pattern, the same at every frequency

    @property
    def order(self) -> int:
        return math.isqrt(self.coefficients.shape[1]) - 1

    def at(self, frequencies: Real, speed_of_sound: float) -> Complex:
        """The coefficients at ``frequencies``; one row for an ideal pattern."""
        known = self.frequencies
        if known is None:
            return self.coefficients
        values = linear(known, self.coefficients, frequencies)
        # A cabinet cannot radiate high orders at low frequencies. What a measurement shows there
        # is noise, and its near field would be enormous, so each order is limited.
        ka = 2 * np.pi * frequencies / speed_of_sound * _CABINET_RADIUS
        for n, factor in enumerate(near_field_factors(self.order, ka)):
            part = values[:, n * n : (n + 1) ** 2]
            near = np.linalg.norm(part, axis=1) * np.abs(factor) / np.sqrt(2 * n + 1)
            part /= np.maximum(near / _NEAR_FIELD_LIMIT, 1)[:, np.newaxis]
        return values

    def far_field(
        self, directions: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        harmonics = real_harmonics(self.order, directions).T
        return product(self.at(frequencies, speed_of_sound), harmonics, dtype)

    def gain(
        self, offsets: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        k, distances = 2 * np.pi * frequencies / speed_of_sound, np.linalg.norm(offsets, axis=1)
        harmonics = real_harmonics(self.order, unit(offsets)).T
        coefficients = self.at(frequencies, speed_of_sound)
        parts = [slice(n * n, (n + 1) ** 2) for n in range(self.order + 1)]
        if self.frequencies is None and self.order <= _SERIES_ORDER:
            # The near-field factors are polynomials in 1 / (j k r), which separate k from r.
            by_order = np.array([coefficients[0, part].real @ harmonics[part] for part in parts])
            powers = np.arange(self.order + 1)
            weights = _series(self.order) @ by_order / distances ** powers[:, np.newaxis]
            return product((1j * k[:, np.newaxis]) ** -powers, weights, dtype)
        total = np.zeros((len(k), len(offsets)), dtype)
        for start in range(0, len(k), step := max(_BLOCK // max(len(offsets), 1), 8)):
            rows = slice(start, start + step)
            own = coefficients if self.frequencies is None else coefficients[rows]
            factors = near_field_factors(self.order, np.outer(k[rows], distances))
            total[rows] = sum(
                factor * (own[:, part] @ harmonics[part])
                for part, factor in zip(parts, factors, strict=True)
            )
        return total


def _series(order: int) -> Real:
    """The coefficient of ``(j k r)^-m`` in the near-field factor of order n, shaped (m, n)."""
    orders = range(order + 1)
    return np.array(
        [[math.comb(n, m) * math.perm(n + m, m) / 2**m for n in orders] for m in orders]
    )


def fit_multipoles(measured: MeasuredDirectivity) -> MultipolePattern:
    """Keep the shape of the pattern, and drop the loudspeaker's own frequency response."""
    peak = np.abs(measured.values).max(axis=1)
    usable = peak > 1e-9 * peak.max()
    values = measured.values[usable] / peak[usable, np.newaxis]
    order = min(_FIT_ORDER, max(math.isqrt(len(measured.directions) // 2) - 1, 1))
    harmonics = real_harmonics(order, unit(measured.directions))
    # A slight penalty on curvature fills directions that were not measured.
    n = degrees(order)
    curvature = 1e-7 * len(harmonics) * (n * (n + 1.0)) ** 2 / (2 * n + 1)
    normal = harmonics.T @ harmonics + np.diag(curvature)
    coefficients = np.linalg.solve(normal, harmonics.T @ values.T).T
    # Detail finer than the order is lost, but its power is kept.
    fitted = np.linalg.norm(coefficients @ harmonics.T, axis=1)
    coefficients *= (np.linalg.norm(values, axis=1) / np.maximum(fitted, 1e-9))[:, np.newaxis]
    # Take out the phase common to all directions, which holds the measurement's delay.
    turns = np.angle(np.sum(values[:-1].conj() * values[1:], axis=1))
    phase = np.angle(values[0, np.abs(values[0]).argmax()]) + np.r_[0, np.cumsum(turns)]
    return MultipolePattern(
        coefficients * np.exp(-1j * phase)[:, np.newaxis], measured.frequencies[usable]
    )
