"""The reflections that reach one place, as far as they can be known in a room as built.

A surface that is 2 cm off turns its reflection by half a cycle at 4 kHz. It hardly changes the
direction in which that reflection leaves the array, or the phases between the loudspeakers along
it. With v the variance of a path's length, the share ``exp(-k^2 v / 2)`` of its pressure keeps its
phase against the other paths. The rest adds by power, with the loudspeakers' own phases kept.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.field import Detail, resolved_share
from sfsrender.acoustics.rooms.geometry import ArrayInRoom
from sfsrender.acoustics.rooms.images import Images, listed_radius
from sfsrender.acoustics.rooms.losses import NODES, pressure_at
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Indices, Real, ease, thinned
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.quadratic_forms import Gram

_CHUNK = 1 << 18  # transfer values held at once, which then stay in the cache
_NEGLIGIBLE_SHARE = 0.08  # of a path's pressure; so little is left to count by its power
_HORIZON_FADE = 0.3  # the last part of the horizon, over which paths lose their phase
_FACTORED_UP_TO = 1000.0  # hertz, up to which repeated reflections are summed with their phases
_TRACED_POINTS = 3  # over which corners and panels are averaged for such a path
_BEAM_FREQUENCIES = np.array([700.0, 2500.0, 8000.0])  # which span the A weighting
_TINY = 1e-30


class Reflections:
    """From ``array`` to points round ``place``.

    Args:
        foci: The middles of the bright zones. Beams to them carry most of the sound, so the paths
            that set out along those beams are sampled more densely.

    Attributes:
        strongest: True images, the most powerful first.
        rays, twins: A sample of all images, weighted to stand for them; and the twin of each.
    """

    def __init__(
        self, array: ArrayInRoom, sources: Sources, place: Real, foci: Real, detail: Detail
    ) -> None:
        self.array, self._place = array, place
        images, twins = array.paired(array.images(place, detail.images), place)
        self._direct = float(np.linalg.norm(place - array.centre))
        farthest = listed_radius(array.room, detail.coherent_images) - self._direct
        self._horizon = max(min(detail.horizon * sources.speed_of_sound, farthest), _TINY)

        every = Images.joined([images, twins]) if twins else images
        power = array.energy(every, NODES).mean(axis=0) / self._distances(every) ** 2
        self._within_horizon = every[self._in_horizon(every) * power > _TINY]
        order = np.argsort(-power, kind="stable")
        order = order[(power > _TINY)[order] & ~every.sampled[order]]
        self.strongest = every[order[: 2 * detail.coherent_images]]

        importance = (
            _importance(array, every, sources, place, foci).reshape(-1, len(images)).sum(axis=0)
        )
        ways = images.of(place) - array.centre
        chosen, weights = _stratified(importance, ways, detail.rays // 2 if twins else detail.rays)
        self.rays = images[chosen].weighted(weights)
        self.twins = twins[chosen].weighted(weights) if twins else None

    def coherent(self, sources: Sources, points: Real, frequencies: Real) -> Complex:
        """The pressure that keeps its phase, (frequencies, points, loudspeakers)."""
        images, size = self._within_horizon, _size(points)
        total = np.zeros((len(frequencies), len(points), len(sources.positions)), np.complex64)
        shares = self.shares(images, sources, frequencies, size)
        shares *= np.sqrt(self.array.energy(images, frequencies))
        for index in np.flatnonzero(images.orders == 1):
            bins, image = np.flatnonzero(shares[:, index]), images[[index]]
            gains = self.array.gains(image, points[np.newaxis])
            part = self.transfer(sources, image.of(points[None])[0], frequencies[bins], gains)
            total[bins] += part * shares[bins, index, np.newaxis, np.newaxis]
        later = images.orders > 1
        self._add_factored(total, sources, images[later], shares[:, later], points, frequencies)
        return total

    def diffuse(self, sources: Sources, points: Real, frequencies: Real) -> Gram:
        """The power of the rest, as a mean over the points."""
        count = len(sources.positions)
        matrices = np.empty((len(frequencies), count, count), np.complex64)
        for bins, rows in self.diffuse_rows(sources, points, frequencies):
            np.matmul(rows.conj().mT, rows, out=matrices[bins])
        return Gram(matrices)

    def diffuse_rows(
        self, sources: Sources, points: Real, frequencies: Real, *, whole: bool = False
    ) -> Iterator[tuple[slice, Complex]]:
        """For a few bins at a time, (bins, rays and twins, loudspeakers), to add by power.

        If ``whole``, they hold all of each path and nothing of the interference between twins.
        """
        images, own_points = self.every_ray(points)
        ends = images.of(own_points[:, np.newaxis])[:, 0]
        gains = self.array.gains(images, own_points[:, np.newaxis])
        step = max(_CHUNK // (len(images) * len(sources.positions)), 64)
        for start in range(0, len(frequencies), step):
            bins = slice(start, start + step)
            rows = self.transfer(sources, ends, frequencies[bins], gains)
            energy = self.array.energy(images, frequencies[bins])
            if whole:
                rows *= np.sqrt(energy)[..., np.newaxis]
            else:
                shares = self.shares(images, sources, frequencies[bins], _size(points))
                rows *= np.sqrt(energy * (1 - shares**2))[..., np.newaxis]
                self._join_twins(rows, shares, sources.wavenumbers(frequencies[bins]))
            yield bins, rows

    def every_ray(self, points: Real) -> tuple[Images, Real]:
        """The rays and then their twins, and the one of ``points`` at which each ends."""
        own = np.resize(points, (len(self.rays), 3))
        if self.twins is None:
            return self.rays, own
        return Images.joined([self.rays, self.twins]), np.concatenate([own, own])

    def shares(self, images: Images, sources: Sources, frequencies: Real, size: float) -> Real:
        """Of each path's pressure, that keeps its phase: (frequencies, images).

        ``size`` is the points' mean squared distance from their middle.
        """
        shares: NDArray[Any] = np.zeros((len(frequencies), len(images)), np.float32)
        within = self._in_horizon(images)
        near = np.flatnonzero(within)
        images = images[near]
        later = images.orders > 1
        # What ``_add_factored`` leaves out of a path's length counts as one more error.
        residual = size * self.array.spread / (3 * self._distances(images) ** 2)
        variances = self.array.variances(images.stretch) + later * residual
        kept = _kept(sources.wavenumbers(frequencies), variances) * within[near]
        kept[:, later] *= resolved_share(_FACTORED_UP_TO, frequencies)[:, np.newaxis]
        shares[:, near] = kept
        return shares

    def transfer(
        self, sources: Sources, ends: Real, frequencies: Real, gains: Real | None
    ) -> Complex:
        """To mirrored points, with the ``gains`` of ``ArrayInRoom`` for each of them."""
        field = sources.transfer(ends, frequencies, np.complex64)
        if gains is not None:
            by_origin = gains.reshape(len(ends), *gains.shape[-2:])
            field *= pressure_at(by_origin, frequencies)[:, :, self.array.nearest]
        return field

    def _distances(self, images: Images) -> Real:
        return np.maximum(np.linalg.norm(images.of(self._place) - self.array.centre, axis=1), 1e-3)

    def _in_horizon(self, images: Images) -> Real:
        late = (self._distances(images) - self._direct) / self._horizon
        return ease((1 - late) / _HORIZON_FADE) * ~images.sampled

    def _add_factored(
        self,
        total: Complex,
        sources: Sources,
        images: Images,
        amplitudes: Real,
        points: Real,
        frequencies: Real,
    ) -> None:
        """Add many images as one matrix product for each frequency.

        A distant image's field is that of each loudspeaker at the points' middle, times the way
        in which the field of the array's centre changes from there to each point.
        """
        middles = images.of(points.mean(axis=0))
        ranges = np.linalg.norm(images.of(points[np.newaxis]) - self.array.centre, axis=2).T
        middle_ranges = np.linalg.norm(middles - self.array.centre, axis=1)
        ranges = np.maximum(ranges, 1e-3)
        seconds, spreading = (
            (ranges - middle_ranges) / sources.speed_of_sound,
            middle_ranges / ranges,
        )
        gains = self.array.gains(images, points[np.newaxis, thinned(len(points), _TRACED_POINTS)])
        if gains is not None:
            gains = gains.mean(axis=1)
        active = np.flatnonzero(amplitudes.any(axis=1))
        step = max(_CHUNK // max(ranges.size, 1), 16)
        for bins in np.split(active, range(step, len(active), step)):
            used = amplitudes[bins].any(axis=0)
            own = None if gains is None else gains[used]
            at_middle = self.transfer(sources, middles[used], frequencies[bins], own)
            at_middle *= amplitudes[bins][:, used, np.newaxis]
            across = phasors(frequencies[bins], seconds[:, used], spreading[:, used], np.complex64)
            total[bins] += across @ at_middle

    def _join_twins(self, rows: Complex, shares: Real, wavenumbers: Real) -> None:
        """Only the baffle's own deviation lies between twins, so they interfere higher up."""
        if self.twins is None:
            return
        first, second = np.split(rows, 2, axis=1)
        one, other = np.split(shares, 2, axis=1)
        together = _kept(wavenumbers, self.array.variances(self.twins.stretch - self.rays.stretch))
        apart = np.sqrt(np.maximum((1 - one**2) * (1 - other**2), _TINY))
        correlation = ((together - one * other) / apart).clip(0, 1)[..., np.newaxis]
        first += correlation * second
        second *= np.sqrt(1 - correlation**2)


