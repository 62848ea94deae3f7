"""The geometry of a room: its outline, its surfaces with their panels, and what it contains."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sfsrender.base.arrays import Indices, Real
from sfsrender.scene.checks import EntryProblem, KeyProblem, Vector
from sfsrender.scene.materials import OCTAVES, by_octave
from sfsrender.scene.room import Panel, Room

if TYPE_CHECKING:
    from sfsrender.scene.setup import Setup

_ROUNDING = 1e-6  # metres by which a point on a surface may seem to lie behind it
_PANEL_THICKNESS = 0.051  # metres that a panel's centre may lie from its surface
_OVERHANG = 2e-3  # metres past a surface's edge that rounding to millimetres can explain
_LEAST_ABSORPTION = 0.01  # in the mean: that of a reverberation chamber
_X, _Y, _UP = np.eye(3)


@dataclass(frozen=True, eq=False)
class Patch:
    """A panel as it lies on its surface.

    Attributes:
        panel: Its index in ``Room.panels``.
        low, high: Its extent along the surface's axes, from the surface's origin.
        corners: In their order round it, (4, 3).
        area: Square metres that no later panel covers.
        absorption: For each of the ``OCTAVES``.
    """

    panel: int
    low: Real
    high: Real
    corners: Real
    area: float
    absorption: Real


@dataclass(frozen=True, eq=False)
class Surface:
    """A wall, the floor or the ceiling.

    Attributes:
        name: "floor", "ceiling", a box's side such as "-x", or a plan's "wall 1".
        aliases: Every name that means it, from the narrowest to the widest.
        origin: A wall's first corner at the floor. Otherwise the lowest x and y of the room.
        normal: The unit vector into the room.
        axes: Unit vectors (2, 3): along a wall and upwards, or x and y.
        extent: Metres along the axes. A plan's floor and ceiling fill only a part of that.
        area: Square metres, those under the patches included.
        absorption: For each of the ``OCTAVES``. None if the reverberation time is to set it.
    """

    name: str
    aliases: tuple[str, ...]
    origin: Real
    normal: Real
    axes: Real
    extent: Real
    area: float
    absorption: Real | None
    patches: tuple[Patch, ...] = ()

    def coordinates(self, points: ArrayLike) -> Real:
        """Of ``points`` (..., 3) along the axes, (..., 2)."""
        return np.asarray((np.asarray(points) - self.origin) @ self.axes.T)

    def patch_at(self, points: ArrayLike) -> Indices:
        """The index of the topmost patch at each of ``points`` (..., 3), or -1 for none."""
        along, across = np.moveaxis(self.coordinates(points), -1, 0)
        found = np.full(along.shape, -1)
        for index, patch in enumerate(self.patches):
            within = (along >= patch.low[0]) & (along <= patch.high[0])
            found[within & (across >= patch.low[1]) & (across <= patch.high[1])] = index
        return found


@dataclass(frozen=True)
class Enclosure:
    """A room in its place. Two are equal if they come from equal rooms in the same place.

    Attributes:
        room: As stated, but a box always has its ``corner``.
        outline: The floor's corners (corners, 2), counter-clockwise.
        floor, ceiling: Their heights.
        surfaces: The walls, of which wall i runs from corner i of the outline to the next; then
            the floor and the ceiling. A box's walls are on the sides -y, +x, +y and -x.
    """

    room: Room
    outline: Real = field(compare=False)
    floor: float = field(compare=False)
    ceiling: float = field(compare=False)
    surfaces: tuple[Surface, ...] = field(compare=False)

    @property
    def low(self) -> Real:
        """The lowest x, y and z."""
        return np.append(self.outline.min(axis=0), self.floor)

    @property
    def high(self) -> Real:
        """The highest x, y and z."""
        return np.append(self.outline.max(axis=0), self.ceiling)

    @property
    def volume(self) -> float:
        return self.surfaces[-1].area * (self.ceiling - self.floor)

    @property
    def is_box(self) -> bool:
        """Whether it has four walls along the axes, even if they were given as a plan."""
        steps = np.roll(self.outline, -1, axis=0) - self.outline
        return len(steps) == 4 and bool((steps == 0).any(axis=1).all())

    @property
    def reverberation_time(self) -> float | None:
        """As stated: that of the room without its panels."""
        return self.room.reverberation_time

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Which of ``points`` (..., 3) lie in the room or on one of its surfaces."""
        places = np.asarray(points)
        inside = ((places >= self.low - _ROUNDING) & (places <= self.high + _ROUNDING)).all(axis=-1)
        if self.is_box:
            return np.asarray(inside)
        import shapely

        floor = self._polygon(_ROUNDING)
        return np.asarray(inside & shapely.intersects_xy(floor, places[..., 0], places[..., 1]))

    def edges(self) -> Real:
        """The lines in which its surfaces meet, (edges, 2, 3): the floor's, ceiling's, upright."""
        below, above = (np.insert(self.outline, 2, z, axis=1) for z in (self.floor, self.ceiling))
        starts = np.concatenate([below, above, below])
        ends = np.concatenate([np.roll(below, -1, axis=0), np.roll(above, -1, axis=0), above])
        return np.stack([starts, ends], axis=1)

    def named(self, name: str, key: str = "surfaces") -> list[Surface]:
        """The surfaces that ``name`` means. If there is none, an error blames ``key``."""
        found = [surface for surface in self.surfaces if name in surface.aliases]
        if not found:
            names = dict.fromkeys(alias for surface in self.surfaces for alias in surface.aliases)
            raise KeyProblem(
                key, f"The room has no surface '{name}'. Use one of: {', '.join(sorted(names))}."
            )
        return found

    def holds(self, surface: Surface, low: Real, high: Real) -> NDArray[np.bool_]:
        """Which rectangles from ``low`` to ``high`` (..., 2) along its axes lie on ``surface``."""
        if self.is_box or "walls" in surface.aliases:
            return np.asarray(((low >= -_OVERHANG) & (high <= surface.extent + _OVERHANG)).all(-1))
        import shapely

        corners = np.concatenate([low, high], axis=-1) + np.tile(surface.origin[:2], 2)
        rectangles = shapely.box(*np.moveaxis(corners, -1, 0))
        return np.asarray(shapely.covers(self._polygon(_OVERHANG), rectangles))

    def _polygon(self, margin: float) -> Any:
        import shapely

        return shapely.Polygon(self.outline).buffer(margin, join_style="mitre")


