"""A setup as lines and points to draw."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.harmonics import unit
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.scene.setup import amplitudes, positions, room_corner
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
        sphere, room: Wire frames, as for a region. ``room`` is empty in a free field.
        arrows: Tail and tip for each quiet direction, (arrows, 2, 3).
    """

    loudspeakers: Real
    zones: list[Region]
    sphere: list[Real]
    room: list[Real]
    arrows: Real


def layout_of(model: Model, programme: int) -> Layout:
    """The model must have positions."""
    setup, surface, weight = model.setup, model.surface, model.weight
    assert surface
    zones = []
    for zone, amplitude in zip(setup.zones, amplitudes(setup)[programme], strict=True):
        if (points := control_points(zone)) is not None:
            lines = _wire_frame(zone.shape) if zone.shape else []
            shown = points[:0] if lines else points[:: len(points) // _MOST_POINTS + 1]
            zones.append(Region(zone.name, bool(amplitude), lines, shown, points.mean(axis=0)))
    room = []
    if setup.room:
        middle = room_corner(setup, setup.room) + np.array(setup.room.size) / 2
        room = _wire_frame(Box(centre=tuple(middle), size=setup.room.size))
    directions = [lobe.direction for lobe in weight.lobes] or [weight.axis][: weight.order]
    reach = surface.radius * np.array([[1.05], [1.45]])
    arrows = surface.centre + unit(np.reshape(directions, (-1, 1, 3))) * reach
    sphere = [surface.centre + surface.radius * circle for circle in _great_circles()]
    return Layout(positions(setup), zones, sphere, room, arrows)


def _great_circles() -> list[Real]:
    return [np.roll(_CIRCLE, turn, axis=1) for turn in range(3)]


def _wire_frame(shape: Shape) -> list[Real]:
    if isinstance(shape, Sphere):
        lines = _great_circles()
    else:
        plan = _SQUARE if isinstance(shape, Box) else _CIRCLE
        uprights = [
            np.array([corner - _UP, corner + _UP]) for corner in plan[: -1 : len(plan) // 4]
        ]
        lines = [plan - _UP, plan + _UP, *uprights]
    return [shape.centre + line * half_size(shape) for line in lines]