def _kept(wavenumbers: Real, variances: Real) -> Real:
    """The mean of ``exp(-j k x)`` for normal x, brought to zero where it is negligible."""
    mean = np.exp(np.outer(wavenumbers**2, variances / -2).astype(np.float32))
    return np.maximum(mean - _NEGLIGIBLE_SHARE, 0) / (1 - _NEGLIGIBLE_SHARE)


def _size(points: Real) -> float:
    return float(points.var(axis=0).sum())


def _importance(
    array: ArrayInRoom, images: Images, sources: Sources, place: Real, foci: Real
) -> Real:
    """Each image's share of the power: half for sound sent every way, half for beams to foci."""
    ends = images.of(place)
    spreading = np.maximum(np.sum((ends - sources.positions.mean(axis=0)) ** 2, axis=1), 1e-6)
    power = array.energy(images, NODES).T / spreading[:, np.newaxis]
    any_way = (power / np.maximum(power.sum(axis=0), _TINY)).mean(axis=1)
    beams = sources.transfer(foci, _BEAM_FREQUENCIES, np.complex64).conj().mT
    pressure = sources.transfer(ends, _BEAM_FREQUENCIES, np.complex64) @ beams
    beamed = (
        np.abs(pressure).astype(float) ** 2 * array.energy(images, _BEAM_FREQUENCIES)[..., None]
    )
    beamed /= np.maximum(beamed.sum(axis=1, keepdims=True), 1e-300)
    return any_way + beamed.mean(axis=(0, 2)) + _TINY


def _stratified(importance: Real, ways: Real, count: int) -> tuple[Indices, Real]:
    """``count`` indices in proportion to ``importance``, and weights that undo that bias.

    They are drawn at even steps along a line that winds round the directions of ``ways``, so every
    direction gets its share.
    """
    rings = np.floor(ways[:, 2] / np.linalg.norm(ways, axis=1).clip(1e-9) * count**0.5 / 4)
    order = np.lexsort((np.arctan2(ways[:, 1], ways[:, 0]), rings))
    expected = count * importance / importance.sum()
    chosen = order[np.searchsorted(np.cumsum(expected[order]), np.arange(count) + 0.5)]
    drawn = np.bincount(chosen)[chosen]
    return chosen, 1 / np.where(expected[chosen] >= 1, drawn, expected[chosen])
