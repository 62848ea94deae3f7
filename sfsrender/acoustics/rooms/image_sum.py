"""The whole sound in a room as it is drawn: the sum of all its images, with their phases.

It gives true impulse responses. Its time follows points times loudspeakers, so ask for all
frequencies in one call.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.rooms.box_images import Mirrors, box_mirrors, is_even_box
from sfsrender.acoustics.rooms.geometry import ArrayInRoom
from sfsrender.acoustics.rooms.images import Images
from sfsrender.acoustics.rooms.losses import NODES, Losses, pressure_at, reverberation_times
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Indices, Real, thinned
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.nufft import PointSourceSum
from sfsrender.scene.enclosure import Enclosure
from sfsrender.scene.materials import OCTAVES

_PROBES = np.geomspace(30, 20_000, 20)  # hertz at which the images' gains are compared
_MOST_COMPARED = 400  # images among which the representatives are chosen
_GAIN_ERROR = 0.02  # relative error at which the representatives suffice
_MOST_REPRESENTATIVES = 8  # each costs an FFT for every point and loudspeaker
_BLOCK = 1 << 21  # values of the field worked on at a time
_IMAGES = 20_000  # of an uneven room; the later ones are sampled
_TRACED_IMAGES, _TRACED_POINTS = 2000, 2  # for which corners and panels are looked at
_ORIGINS = 8  # loudspeakers from which those are traced
_CELL = 1.5  # metres across, of the points that can share what corners and panels do
_DECAY_SHARE, _LONGEST = 0.75, 10.0  # of the reverberation time that is followed; and seconds
_SILENT = 1e-6  # of the direct sound's pressure


class ImageSum:
    """For ``sources``. Late images radiate to every point as they do to ``focus``."""

    def __init__(self, room: Enclosure, losses: Losses, sources: Sources, focus: Real) -> None:
        self._room, self._losses, self._focus = room, losses, focus
        self._positions, self._speed = sources.positions, sources.speed_of_sound
        self._traced = lru_cache(maxsize=32)(self._trace)

    @cached_property
    def duration(self) -> float:
        """Seconds that the impulse responses last."""
        diagonal = float(np.linalg.norm(self._room.high - self._room.low))
        if self._box:
            return float(self._box.mirrors.distances.max(initial=0) + diagonal) / self._speed
        air = np.zeros(len(OCTAVES))
        longest = reverberation_times(self._room, self._losses.mean, self._speed, air).max()
        return float(min(_DECAY_SHARE * longest, _LONGEST)) + 2 * diagonal / self._speed

    def add_reflections(
        self, field: Complex, sources: Sources, points: Real, frequencies: Real, late: bool = True
    ) -> None:
        """To a ``field`` (frequencies, points, loudspeakers). Without ``late``, only the first."""
        inside = np.flatnonzero(self._room.contains(points))
        if not (field.size and inside.size):
            return
        flat, responses = sources.free_field(), sources.responses(frequencies)
        size = max(_BLOCK // len(frequencies), 1)
        for members, images in self._groups(points, inside):
            add_up = None
            if late and len(images.mirrors.damping) > images.mirrors.first:
                add_up = PointSourceSum(flat.wavenumbers(frequencies), self.duration * self._speed)
            blocks = np.split(members, range(size, len(members), size))
            gains = [images.first_gains(points[block], flat.positions) for block in blocks]
            for index in range(len(flat.positions)):
                source = flat.subset([index])
                if add_up:
                    later = images.late(source, (len(flat.positions), index), frequencies)
                for block, gain in zip(blocks, gains, strict=True):
                    own = None if gain is None else gain[:, :, index]
                    total = images.first_reflections(source, points[block], frequencies, own)
                    if add_up:
                        total += add_up(*later, points[block])
                    if not sources.is_flat:
                        total *= responses[:, index, np.newaxis].astype(np.complex64)
                    whole = block[-1] - block[0] < len(block)
                    field[:, slice(block[0], block[-1] + 1) if whole else block, index] += total

    @cached_property
    def _box(self) -> "_Summed | None":
        if not is_even_box(self._room, self._losses):
            return None
        return _Summed(self._room, box_mirrors(self._room, self._speed), self._focus)

    @cached_property
    def _array(self) -> ArrayInRoom:
        return ArrayInRoom(self._room, self._losses, self._positions, 0.0, _ORIGINS)

    def _groups(self, points: Real, inside: Indices) -> list[tuple[Indices, "_Summed"]]:
        """The indices of points that share their images, with those."""
        if self._box:
            return [(inside, self._box)]
        cells = np.zeros(len(inside))
        if not self._array.is_plain:
            flat = points[inside, :2]
            cells = (flat - flat.min(axis=0)) // _CELL @ (1, 1 << 16)
        groups = [inside[cells == cell] for cell in np.unique(cells)]
        typical = [points[group[thinned(len(group), _TRACED_POINTS)]] for group in groups]
        return [(g, self._traced(t.tobytes())) for g, t in zip(groups, typical, strict=True)]

    def _trace(self, packed_points: bytes) -> "_Summed":
        points, array = np.frombuffer(packed_points).reshape(-1, 3), self._array
        images = array.images(points[0], _IMAGES)
        distances = np.linalg.norm(images.of(points[0]) - array.centre, axis=1)
        order = np.lexsort((distances, (images.orders > 1) | images.sampled))
        diagonal = np.linalg.norm(self._room.high - self._room.low)
        heard = array.energy(images, NODES).max(axis=0) > _SILENT**2
        order = order[(heard & (distances < self.duration * self._speed - diagonal))[order]]
        images = images[order]
        energy = array.energy(images, NODES).T.astype(float)
        first = int(np.sum((images.orders == 1) & ~images.sampled))
        later = slice(first, _TRACED_IMAGES)
        if (gains := array.gains(images[later], points[np.newaxis])) is not None:
            energy[later] *= gains.mean(axis=(1, 2))
        damping = np.maximum(np.sqrt(energy.max(axis=1)), _SILENT)
        signs = np.where(images.sampled, np.random.default_rng(0).choice([-1, 1], len(order)), 1)
        mirrors = Mirrors(
            turns=images.turns,
            shifts=images.shifts,
            distances=distances[order],
            damping=signs * damping,
            colours=energy / damping[:, np.newaxis] ** 2,
            first=first,
        )
        return _Summed(self._room, mirrors, points[0], (array, images[:first]))


class _Summed:
    """One set of ``mirrors``, with the work that summing them needs once for each loudspeaker.

    Args:
        traced: The array and the first reflections' images, where their way has to be checked.
    """

    def __init__(
        self,
        room: Enclosure,
        mirrors: Mirrors,
        focus: Real,
        traced: tuple[ArrayInRoom, Images] | None = None,
    ) -> None:
        self._traced = traced
        self._room, self.mirrors, self._focus = room, mirrors, focus
        self._bases: dict[tuple[int, int, bytes], tuple[Indices, Real]] = {}

    def first_gains(self, points: Real, positions: Real) -> Real | None:
        """Those of corners and panels, (first reflections, points, loudspeakers, ``NODES``)."""
        if self._traced is None:
            return None
        array, images = self._traced
        gains = array.gains(images, points[np.newaxis])
        return (
            None if gains is None else gains[:, :, cdist(positions, array.origins).argmin(axis=1)]
        )

    def first_reflections(
        self, source: Sources, points: Real, frequencies: Real, gains: Real | None
    ) -> Complex:
        mirrors, total = self.mirrors, np.zeros((len(frequencies), len(points)), np.complex64)
        for image in range(mirrors.first):
            ends = points @ mirrors.turns[image].T + mirrors.shifts[image]
            part = source.transfer(ends, frequencies, np.complex64)[:, :, 0]
            part *= np.float32(mirrors.damping[image] * self._colours([image], frequencies))
            if gains is not None:
                part *= pressure_at(gains[image], frequencies)
            total += part
        return total

    def late(
        self, source: Sources, number: tuple[int, int], frequencies: Real
    ) -> tuple[Real, Real, Complex]:
        """Places, gains and spectra for ``PointSourceSum``, of the source with this ``number``."""
        mirrors, later = self.mirrors, slice(self.mirrors.first, None)
        # A source that was moved a little, or is in warmer air, keeps its representatives.
        key = (*number, source.frames.tobytes())
        if key not in self._bases:
            self._bases[key] = self._representatives(source)
        chosen, weights = self._bases[key]
        # A position that was disturbed on purpose may have crossed a wall.
        offsets = source.positions.clip(self._room.low, self._room.high) - mirrors.shifts[later]
        places = np.einsum("nij,ni->nj", mirrors.turns[later], offsets)
        return places, weights * mirrors.damping[later], self._gains(source, chosen, frequencies)

    def _colours(self, images: Indices | list[int], frequencies: Real) -> Real | float:
        colours = self.mirrors.colours
        return 1.0 if colours is None else pressure_at(colours[images], frequencies)

    def _gains(self, source: Sources, images: Indices, frequencies: Real) -> Complex:
        """At the focus, over those of point sources in lossless air, (frequencies, images)."""
        points = self.mirrors.turns[images] @ self._focus + self.mirrors.shifts[images]
        distances = np.linalg.norm(points - source.positions, axis=1)
        undo = phasors(frequencies, -distances / source.speed_of_sound, 4 * np.pi * distances)
        undo *= self._colours(images, frequencies)
        return source.transfer(points, frequencies)[:, :, 0] * undo

    def _representatives(self, source: Sources) -> tuple[Indices, Real]:
        """A few late images, and real weights (few, all) that give every image's gain from theirs.

        This is an interpolative decomposition. A point source between even surfaces needs a single
        image; directivity, materials and absorption by the air need more.
        """
        mirrors = self.mirrors
        images = np.arange(mirrors.first, len(mirrors.damping))
        energy = np.cumsum((mirrors.damping[images] / mirrors.distances[images]) ** 2)
        shares = (np.arange(_MOST_COMPARED) + 0.5) / _MOST_COMPARED
        typical = images[np.searchsorted(energy, shares * energy[-1])]
        gains = self._gains(source, typical, _PROBES)
        scale = np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-300)
        basis = np.r_[gains.real / scale, gains.imag / scale]
        chosen = _spanning_columns(basis)
        if np.allclose(basis, basis[:, :1], rtol=0, atol=1e-6):
            return typical[:1], np.ones((1, len(images)))
        inverse, weights = np.linalg.pinv(basis[:, chosen]), []
        for part in np.array_split(images, len(images) * len(_PROBES) * 16 // _BLOCK + 1):
            gains = self._gains(source, part, _PROBES) / scale
            weights.append(inverse @ np.r_[gains.real, gains.imag])
        return typical[chosen], np.concatenate(weights, axis=1)


def _spanning_columns(matrix: Real) -> list[int]:
    """Few columns whose combinations approximate all, each chosen to lower the error most."""
    rest, chosen = matrix.copy(), list[int]()
    allowed = _GAIN_ERROR * np.linalg.norm(matrix)
    while len(chosen) < _MOST_REPRESENTATIVES and np.linalg.norm(rest) > allowed:
        products = rest.T @ rest
        norms = np.diag(products) + 1e-9 * products.max()
        chosen.append(int(((products**2).sum(axis=0) / norms).argmax()))
        rest -= np.outer(rest[:, chosen[-1]], products[chosen[-1]] / norms[chosen[-1]])
    return chosen
