"""A room's reflections for a listener who moves, computed anew only every few centimetres."""

from typing import Any

import numpy as np

from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import Surroundings
from sfsrender.base.arrays import Complex, Real

_REACH = 0.07  # metres; under half the width of a head, so that no set serves both its ears
_KEPT = 6  # sets of reflections, so that one ear can use those that the other has passed


class HeldReflections(Surroundings):
    """``transfer`` has the direct sound at the very points, and reflections from close by."""

    def __init__(self, room: Surroundings) -> None:
        self._room, self.enclosure, self.duration = room, room.enclosure, room.duration
        self._held: list[tuple[Real, Real, Complex]] = []

    def visible(self, sources: Sources, points: Real) -> Any:
        return self._room.visible(sources, points)

    def transfer(self, sources: Sources, points: Real, frequencies: Real, dtype: Any) -> Complex:
        direct = self.direct(sources, points, frequencies, dtype)
        for places, hertz, reflections in self._held:
            alike = places.shape == points.shape and np.array_equal(hertz, frequencies)
            if alike and np.linalg.norm(places - points, axis=1).max() < _REACH:
                return direct + reflections
        whole = self._room.transfer(sources, points, frequencies, dtype)
        self._held = [(points, frequencies, whole - direct), *self._held[: _KEPT - 1]]
        return whole
