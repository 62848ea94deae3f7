"""A simulated rectangular room: the loudspeakers' mirror images in its six surfaces."""

from typing import Any

import numpy as np

from sfsrender.acoustics.rooms.box_images import SURFACES, room_images
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.nufft import PointSourceSum
from sfsrender.scene.enclosure import Enclosure

_PROBES = np.geomspace(30, 20_000, 20)  # hertz at which the images' gains are compared
_MOST_COMPARED = 400  # images among which the representatives are chosen
_GAIN_ERROR = 0.02  # relative error at which the representatives suffice
_MOST_REPRESENTATIVES = 8  # each costs an FFT for every point and loudspeaker
_BLOCK = 1 << 21  # values of the field worked on at a time


class ImageSum:
    """The whole sound in a room as it is drawn. Late images radiate as they do to ``focus``.

    Attributes:
        duration: Seconds that its impulse responses last.
    """

    def __init__(self, enclosure: Enclosure, focus: Real, speed_of_sound: float) -> None:
        self._enclosure, self._focus = enclosure, focus
        self._middle = (enclosure.low + enclosure.high) / 2
        self._images = room_images(enclosure.room, speed_of_sound)
        reach = np.linalg.norm(self._images.centres, axis=1).max(initial=0)
        self._farthest = float(reach + np.linalg.norm(enclosure.high - enclosure.low))
        self.duration = self._farthest / speed_of_sound
        self._bases: dict[tuple[int, int, bytes], tuple[Indices, Real]] = {}

    def transfer(
        self,
        sources: Sources,
        points: Real,
        frequencies: Real,
        dtype: Any = complex,
        *,
        late: bool = True,
    ) -> Complex:
        """As ``Sources.transfer``, with reflections: the same scale, sign and time origin.

        It is zero outside the room. The time taken follows points times loudspeakers, so ask for
        all frequencies in one call. Without ``late`` it has only one reflection from each surface.
        """
        field = self._with_flat_responses(sources.free_field(), points, frequencies, dtype, late)
        return sources.combine(field, frequencies)

    def _with_flat_responses(
        self, sources: Sources, points: Real, frequencies: Real, dtype: Any, late: bool
    ) -> Complex:
        field, contained = (
            sources.transfer(points, frequencies, dtype),
            self._enclosure.contains(points),
        )
        field[:, ~contained] = 0
        inside = np.flatnonzero(contained)
        if not (field.size and inside.size and self._images.damping.size):
            return field
        late = late and len(self._images.damping) > SURFACES
        add_up = PointSourceSum(sources.wavenumbers(frequencies), self._farthest) if late else None
        size = max(_BLOCK // len(frequencies), 1)
        for index in range(len(sources.positions)):
            source = sources.subset([index])
            if add_up:
                images = self._late_images(source, (len(sources.positions), index), frequencies)
            for block in np.split(inside, range(size, len(inside), size)):
                total = self._first_reflections(source, points[block], frequencies)
                if add_up:
                    total += add_up(*images, points[block])
                whole = block[-1] - block[0] < len(block)
                field[:, slice(block[0], block[-1] + 1) if whole else block, index] += total
        return field

    def _mirrored(self, points: Real, images: Any) -> Real:
        """Where the real source gives what the ``images`` of it give at ``points``."""
        centres, flips, _ = self._images
        return self._middle + flips[images] * (points - self._middle - centres[images])

    def _first_reflections(self, source: Sources, points: Real, frequencies: Real) -> Complex:
        total = np.zeros((len(frequencies), len(points)), np.complex64)
        for image, damping in enumerate(self._images.damping[:SURFACES]):
            part = source.transfer(self._mirrored(points, image), frequencies, np.complex64)
            part *= np.float32(damping)
            total += part[:, :, 0]
        return total

    def _late_images(
        self, source: Sources, number: tuple[int, int], frequencies: Real
    ) -> tuple[Real, Real, Complex]:
        """Places, gains and spectra for ``PointSourceSum``.

        These images are far enough away to radiate to every point as they do to the listener.
        """
        centres, flips, damping = (part[SURFACES:] for part in self._images)
        # A source that was moved a little, or is in warmer air, keeps its representatives.
        key = (*number, source.frames.tobytes())
        if key not in self._bases:
            self._bases[key] = self._representatives(source)
        chosen, weights = self._bases[key]
        # A position that was disturbed on purpose may have crossed a wall.
        offset = source.positions.clip(self._enclosure.low, self._enclosure.high) - self._middle
        places = self._middle + centres + flips * offset
        return places, weights * damping, self._gains(source, chosen, frequencies)

    def _gains(self, source: Sources, images: Indices, frequencies: Real) -> Complex:
        """At the listener, over those of point sources in lossless air, (frequencies, images)."""
        points = self._mirrored(self._focus, images)
        distances = np.linalg.norm(points - source.positions, axis=1)
        undo = phasors(frequencies, -distances / source.speed_of_sound, 4 * np.pi * distances)
        return source.transfer(points, frequencies)[:, :, 0] * undo

    def _representatives(self, source: Sources) -> tuple[Indices, Real]:
        """A few late images, and real weights (few, all) that give every image's gain from theirs.

        This is an interpolative decomposition. A point source needs a single image; directivity
        and absorption by the air need more.
        """
        images = np.arange(SURFACES, len(self._images.damping))
        damping = np.abs(self._images.damping[SURFACES:])
        energy = np.cumsum((damping / np.linalg.norm(self._images.centres[SURFACES:], axis=1)) ** 2)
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
