"""A setup as lines and points to draw."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np
from scipy.spatial.distance import pdist

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.dsp.harmonics import frame
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting.room import leak_words, reflecting_places
from sfsrender.scene.enclosure import Enclosure
from sfsrender.scene.setup import amplitudes, positions
from sfsrender.scene.shapes import Box, Shape, Sphere, half_size
from sfsrender.scene.zones import Ear, control_points

_MOST_POINTS = 200  # drawn for one zone
_SURROUNDINGS = 1.6  # radii of the radiation sphere that a map shows
_NEAR_PLANE = 0.05  # metres within which a section counts as passing through a zone's points
_NUMBER_WIDTH = 0.035  # of a picture's diagonal: the room that a channel's number takes
_LABEL_SIZE = np.array([0.28, 0.07])  # of a map's width: the room that a mark's label takes
_TURN = np.linspace(0, 2 * np.pi, 49)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN), 0 * _TURN])
_SQUARE = np.array([(1, 1, 0), (-1, 1, 0), (-1, -1, 0), (1, -1, 0), (1, 1, 0)], float)
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Region:
    """A zone: a wire frame whose first line is its plan, or points, or both for a head."""

    name: str
    bright: bool
    lines: list[Real]
    points: Real
    centre: Real


@dataclass(frozen=True, eq=False)
class Mark:
    """A place on the maps, with the ``text`` that explains it and any short ``label`` beside it."""

    kind: Literal["microphone", "fault", "reflection"]
    position: Real
    text: str
    label: str = ""


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything is in metres, with x, y and z along the last axis.

    Attributes:
        equator: Of the radiation sphere. Empty in a room whose setup has no radiation term.
        walls: The room as a wire frame whose first line is its plan. Empty without a room.
        panels: The outline of each panel of the room.
        ground: The outline of a piece of the ground, if there is one.
        arrows: Tail and tip for each quiet direction, (arrows, 2, 3).
        viewpoint: The azimuth and elevation, in degrees, from which to see it in 3-D.
    """

    loudspeakers: Real
    zones: list[Region]
    equator: Real
    walls: list[Real]
    panels: list[Real]
    ground: list[Real]
    arrows: Real
    viewpoint: tuple[float, float]
    marks: list[Mark]

    @property
    def extent(self) -> Real:
        """Points (n, 3) that a map should cover."""
        parts = [part for zone in self.zones for part in (*zone.lines, zone.points)]
        around = self.walls
        if not around:
            middle = self.equator[:-1].mean(axis=0)
            around = [middle + _SURROUNDINGS * (self.equator - middle)]
        return np.concatenate([self.loudspeakers, *parts, *self.ground, *around])


