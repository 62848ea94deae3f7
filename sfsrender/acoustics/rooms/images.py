"""The mirror images of a place in a room, one for each path by which sound reaches it.

It is the listener who is mirrored, so the loudspeakers keep their directivity as it is. With
upright walls, each image is one of the floor plan times one between the floor and the ceiling.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.rooms.losses import decay_rates, hit_rates
from sfsrender.acoustics.rooms.rays import Tracer
from sfsrender.base.arrays import Real
from sfsrender.dsp.harmonics import GOLDEN_RATIO, spiral
from sfsrender.scene.enclosure import Enclosure

_MOST_LISTED = 40_000  # images; a long and narrow room would otherwise need millions
_FARTHEST = 3400.0  # metres, or 10 s
_MOST_WALLS = 250  # that a ray is followed past; by then even a hard room has taken its energy
_CAPTURE = (0.25, 0.6)  # metres: the least and the most radius of the disc that catches rays
_CERTAIN_RAYS = 6  # caught from an image, on average, with which it is all but surely found
_MOST_CHECKED_WALLS = 6  # in a path whose way is checked for each point


@dataclass(frozen=True, eq=False)
class Images:
    """Each array's first axis runs over the images. The image of x is ``turn @ x + shift``.

    Attributes:
        hits: How often the path meets each surface, (images, surfaces).
        stretch: The metres that the path gains when that surface moves back by one, likewise.
        weights: The factor on its power for the paths that it stands for.
        unchecked: Whether a corner may hide it from some points, which its weight leaves out.
        sampled: Whether it is no true image, but a random one that stands for many late ones.
    """

    turns: Real
    shifts: Real
    hits: Real
    stretch: Real
    weights: Real
    unchecked: NDArray[np.bool_]
    sampled: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.shifts)

    def __getitem__(self, chosen: Any) -> "Images":
        return Images(*(getattr(self, item.name)[chosen] for item in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Images"]) -> "Images":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def orders(self) -> Real:
        return self.hits.sum(axis=1)

    def of(self, points: Real) -> Real:
        """Of one point (3,), or of some for each image (images or 1, points, 3)."""
        if points.ndim == 1:
            return self.turns @ points + self.shifts
        return points @ self.turns.mT + self.shifts[:, np.newaxis]

    def weighted(self, weights: Real) -> "Images":
        return replace(self, weights=self.weights * weights)


class _Layers(NamedTuple):
    """Images along some of the axes, as in ``Images``. Their paths' cosines lie in those axes."""

    turns: Real
    shifts: Real
    hits: Real
    cosines: Real
    weights: Real
    unchecked: NDArray[np.bool_]


def listed_radius(room: Enclosure, count: int) -> float:
    """The metres within which about ``count`` images lie, or more if the room is longer."""
    radius, most = ((3 * n * room.volume / (4 * np.pi)) ** (1 / 3) for n in (count, _MOST_LISTED))
    return float(min(max(radius, np.linalg.norm(room.high - room.low)), most))


def listed_images(room: Enclosure, origins: Real, place: Real, radius: float, rays: int) -> Images:
    """Those of ``place`` within ``radius`` of the loudspeakers, without the place itself.

    Args:
        origins: Some of the loudspeakers' positions.
        rays: With which the images of a floor plan are sought, unless the room is a box.
    """
    centre = origins.mean(axis=0)
    if room.is_box:
        plan = _box_layers(room, centre, place, radius)
    else:
        plan = _traced_layers(room, origins, place, radius, rays)
    flips, lifts, levels = _between_planes(room.floor, room.ceiling, radius)
    across = np.linalg.norm(plan.turns @ place[:2] + plan.shifts - centre[:2], axis=1)
    heights = np.abs(flips * place[2] + lifts - centre[2])
    distances = np.hypot(across[:, np.newaxis], heights)
    reflected = np.add.outer(plan.hits.sum(axis=1), levels.sum(axis=1)) > 0
    flat, upright = np.nonzero((distances < radius) & reflected)

    turns = np.zeros((len(flat), 3, 3))
    turns[:, :2, :2], turns[:, 2, 2] = plan.turns[flat], flips[upright]
    hits = np.hstack([plan.hits[flat], levels[upright]])
    cosines = np.hstack(
        [(plan.cosines * across[:, None])[flat], (levels * heights[:, None])[upright]]
    )
    return Images(
        turns=turns,
        shifts=np.column_stack([plan.shifts[flat], lifts[upright]]),
        hits=hits,
        stretch=2 * cosines / np.maximum(distances[flat, upright, np.newaxis], 1e-9),
        weights=plan.weights[flat],
        unchecked=plan.unchecked[flat],
        sampled=np.zeros(len(flat), bool),
    )


def late_images(
    room: Enclosure, losses: Real, centre: Real, place: Real, radius: float, count: int
) -> Images:
    """``count`` sampled images that stand for all those farther than ``radius`` from ``centre``.

    So far away the images fill space evenly, one to the room's volume. Their distances are drawn
    from the slowest octave's decay in their direction.
    """
    directions = spiral(count)
    slowest = decay_rates(room, losses, directions).min(axis=1)
    shares = (0.5 + np.arange(count) * GOLDEN_RATIO**0.5) % 1
    beyond = -np.log1p(-shares) / slowest
    distances = np.minimum(radius + beyond, _FARTHEST)
    density = count * slowest * (1 - shares) / (4 * np.pi * distances**2)  # samples a cubic metre
    hits = (radius + beyond)[:, np.newaxis] * hit_rates(room, directions)
    return Images(
        turns=np.tile(np.eye(3), (count, 1, 1)),
        shifts=centre + distances[:, np.newaxis] * directions - place,
        hits=hits,
        stretch=hits,
        weights=1 / (density * room.volume),
        unchecked=np.zeros(count, bool),
        sampled=np.ones(count, bool),
    )


