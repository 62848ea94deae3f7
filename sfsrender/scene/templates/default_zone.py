"""A default listening zone, from the geometry of the array alone."""

from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real

_FLAT = 0.1  # an extent under this share of the largest does not count
_INSIDE = 0.35  # least clearance, over the array's radius, for a zone inside the array
_ROUND = 0.2  # spread of the radii, over their mean, up to which a circle or sphere fits
_LARGEST_RADIUS = 0.25  # metres: a head, with room to move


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
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    reach = float(np.linalg.norm(positions - middle, axis=1).max())
    _, extents, axes = np.linalg.svd(positions - positions.mean(axis=0))
    rank = int((extents > _FLAT * extents[0]).sum())
    centre, outward = _arc_centre(positions, axes[:rank], middle, reach), None
    if rank < 2 or _clearance(positions, centre) < _INSIDE * reach or _is_wall(axes, rank, facings):
        outward = _front(axes[:rank], facings.mean(axis=0), middle)
        depth = max(float(((positions - middle) @ outward).max()), 0.0)
        centre = middle + outward * (depth + np.clip(reach, 0.5, 2.0))
    centre = centre.round(2 if reach > 0.1 else 3) + 0.0
    radius = min(0.4 * _clearance(positions, centre), _LARGEST_RADIUS)
    return DefaultZone(centre, max(float(f"{radius:.2g}"), 1e-3), outward)


def _clearance(positions: Real, point: Real) -> float:
    return float(np.linalg.norm(positions - point, axis=1).min())


def _is_wall(axes: Real, rank: int, facings: Real) -> bool:
    """Flat, and either upright or facing out of its own plane."""
    return rank == 2 and bool(abs(axes[2, 2]) < 0.5 or abs(facings.mean(axis=0) @ axes[2]) > 0.7)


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