def layout_of(model: Model, programme: int) -> Layout:
    """The model must have positions."""
    setup, sphere = model.setup, model.surface
    assert sphere
    zones: dict[str, Region] = {}
    for zone, amplitude in zip(setup.zones, amplitudes(setup)[programme], strict=True):
        if isinstance(zone, Ear) and zone.head:
            ear = np.asarray(control_points(zone))[:1]
            head = Sphere(centre=zone.head.centre, radius=zone.head.radius)
            region = Region(zone.listener, False, _wire_frame(head), ear[:0], np.array(head.centre))
            region = zones.get(zone.listener, region)
            bright, ears = region.bright or bool(amplitude), np.vstack([region.points, ear])
            zones[zone.listener] = replace(region, bright=bright, points=ears)
        elif (points := control_points(zone)) is not None:
            lines = _wire_frame(zone.shape) if zone.shape else []
            shown = points[:0] if lines else points[:: len(points) // _MOST_POINTS + 1]
            zones[zone.name] = Region(zone.name, bool(amplitude), lines, shown, points.mean(axis=0))
    walls = _walls(model.enclosure) if model.enclosure else []
    reach = sphere.radius * np.array([[1.05], [1.45]])
    arrows = sphere.centre + model.weight.quiet_directions[:, np.newaxis] * reach
    equator = sphere.centre + sphere.radius * _CIRCLE
    viewpoint = _viewpoint(np.vstack([positions(setup), *(z.centre for z in zones.values())]))
    layout = Layout(
        loudspeakers=positions(setup),
        zones=[*zones.values()],
        equator=equator[:0] if walls and not setup.radiation else equator,
        walls=walls,
        panels=_panels(model.enclosure) if model.enclosure else [],
        ground=[],
        arrows=arrows,
        viewpoint=viewpoint,
        marks=_calibration_marks(model),
    )
    if setup.ground is None:
        return layout
    low, high = layout.extent.min(axis=0), layout.extent.max(axis=0)
    outline = (low + (_SQUARE + 1) / 2 * (high - low)) * (1, 1, 0) + setup.ground.z * _UP
    return replace(layout, ground=[outline])


def with_reflections(layout: Layout, programme: Summary) -> Layout:
    """With a mark at each place from which much of the programme's leak is reflected."""
    marks = [
        Mark(
            kind="reflection",
            position=np.array(leak["place"]),
            text=f"{leak['share']:.0%} of the leak arrives {leak_words(leak)}",
            label=f"{leak['name']} {leak['share']:.0%}",
        )
        for leak in reflecting_places(programme)
    ]
    return replace(layout, marks=[*layout.marks, *marks])


def without_overprint(layout: Layout, width: float) -> Layout:
    """For a map that is ``width`` metres across. A mark whose label has no room loses it."""
    marks: list[Mark] = []
    for mark in layout.marks:
        gaps = [np.abs(other.position - mark.position)[:2] for other in marks if other.label]
        crowded = any((gap < width * _LABEL_SIZE).all() for gap in gaps)
        marks.append(replace(mark, label="") if crowded else mark)
    return replace(layout, marks=marks)


def _calibration_marks(model: Model) -> list[Mark]:
    """Its microphones, and the loudspeakers that differ from the drawing, where they stand."""
    if not (findings := model.findings):
        return []
    marks = [
        Mark("microphone", place, f"Microphone {number} of the calibration")
        for number, place in enumerate(findings.microphones, 1)
    ]
    for number, place in enumerate(findings.found, 1):
        if fault := findings.label(number):
            marks.append(Mark("fault", place, f"Channel {number}: {fault}"))
    return marks


def side_view(layout: Layout, along: int, plane: float, ends: Real, bottom: float) -> Layout:
    """With the axis ``along`` in place of x, and z in place of y.

    It keeps the zones that it cuts, at ``plane`` metres along the third axis. The ground becomes
    the area under it, between ``ends`` and down to ``bottom``.
    """
    order = [along, 2, 1 - along]

    def outline(lines: list[Real]) -> list[Real]:
        """The rectangle round a wire frame, or the circle of a sphere."""
        if len(lines) == 3:
            return [min(lines, key=lambda line: np.ptp(line[:, order[2]]))[:, order]]
        points = np.concatenate(lines or [_SQUARE])[:, order]
        return [points.min(axis=0) + (_SQUARE + 1) / 2 * np.ptp(points, axis=0)] * bool(lines)

    def is_cut(zone: Region) -> bool:
        depths = np.concatenate([*zone.lines, zone.points])[:, order[2]]
        return bool(depths.min() - _NEAR_PLANE <= plane <= depths.max() + _NEAR_PLANE)

    zones = [
        replace(z, lines=outline(z.lines), points=z.points[:, order], centre=z.centre[order])
        for z in filter(is_cut, layout.zones)
    ]
    corners = [np.array([(ends[0], bottom, 0), (ends[1], line[0, 2], 0)]) for line in layout.ground]
    return replace(
        layout,
        loudspeakers=layout.loudspeakers[:, order],
        zones=zones,
        equator=layout.equator[:0],
        walls=outline(layout.walls),
        panels=[],
        ground=[low + (_SQUARE + 1) / 2 * (high - low) for low, high in corners],
        arrows=layout.arrows[:0],
        marks=[
            replace(mark, position=mark.position[order])
            for mark in layout.marks
            if mark.kind == "reflection"
        ],
    )


def legible_channels(layout: Layout) -> list[int]:
    """Loudspeakers, counted from 0, whose numbers do not overprint in 3-D. The ends come first."""
    places = _on_screen(layout.loudspeakers, layout.viewpoint)
    least = _NUMBER_WIDTH * np.linalg.norm(np.ptp(layout.extent, axis=0))
    chosen = [0]
    for index in (len(places) - 1, *range(1, len(places) - 1)):
        if np.linalg.norm(places[chosen] - places[index], axis=1).min() > least:
            chosen.append(index)
    return sorted(chosen)


def _on_screen(points: Real, viewpoint: tuple[float, float]) -> Real:
    azimuth, elevation = np.radians(viewpoint)
    return points @ frame([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])[1:].T


def _viewpoint(points: Real) -> tuple[float, float]:
    """The one in which the points crowd each other least, so that their numbers can be read."""
    nearest = 1e-3 * np.ptp(points, axis=0).max() + 1e-9

    def crowding(view: tuple[int, int]) -> float:
        return float(np.sum((pdist(_on_screen(points, view)) + nearest) ** -4.0))

    return min(product(range(-78, -44, 3), range(22, 53, 3)), key=crowding)


def _walls(room: Enclosure) -> list[Real]:
    """The outlines of the floor and the ceiling, and the upright edges."""
    floor, ceiling, uprights = np.split(room.edges(), 3)
    return [*(np.r_[edges[:, 0], edges[:1, 0]] for edges in (floor, ceiling)), *uprights]


def _panels(room: Enclosure) -> list[Real]:
    patches = [patch for surface in room.surfaces for patch in surface.patches]
    return [np.r_[patch.corners, patch.corners[:1]] for patch in patches]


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