def enclosure(setup: "Setup") -> Enclosure | None:
    """The setup's room in its place, if it has one."""
    room = setup.room
    if room is None:
        return None
    return enclose(room, setup._room_centre or (0.0, 0.0, 0.0))


@lru_cache(maxsize=16)
def enclose(room: Room, centre: Vector) -> Enclosure:
    """``room`` in its place. A box that states no corner has its middle at ``centre``."""
    if room.size and room.corner is None:
        x, y, z = np.subtract(centre, np.divide(room.size, 2))
        room = replace(room, corner=(x, y, z))
    bare = _bare_enclosure(room)
    for name in room.surfaces or ():
        bare.named(name)
    laid = [_surface_under(bare, panel, index) for index, panel in enumerate(room.panels)]
    surfaces = [
        replace(surface, patches=_patches(surface, room, [under is surface for under in laid]))
        for surface in bare.surfaces
    ]
    _check_absorption(room, surfaces)
    return replace(bare, surfaces=tuple(surfaces))


def _frozen(values: ArrayLike) -> Real:
    array = np.array(values, float) + 0.0  # no negative zeros
    array.flags.writeable = False
    return array


def _bare_enclosure(room: Room) -> Enclosure:
    if room.size:
        assert room.corner
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * room.size[:2] + room.corner[:2]
        floor, ceiling = room.corner[2], room.corner[2] + room.size[2]
    else:
        assert room.height
        corners, floor, ceiling = np.array(room.plan), 0.0, room.height
    x, y = (corners - corners[0]).T
    signed_area = float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    step = 1 if signed_area > 0 else -1
    first = np.lexsort(corners.T)[0]
    order = (first + step * np.arange(len(corners))) % len(corners)

    def surface(aliases: Sequence[str], area: float, **geometry: ArrayLike) -> Surface:
        stated = room.surfaces or {}
        absorption = next((stated[name] for name in aliases if name in stated), room.absorption)
        arrays = {name: _frozen(values) for name, values in geometry.items()}
        return Surface(
            name=aliases[0],
            aliases=tuple(aliases),
            area=area,
            absorption=None if absorption is None else _frozen(by_octave(absorption)),
            patches=(),
            **arrays,
        )

    surfaces = []
    for start, end in zip(order, np.roll(order, -1), strict=True):
        length = float(np.linalg.norm(corners[end] - corners[start]))
        along = np.append(corners[end] - corners[start], 0) / length
        normal = np.cross(_UP, along)
        numbered = [f"wall {(start if step == 1 else end) + 1}"] if room.plan else []
        surfaces.append(
            surface(
                [*numbered, _side(normal), "walls"],
                length * (ceiling - floor),
                origin=np.append(corners[start], floor),
                normal=normal,
                axes=[along, _UP],
                extent=[length, ceiling - floor],
            )
        )
    for name, z, normal in (("floor", floor, _UP), ("ceiling", ceiling, -_UP)):
        surfaces.append(
            surface(
                [name],
                abs(signed_area),
                origin=np.append(corners.min(axis=0), z),
                normal=normal,
                axes=[_X, _Y],
                extent=np.ptp(corners, axis=0),
            )
        )
    return Enclosure(room, _frozen(corners[order]), floor, ceiling, tuple(surfaces))