def _between_planes(low: float, high: float, radius: float) -> tuple[Real, Real, Real]:
    """Flips and shifts of a coordinate between two mirrors, and the hits (images, low and high)."""
    most = math.ceil(radius / (high - low)) + 1
    cells = np.arange(-most, most + 1)
    odd = cells % 2
    hits = np.abs(np.column_stack([cells // 2, (cells + 1) // 2]))
    return np.where(odd, -1.0, 1.0), cells * (high - low) + odd * (low + high), hits.astype(float)


def _box_layers(room: Enclosure, centre: Real, place: Real, radius: float) -> _Layers:
    x, y = (_between_planes(room.low[n], room.high[n], radius) for n in range(2))
    columns, rows = np.indices((len(x[0]), len(y[0]))).reshape(2, -1)
    flips = np.column_stack([x[0][columns], y[0][rows]])
    shifts = np.column_stack([x[1][columns], y[1][rows]])
    ways = np.abs(flips * place[:2] + shifts - centre[:2])
    ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-9)
    # The walls lie on the sides -y, +x, +y and -x.
    hits = np.hstack([x[2][columns], y[2][rows]])[:, [2, 1, 3, 0]]
    return _Layers(
        turns=flips[:, :, np.newaxis] * np.eye(2),
        shifts=shifts,
        hits=hits,
        cosines=hits * ways[:, [1, 0, 1, 0]],
        weights=np.ones(len(hits)),
        unchecked=np.zeros(len(hits), bool),
    )


def _traced_layers(
    room: Enclosure, origins: Real, place: Real, radius: float, rays: int
) -> _Layers:
    """A fan of level rays finds the images of any floor plan: those that pass by the place.

    A near image is caught by many rays, and counts once. A far one counts for as many as the rays
    that catch it stand for, which allows for the corners that hide some.
    """
    tracer, walls = Tracer(room), len(room.outline)
    middle, capture = _capturing_disc(room, place[:2])
    angles = 2 * np.pi * (np.arange(rays) + 0.5) / rays
    ways = radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    turns, shifts = np.tile(np.eye(2), (rays, 1, 1)), np.zeros((rays, 2))
    hits, cosines = np.zeros((2, rays, walls))
    # Floor and ceiling reflect beneath the direct path too, whether or not a ray catches that.
    caught = [(turns[:1].copy(), shifts[:1].copy(), hits[:1].copy(), hits[:1].copy(), np.zeros(1))]
    for step in tracer.follow(np.resize(origins, (rays, 3)), ways, _MOST_WALLS):
        offsets, level = middle - step.starts[:, :2], step.directions[:, :2]
        along = np.vecdot(offsets, level)
        beside = np.vecdot(offsets, offsets) - along**2
        passing = (beside < capture**2) & (along >= 0) & (along < step.lengths)
        found, lengths = step.rays[passing], (step.travelled + along)[passing]
        caught.append((turns[found], shifts[found], hits[found], cosines[found], lengths))

        going, wall = step.rays[step.reached], step.surfaces[step.reached]
        normals = tracer.normals[wall, :2]
        hits[going, wall] += 1
        cosines[going, wall] -= np.vecdot(level[step.reached], normals)
        turned = np.vecdot(turns[going], normals[:, np.newaxis])
        shifts[going] += 2 * tracer.offsets[wall, np.newaxis] * turned
        turns[going] -= 2 * turned[:, :, np.newaxis] * normals[:, np.newaxis]

    turns, shifts, hits, cosines, lengths = map(np.concatenate, zip(*caught, strict=True))
    keys = np.hstack([turns.reshape(-1, 4), shifts]).round(4) + 0.0
    _, first, image = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    shares = np.pi * lengths / (rays * capture)  # of an image, that each ray stands for
    orders = hits[first].sum(axis=1)
    near = (shares[first] < 1 / _CERTAIN_RAYS) & (orders <= _MOST_CHECKED_WALLS)
    weights = np.where(near, 1.0, np.bincount(image.ravel(), shares))
    return _Layers(turns[first], shifts[first], hits[first], cosines[first], weights, near)


def _capturing_disc(room: Enclosure, place: Real) -> tuple[Real, float]:
    """The middle and the radius of a disc at ``place``, moved off any wall that would cut it."""
    least, most = _CAPTURE
    starts, walls = room.outline, np.roll(room.outline, -1, axis=0) - room.outline

    def from_walls(point: Real) -> Real:
        shares = np.vecdot(point - starts, walls) / np.vecdot(walls, walls)
        return np.linalg.norm(point - starts - shares.clip(0, 1)[:, np.newaxis] * walls, axis=1)

    for _ in range(2):  # a corner has two walls
        gaps = from_walls(place)
        moved = place + max(least - gaps.min(), 0) * room.surfaces[gaps.argmin()].normal[:2]
        if room.contains(np.append(moved, room.floor)):
            place = moved
    return place, float(np.clip(from_walls(place).min(), least / 2, most))
