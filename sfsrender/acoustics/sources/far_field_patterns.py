"""Directivities that are known in the far field only: a piston, and polar measurements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import j1

from sfsrender.acoustics.sources.smoothing import GRID, smooth_response
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.harmonics import unit
from sfsrender.dsp.separable import interpolated, linear, product
from sfsrender.scene.loudspeaker_data import Polars

_MOST_OFF_AXIS = np.log(10)  # nepers over the axis: 20 dB, reached only where the axis has a notch


class FarFieldPattern(ABC):
    """A ``Pattern`` that is taken to be the same at every distance."""

    order = 4  # nominal: it has no near field, and its beam narrows with frequency

    @abstractmethod
    def far_field(
        self, directions: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex: ...

    def gain(
        self, offsets: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        return self.far_field(unit(offsets), frequencies, speed_of_sound, dtype)


@dataclass(frozen=True)
class PistonPattern(FarFieldPattern):
    """``2 J1(k a sin t) / (k a sin t)``. Behind the baffle it keeps its value at 90 degrees."""

    radius: float

    def far_field(
        self, directions: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        ka = 2 * np.pi * frequencies / speed_of_sound * self.radius
        sines = np.where(directions[:, 0] > 0, np.hypot(directions[:, 1], directions[:, 2]), 1.0)

        def jinc(sines: Real) -> Real:
            x = np.maximum(np.abs(np.outer(ka, sines)), 1e-12)
            return 2 * j1(x) / x

        return interpolated(jinc, sines, ka.max(initial=0), dtype)


class PolarPattern(FarFieldPattern):
    """Each measured response over the one on the axis, interpolated between the angles.

    The angles lie in four half planes: left, right, up and down. One that was not measured copies
    the opposite one, or else the other plane. Past its last angle a half plane keeps that value.
    Between the planes, they are mixed by the squared cosine of the angle round the axis.
    """

    def __init__(self, polars: Polars) -> None:
        planes = (polars.horizontal, polars.vertical or {})
        columns = [np.zeros(len(GRID), complex)]  # the axis itself
        halves: list[dict[float, int]] = []
        for plane in planes:
            on_axis = plane.get(0) or planes[0].get(0) or planes[1][0]
            reference, index = smooth_response(on_axis, roll_off=False), {}
            for angle in filter(None, plane):
                ratio = smooth_response(plane[angle], roll_off=False) - reference
                index[angle] = len(columns)
                columns.append(np.minimum(ratio.real, _MOST_OFF_AXIS) + 1j * ratio.imag)
            left, right = ({abs(a): n for a, n in index.items() if a * s > 0} for s in (1, -1))
            halves += [_completed(left, right), _completed(right, left)]
        halves = [{0: 0} | (half or halves[n - 2]) for n, half in enumerate(halves)]
        self._halves = [np.array(sorted(half.items())).T for half in halves]
        self._table = np.exp(np.column_stack(columns))

    def far_field(
        self, directions: Real, frequencies: Real, speed_of_sound: float, dtype: Any = complex
    ) -> Complex:
        x, y, z = directions.T
        off_axis, roll = np.degrees(np.arctan2(np.hypot(y, z), x)), np.arctan2(z, y)
        shares = np.maximum([np.cos(roll), -np.cos(roll), np.sin(roll), -np.sin(roll)], 0) ** 2
        weights, paths = np.zeros((self._table.shape[1], len(x))), np.arange(len(x))
        for (angles, columns), share in zip(self._halves, shares, strict=True):
            place = np.interp(off_axis, angles, np.arange(len(angles)))
            for neighbour, part in ((np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)):
                weights[columns[neighbour.astype(int)].astype(int), paths] += share * part
        used = weights.any(axis=1)
        return product(linear(GRID, self._table[:, used], frequencies), weights[used], dtype)


def _completed(half: dict[float, int], opposite: dict[float, int]) -> dict[float, int]:
    """``half`` with the angles of ``opposite`` that lie past its own last one."""
    last = max(half, default=0)
    return half | {angle: column for angle, column in opposite.items() if angle > last}
