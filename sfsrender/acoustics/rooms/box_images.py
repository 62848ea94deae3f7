"""The mirror images of a rectangular room, and how much its surfaces weaken each."""

import logging
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.room import Room

_log = logging.getLogger(__name__)

SURFACES = 6

_NEPERS_PER_DB = math.log(10) / 10  # of energy
_TAIL_DB = 45.0  # reflections are followed until they have lost this
_LONGEST = 10.0  # seconds, and for no longer than this
_MOST_EXACT = 150_000  # images; the later ones are sampled
_SAMPLED = 30_000
_SAMPLED_TOO_SOON_DB = 15.0
# A ray in the direction u meets |ux| / Lx + |uy| / Ly + |uz| / Lz surfaces a metre. With losses in
# proportion to the lengths L, its decay follows |ux| + |uy| + |uz| in a room of any shape. That
# sum has a mean of 1.5, but the slower rays outlast the others: from -5 to -35 dB it acts as this.
_EFFECTIVE_SLOPE = 1.40


class Images(NamedTuple):
    """The mirrored rooms, beginning with one for each of the ``SURFACES``."""

    centres: Real  # from the real room's centre, (images, 3)
    flips: Real  # -1 along the axes in which one is mirrored, else 1, (images, 3)
    damping: Real  # the factor on the pressure, (images,)


@lru_cache(maxsize=2)
def room_images(room: Room, speed_of_sound: float) -> Images:
    if room.absorption == 1:
        return Images(np.zeros((0, 3)), np.ones((0, 3)), np.ones(0))
    size, losses = np.array(room.size), _losses(room, speed_of_sound)
    cells, weights = _late_cells(losses)
    distances = np.linalg.norm(cells * size, axis=1)
    order = np.argsort(distances, kind="stable")
    order = order[distances[order] < _LONGEST * speed_of_sound]
    energy = (weights**2 * np.exp(-np.abs(cells) @ losses) / distances**2)[order[::-1]]
    order = order[: (np.cumsum(energy) > 10 ** (-_TAIL_DB / 10) * energy.sum()).sum()]
    cells = np.r_[np.eye(3), -np.eye(3), cells[order]]
    damping = np.r_[np.ones(SURFACES), weights[order]] * np.exp(-np.abs(cells) @ losses / 2)
    return Images(cells * size, 1 - 2 * (cells % 2), damping)


def _losses(room: Room, speed_of_sound: float) -> Real:
    """Nepers of energy at each reflection from the surfaces across x, y and z."""
    if isinstance(room.absorption, float):
        return np.full(3, -math.log(1 - room.absorption))
    assert room.reverberation_time
    size, decay = np.array(room.size), 60 * _NEPERS_PER_DB
    mean_free_path = 2 / (1 / size).sum()
    shortest = decay * mean_free_path / speed_of_sound  # Sabine's formula with full absorption
    if room.reverberation_time < shortest:
        raise SfsrenderError(
            f"A room of this size cannot have a 'reverberation_time' under {shortest:.2f} s, "
            "even if its surfaces absorb everything. Raise it, or give 'absorption'."
        )
    return size * decay / (_EFFECTIVE_SLOPE * speed_of_sound * room.reverberation_time)


def _late_cells(losses: Real) -> tuple[Real, Real]:
    """The images after the first reflections, in rooms along each axis, and a weight for each.

    Those within a given loss fill an octahedron. If there are too many, a random sample with
    random signs carries the energy of the outer ones.
    """
    limit = _TAIL_DB * _NEPERS_PER_DB + losses.min()
    count = 4 / 3 * np.prod(limit / losses)
    exact = limit * min(_MOST_EXACT / count, 1) ** (1 / 3)
    axes = [np.arange(-n, n + 1) for n in (exact / losses).astype(int)]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    cells = cells[(np.abs(cells) @ losses <= exact) & (np.abs(cells).sum(axis=1) > 1)]
    if exact == limit:
        return cells.astype(float), np.ones(len(cells))
    if exact < _SAMPLED_TOO_SOON_DB * _NEPERS_PER_DB:
        _log.warning(
            "The room is so reverberant that only the first %.0f dB of its decay are simulated "
            "exactly, and the rest as a diffuse field. Measure a room like this instead.",
            exact / _NEPERS_PER_DB,
        )
    rng = np.random.default_rng(0)
    radii = np.linspace(exact, limit, _SAMPLED)
    shares = rng.dirichlet(np.ones(3), _SAMPLED) * rng.choice([-1, 1], (_SAMPLED, 3))
    # The images in a shell of the octahedron, shared among the samples in it.
    each = 4 * radii**2 * (radii[1] - radii[0]) / np.prod(losses)
    weights = np.sqrt(each) * rng.choice([-1, 1], _SAMPLED)
    sampled = np.round(shares * radii[:, np.newaxis] / losses)
    return np.r_[cells, sampled], np.r_[np.ones(len(cells)), weights]
