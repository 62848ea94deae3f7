"""The sound that leaves an array: its power, and where a level meter would stand to read it."""

from functools import cached_property

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.radiation.wideband import WidebandRadiation
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.harmonics import spiral
from sfsrender.scene.setup import bright_zones
from sfsrender.scene.shapes import half_size
from sfsrender.scene.zones import control_points

_DISTANCES = (2.0, 1.5, 1.0)  # in radii of the sphere; a small room takes a nearer one
_NEAREST = 1.0  # metres from the centre, so that a small array is not read in its near field
_DIRECTIONS = 2000  # over the whole sphere, from which the meter's places are taken
_ENOUGH = 0.25  # of the quiet side's directions, which must lie inside the room
_CLEARANCE = 0.1  # metres from a wall, the ground or a bright zone


class QuietSide:
    """For a model with loudspeaker positions."""

    def __init__(self, model: Model) -> None:
        assert model.surface
        self._model, self._sphere, self._weight = model, model.surface, model.weight
        self._quiet = WidebandRadiation(
            model.surface, model.weight, model.known_up_to, quiet_side=True
        )

    def power(
        self, frequencies: Real, driving: Complex, progress: Progress = no_progress
    ) -> tuple[Real, Real]:
        """Watts through the quiet side, as ``WidebandRadiation.power`` gives them."""
        return self._quiet.power(frequencies, driving, progress)

    def total_power(self, frequencies: Real, driving: Complex) -> Real:
        """Watts through the whole sphere, (frequencies, signals)."""
        return self._total.power(frequencies, driving)[0]

    @cached_property
    def _total(self) -> WidebandRadiation:
        if self._weight.order == 0:
            return self._quiet
        return WidebandRadiation(self._sphere, DirectionalWeight(), self._model.known_up_to)

    def meter_points(self, count: int) -> Real | None:
        """Up to ``count`` places at one distance, spread over the quiet side. None if none fit."""
        directions = spiral(_DIRECTIONS)
        directions = directions[self._weight.quiet_side(directions)]
        for radii in _DISTANCES:
            distance = radii * max(self._sphere.radius, _NEAREST / _DISTANCES[0])
            points = self._accessible(self._sphere.centre + distance * directions)
            if len(points) >= _ENOUGH * len(directions):
                # Golden-ratio steps along the spiral keep any first few points well spread.
                return points[np.argsort(np.arange(len(points)) * 2**0.5 % 1)[:count]]
        return None

    def _accessible(self, points: Real) -> Real:
        """Those that lie in the room, above the ground and outside the bright zones."""
        room, ground = self._model.enclosure, self._model.setup.ground
        if ground:
            points = points[points[:, 2] > ground.z + _CLEARANCE]
        if room:
            around = points[:, np.newaxis] + _CLEARANCE * np.r_[np.eye(3), -np.eye(3)]
            points = points[room.contains(around).all(axis=1)]
        for zone in bright_zones(self._model.setup):
            if zone.shape:
                centre, half = np.array(zone.shape.centre), half_size(zone.shape)
            elif (known := control_points(zone)) is not None:
                centre, half = (
                    known.min(axis=0) + np.ptp(known, axis=0) / 2,
                    np.ptp(known, axis=0) / 2,
                )
            else:
                continue
            points = points[(np.abs(points - centre) > half + _CLEARANCE).any(axis=1)]
        return points