def _side(normal: Real) -> str:
    """The side of the room on which a wall with this inward normal lies, to the nearest axis."""
    axis = int(np.argmax(np.abs(normal)))
    return ("-" if normal[axis] > 0 else "+") + "xy"[axis]


def _rectangle(surface: Surface, panel: Panel) -> tuple[Real, Real]:
    centre, half = surface.coordinates(panel.centre), np.divide(panel.size, 2)
    return centre - half, centre + half


def _surface_under(bare: Enclosure, panel: Panel, index: int) -> Surface:
    def gap(surface: Surface) -> float:
        nearest = surface.coordinates(panel.centre).clip(0, surface.extent) @ surface.axes
        return float(np.linalg.norm(surface.origin + nearest - panel.centre))

    surface = min(bare.named(panel.surface, "panels"), key=gap)
    if gap(surface) > _PANEL_THICKNESS:
        problem = f"its centre lies {gap(surface):.3g} m away. Move 'centre' onto that surface"
    elif not bare.holds(surface, *_rectangle(surface, panel)):
        problem = "it reaches past the edge. Move its 'centre', or reduce its 'size'"
    else:
        return surface
    message = f"Panel {index + 1} is off the surface '{surface.name}': {problem}."
    raise EntryProblem("room.panels", index, "centre", message)


def _patches(surface: Surface, room: Room, laid_here: list[bool]) -> tuple[Patch, ...]:
    indices = np.flatnonzero(laid_here)
    if not indices.size:
        return ()
    rectangles = np.array([_rectangle(surface, room.panels[index]) for index in indices])
    rectangles = rectangles.clip(0, surface.extent)
    patches = []
    for index, (low, high), area in zip(indices, rectangles, _uncovered(rectangles), strict=True):
        corners = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
        patches.append(
            Patch(
                panel=int(index),
                low=_frozen(low),
                high=_frozen(high),
                corners=_frozen(surface.origin + corners @ surface.axes),
                area=float(area),
                absorption=_frozen(by_octave(room.panels[index].absorption)),
            )
        )
    return tuple(patches)


def _uncovered(rectangles: Real) -> Real:
    """The area of each of ``rectangles`` (rectangles, low and high, 2) that no later one covers."""
    across, up = np.unique(rectangles[..., 0]), np.unique(rectangles[..., 1])
    topmost = np.zeros((len(across) - 1, len(up) - 1), int)  # in each cell between their edges
    for number, rectangle in enumerate(rectangles, 1):
        columns = slice(*np.searchsorted(across, rectangle[:, 0]))
        rows = slice(*np.searchsorted(up, rectangle[:, 1]))
        topmost[columns, rows] = number
    cells = np.outer(np.diff(across), np.diff(up))
    return np.bincount(topmost.ravel(), cells.ravel(), len(rectangles) + 1)[1:].astype(float)


def _check_absorption(room: Room, surfaces: list[Surface]) -> None:
    absorbed = np.zeros(len(OCTAVES))  # square metres
    for surface in surfaces:
        if surface.absorption is None:
            if room.reverberation_time:
                return
            raise KeyProblem(
                "surfaces",
                f"The surface '{surface.name}' has no absorption. Name it in 'surfaces', or give "
                "the room an 'absorption' or a 'reverberation_time' for the surfaces left out.",
            )
        absorbed += surface.area * surface.absorption
        for patch in () if room.reverberation_time else surface.patches:
            absorbed += patch.area * (patch.absorption - surface.absorption)
    mean = absorbed / sum(surface.area for surface in surfaces)
    if mean.min().round(9) < _LEAST_ABSORPTION:
        raise KeyProblem(
            "absorption",
            f"The room's surfaces absorb {mean.min():.2g} on average at "
            f"{OCTAVES[mean.argmin()]:g} Hz, so its sound would hardly decay. "
            f"Raise 'absorption' to {_LEAST_ABSORPTION:g} or more.",
        )
