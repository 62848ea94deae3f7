"""A setup as lines and points to draw."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import pdist

from sfsrender.acoustics.harmonics import frame
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.scene.setup import amplitudes, positions
from sfsrender.scene.shapes import Box, Shape, Sphere, half_size
from sfsrender.scene.zones import control_points

_MOST_POINTS = 200
_TURN = np.linspace(0, 2 * np.pi, 49)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN), 0 * _TURN])
_SQUARE = np.array([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0), (1, 1, 0)], float)
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Region:
    """A zone: a wire frame whose first line is its plan, or else points."""

    name: str
    bright: bool
    lines: list[Real]
    points: Real
    centre: Real


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything is in metres, with x, y and z along the last axis.

    Attributes:
        equator: Of the radiation sphere.
        walls: The plan of the room. Empty in a free field.
        arrows: Tail and tip for each quiet direction, (arrows, 2, 3).
        viewpoint: The azimuth and elevation, in degrees, from which to see it in 3-D.
    """

    loudspeakers: Real
    zones: list[Region]
    equator: Real
    walls: Real
    arrows: Real
    viewpoint: tuple[float, float]


def layout_of(model: Model, programme: int) -> Layout:
    """The model must have positions."""
    setup, sphere = model.setup, model.surface
    assert sphere
    zones = []
    for zone, amplitude in zip(setup.zones, amplitudes(setup)[programme], strict=True):
        if (points := control_points(zone)) is not None:
            lines = _wire_frame(zone.shape) if zone.shape else []
            shown = points[:0] if lines else points[:: len(points) // _MOST_POINTS + 1]
            zones.append(Region(zone.name, bool(amplitude), lines, shown, points.mean(axis=0)))
    walls = _SQUARE[:0]
    if model.room:
        walls = model.room.low + (_SQUARE + 1) / 2 * (model.room.high - model.room.low)
    reach = sphere.radius * np.array([[1.05], [1.45]])
    arrows = sphere.centre + model.weight.quiet_directions[:, np.newaxis] * reach
    equator = sphere.centre + sphere.radius * _CIRCLE
    labelled = np.vstack([positions(setup), *(zone.centre for zone in zones)])
    return Layout(positions(setup), zones, equator, walls, arrows, _viewpoint(labelled))


def _viewpoint(points: Real) -> tuple[float, float]:
    """The one in which the points crowd each other least, so that their numbers can be read."""
    nearest = 1e-3 * np.ptp(points, axis=0).max() + 1e-9

    def crowding(view: tuple[int, int]) -> float:
        azimuth, elevation = np.radians(view)
        screen = frame([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])[1:]
        return float(np.sum((pdist(points @ screen.T) + nearest) ** -4.0))

    return min(product(range(-78, -44, 3), range(22, 53, 3)), key=crowding)


def _wire_frame(shape: Shape) -> list[Real]:
    if isinstance(shape, Sphere):
        lines = [np.roll(_CIRCLE, turn, axis=1) for turn in range(3)]
    else:
        plan = _SQUARE if isinstance(shape, Box) else _CIRCLE
        uprights = [
            np.array([corner - _UP, corner + _UP]) for corner in plan[: -1 : len(plan) // 4]
        ]
        lines = [plan - _UP, plan + _UP, *uprights]
    return [shape.centre + line * half_size(shape) for line in lines]
