"""A plan as a drawing to scale: the room from above, each region, and each surface with panels."""

from collections.abc import Iterator, Sequence

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.planning.plan import Plan
from sfsrender.planning.sheet import Shape, View, sheet
from sfsrender.planning.tables import channel_owners
from sfsrender.reporting.palette import GREY, style
from sfsrender.scene import head, shapes
from sfsrender.scene.enclosure import Enclosure, enclosure
from sfsrender.scene.loudspeaker_data import Piston
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.movement import zone_centre
from sfsrender.scene.setup import bright_zones, positions
from sfsrender.scene.zones import Zone

_SPEAKER, _BRIGHT, _PANEL = (style(index)[0] for index in range(3))
_DOT = 0.02  # metres of radius, for what has no size


def drawing(plan: Plan) -> str:
    """As SVG, whose size on paper gives the scale that each view states."""
    return sheet([_from_above(plan), *_regions(plan), *_treated_surfaces(plan)])


def _rectangle(low: Real, high: Real) -> Real:
    return np.array([low, (high[0], low[1]), high, (low[0], high[1])])


def _radius(speaker: Loudspeaker, otherwise: float) -> float:
    piston = speaker.directivity
    return piston.diameter / 2 if isinstance(piston, Piston) else otherwise


def _from_above(plan: Plan) -> View:
    setup, view = plan.setup, View("From above", ("x, m", "y, m"), 1)
    if room := enclosure(setup):
        view.shapes.append(Shape(room.outline, "black", filled=False))
        view.shapes.extend(
            Shape(room_shape, _PANEL) for room_shape in _panels_from_above(plan, room)
        )
    bright = [zone.name for zone in bright_zones(setup)]
    for zone in setup.zones:
        view.shapes.extend(_zone(zone, _BRIGHT if zone.name in bright else GREY))
    for placement in plan.job.placements:
        centre, half = placement.region.centre[:2], shapes.half_size(placement.region)[:2]
        view.shapes.append(Shape(_rectangle(centre - half, centre + half), GREY, filled=False))
    for speaker, position in zip(setup.loudspeakers, positions(setup), strict=True):
        view.shapes.append(Shape(position[np.newaxis, :2], _SPEAKER, radius=_radius(speaker, _DOT)))
    return view


def _panels_from_above(plan: Plan, room: Enclosure) -> Iterator[Real]:
    """The new ones. That on a wall shows as a strip."""
    thickness, first = 0.05, len(room.room.panels) - len(plan.panels)
    for surface in room.surfaces:
        for patch in surface.patches:
            if patch.panel >= first:
                lifted = patch.corners + np.outer([0, 0, 1, 1], thickness * surface.normal)
                yield lifted[:, :2]


def _zone(zone: Zone, colour: str) -> Sequence[Shape]:
    if zone.head:
        return [Shape(np.array([zone.head.centre[:2]]), colour, zone.name, head.reach(zone.head))]
    if zone.shape is None:
        points = np.array(zone.points)[:, :2]
        outline = _rectangle(points.min(axis=0) - _DOT, points.max(axis=0) + _DOT)
        return [Shape(outline, colour, zone.name)]
    centre, half = np.array(zone.shape.centre[:2]), shapes.half_size(zone.shape)[:2]
    if isinstance(zone.shape, shapes.Box):
        return [Shape(_rectangle(centre - half, centre + half), colour, zone.name)]
    return [Shape(centre[np.newaxis], colour, zone.name, zone.shape.radius)]


def _regions(plan: Plan) -> Iterator[View]:
    """Each across its two longest sides. An upright one is seen from the bright zones."""
    owners, bright = channel_owners(plan.job), bright_zones(plan.setup)[0]
    for number, placement in enumerate(plan.job.placements, 1):
        size = np.array(placement.region.size)
        across = int(np.argmin(size))
        shown = [axis for axis in range(3) if axis != across]
        low = placement.region.centre - size / 2
        side = zone_centre(bright)[across] - placement.region.centre[across]
        mirrored = (across == 0 and side < 0) or (across == 1 and side > 0)
        seen = "above" if across == 2 else f"the {'+' if side >= 0 else '-'}{'xy'[across]} side"
        first, second = (f"mm along {'xyz'[axis]} from {low[axis]:.4g} m" for axis in shown)
        view = View(f"Region {number}, seen from {seen}", (first, second), 1000, mirrored)
        view.shapes.append(Shape(_rectangle(np.zeros(2), size[shown]), GREY, filled=False))
        for channel, speaker in enumerate(plan.setup.loudspeakers):
            if owners[channel] is placement:
                place = (speaker.position - low)[np.newaxis, shown]
                radius = _radius(speaker, placement.spacing / 2)
                view.shapes.append(Shape(place, _SPEAKER, str(channel + 1), radius))
        yield view


def _treated_surfaces(plan: Plan) -> Iterator[View]:
    room = enclosure(plan.setup)
    if room is None:
        return
    first = len(room.room.panels) - len(plan.panels)
    for surface in room.surfaces:
        if not any(patch.panel >= first for patch in surface.patches):
            continue
        if "walls" in surface.aliases:
            x, y, _ = surface.origin
            labels = f"m from the corner at x = {x:.4g}, y = {y:.4g}", "m above the floor"
            name = surface.name.capitalize() if room.room.plan else f"Wall {surface.name}"
            view = View(f"{name}, seen from inside", labels, 1, mirrored=True)
            outline = _rectangle(np.zeros(2), surface.extent)
        else:
            x, y = (f"m along {a} from {low:.4g} m" for a, low in zip("xy", room.low, strict=False))
            view = View(f"{surface.name.capitalize()}, seen from above", (x, y), 1)
            outline = room.outline - surface.origin[:2]
        view.shapes.append(Shape(outline, "black", filled=False))
        for patch in surface.patches:
            label, colour = (
                (str(patch.panel - first + 1), _PANEL) if patch.panel >= first else ("", GREY)
            )
            view.shapes.append(Shape(_rectangle(patch.low, patch.high), colour, label))
        yield view
