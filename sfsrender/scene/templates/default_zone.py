"""A default listening zone, from the geometry of the array alone."""

from typing import Any, NamedTuple

import numpy as np

from sfsrender.base.arrays import Real

_FLAT = 0.1  # an extent under this share of the largest does not count
_INSIDE = 0.35  # least clearance, over the array's radius, for a zone inside the array
_ROUND = 0.2  # spread of the radii, over their mean, up to which a circle or sphere fits
_LARGEST_RADIUS = 0.25  # metres: a head, with room to move
_BELOW_MAINS = 0.15  # metres under the median height, from which a loudspeaker may be a subwoofer
_CEILING = 2.0  # metres: a level array from this height up is overhead
_LOW_CEILING = 1.4  # and so is a regular grid from this one, as over a seat or a bed
_DROP = 0.7  # share of an array's height by which the zone may lie below it
_HEAD_ROOM = 0.3  # metres between the zone's centre and a subwoofer that stands among the others


class DefaultZone(NamedTuple):
    centre: Real
    radius: float
    outward: Real | None  # from an array that does not surround the zone, towards it


def default_zone(positions: Real, facings: Real) -> DefaultZone:
    """The middle of an array that curves round a listener, or else a place in front of it.

    Args:
        positions: (loudspeakers, 3) in metres.
        facings: The same shape, with zeros where the layout gives none.
    """
    mains = _mains(positions)
    centre, outward = _place(positions[mains], facings[mains])
    head_room = min(_HEAD_ROOM, _INSIDE * _reach(positions))
    if outward is None and _clearance(positions, centre) < head_room:
        centre[2] += head_room
    centre = centre.round(2 if _reach(positions) > 0.1 else 3) + 0.0
    radius = min(0.4 * _clearance(positions, centre), _LARGEST_RADIUS)
    return DefaultZone(centre, max(float(f"{radius:.2g}"), 1e-3), outward)


def _mains(positions: Real) -> Any:
    """Which loudspeakers decide: all but a few that stand below an otherwise level array."""
    heights = positions[:, 2]
    higher = heights >= np.median(heights) - _BELOW_MAINS
    level = np.ptp(heights[higher]) < _BELOW_MAINS
    return higher if level and 3 * higher.sum() >= 2 * len(heights) else np.ones_like(higher)


def _place(positions: Real, facings: Real) -> tuple[Real, Real | None]:
    """The zone's centre, and the direction to it if the array does not surround it."""
    if (centre := _inside(positions, facings)) is not None:
        return centre, None
    middle, axes, facing = _middle(positions), _axes(positions), facings.mean(axis=0)
    outward = _front(axes, facing, middle)
    if abs(outward[2]) > 0.5 > abs(facing[2]) and not _is_overhead(positions):
        # A level array at ear height. Subwoofers may stand in its middle, or it is a row.
        order = np.argsort(np.linalg.norm(positions - middle, axis=1))
        for inner in range(1, min(len(positions) // 3, 2) + 1):
            if (centre := _inside(positions[order[inner:]], facings[order[inner:]])) is not None:
                return centre, None
        outward = _front(axes[:1], facing, middle)
    depth = max(float(((positions - middle) @ outward).max()), 0.0)
    distance = depth + float(np.clip(_reach(positions), 0.5, 2.0))
    if outward[2] < -0.5 and middle[2] >= _LOW_CEILING:  # so the floor is at z = 0
        distance = min(distance, _DROP * middle[2] / -outward[2])
    return middle + outward * distance, outward


def _inside(positions: Real, facings: Real) -> Real | None:
    """The middle of an array that curves round a listener, or None for any other."""
    axes, reach = _axes(positions), _reach(positions)
    if len(axes) < 2 or _is_wall(axes, facings):
        return None
    centre = _arc_centre(positions, axes, _middle(positions), reach)
    return centre if _clearance(positions, centre) >= _INSIDE * reach else None


def _middle(positions: Real) -> Real:
    return (positions.min(axis=0) + positions.max(axis=0)) / 2


def _reach(positions: Real) -> float:
    return float(np.linalg.norm(positions - _middle(positions), axis=1).max())


def _axes(positions: Real) -> Real:
    """The directions in which the array extends, the longest first."""
    _, extents, axes = np.linalg.svd(positions - positions.mean(axis=0))
    return axes[: int((extents > _FLAT * extents[0]).sum())]


def _is_overhead(positions: Real) -> bool:
    middle = _middle(positions)
    mirrored = max(_clearance(positions, 2 * middle - place) for place in positions)
    regular = mirrored < _FLAT * _reach(positions)
    return bool(middle[2] >= (_LOW_CEILING if regular else _CEILING))


def _clearance(positions: Real, point: Real) -> float:
    return float(np.linalg.norm(positions - point, axis=1).min())


def _is_wall(axes: Real, facings: Real) -> bool:
    """Flat, and either upright or facing out of its own plane."""
    if len(axes) != 2:
        return False
    normal = np.cross(*axes)
    return bool(abs(normal[2]) < 0.5 or abs(facings.mean(axis=0) @ normal) > 0.7)


def _arc_centre(positions: Real, axes: Real, middle: Real, reach: float) -> Real:
    """That of the circle or sphere through an arc or a dome. ``middle`` if none fits."""
    local = (positions - middle) @ axes.T
    system = np.column_stack([2 * local, np.ones(len(local))])
    offset = np.linalg.lstsq(system, (local**2).sum(axis=1))[0][:-1]
    radii = np.linalg.norm(local - offset, axis=1)
    fits = np.ptp(radii) < _ROUND * radii.mean() and radii.mean() < 3 * reach
    return middle + offset @ axes if fits else middle


def _front(axes: Real, facing: Real, middle: Real) -> Real:
    """Where the loudspeakers face; or else across the array, horizontal if possible."""
    axes = axes[:2]
    level = np.array([-middle[0], -middle[1], 0.0])
    for guess in (facing, level, np.array([0, 1.0, 0]), np.array([1.0, 0, 0])):
        across = guess - guess @ axes.T @ axes
        if np.linalg.norm(across) > max(0.3 * np.linalg.norm(guess), 0.1):
            return across / np.linalg.norm(across)
    return np.array([0, 0, -1.0])
