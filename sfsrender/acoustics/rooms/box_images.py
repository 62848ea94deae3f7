"""All the images of a box with even surfaces, down to the end of its decay."""

import logging
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfsrender.acoustics.rooms.losses import Losses, losses_of
from sfsrender.base.arrays import Real
from sfsrender.base.subjects import about
from sfsrender.scene.enclosure import Enclosure

_log = logging.getLogger(__name__)

_NEPERS_PER_DB = math.log(10) / 10  # of energy
_TAIL_DB = 45.0  # reflections are followed until they have lost this
_LONGEST = 10.0  # seconds, and for no longer than this
_MOST_EXACT = 150_000  # images; the later ones are sampled
_SAMPLED = 30_000
_SAMPLED_TOO_SOON_DB = 15.0
_EVEN_LOSSES = (0.01, 10.0)  # between which the octahedron of images has a usable shape
_SURFACES = 6


class Mirrors(NamedTuple):
    """Images for an exact sum. That of the point x is ``turn @ x + shift``.

    Attributes:
        distances: Metres that each path is long, roughly.
        damping: The factor on its pressure.
        colours: A further factor on its energy, (images, ``losses.NODES``); or None.
        first: How many, from the start, are first reflections.
    """

    turns: Real
    shifts: Real
    distances: Real
    damping: Real
    colours: Real | None
    first: int


def is_even_box(room: Enclosure, losses: Losses) -> bool:
    """Whether it is a box whose opposite surfaces absorb alike, everywhere and in every octave."""
    if not room.is_box or any(surface.patches for surface in room.surfaces):
        return False
    opposite = losses.bare[[2, 3, 0, 1, 5, 4], :1]
    usable = (losses.bare >= _EVEN_LOSSES[0]) & (losses.bare <= _EVEN_LOSSES[1])
    return bool((losses.bare == opposite).all() and usable.all())


@lru_cache(maxsize=2)
def box_mirrors(room: Enclosure, speed_of_sound: float) -> Mirrors:
    """Of a room for which ``is_even_box`` holds."""
    size, middle = room.high - room.low, (room.low + room.high) / 2
    losses = losses_of(room, speed_of_sound).bare[[1, 0, 4], 0]  # across x, y and z
    cells, weights = _late_cells(losses)
    distances = np.linalg.norm(cells * size, axis=1)
    order = np.argsort(distances, kind="stable")
    order = order[distances[order] < _LONGEST * speed_of_sound]
    energy = (weights**2 * np.exp(-np.abs(cells) @ losses) / distances**2)[order[::-1]]
    order = order[: (np.cumsum(energy) > 10 ** (-_TAIL_DB / 10) * energy.sum()).sum()]
    cells = np.r_[np.eye(3), -np.eye(3), cells[order]]
    flips = 1 - 2 * (cells % 2)
    return Mirrors(
        turns=flips[:, :, np.newaxis] * np.eye(3),
        shifts=middle - flips * (middle + cells * size),
        distances=np.linalg.norm(cells * size, axis=1),
        damping=np.r_[np.ones(_SURFACES), weights[order]] * np.exp(-np.abs(cells) @ losses / 2),
        colours=None,
        first=_SURFACES,
    )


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
            extra=about(key="room"),
        )
    rng = np.random.default_rng(0)
    radii = np.linspace(exact, limit, _SAMPLED)
    shares = rng.dirichlet(np.ones(3), _SAMPLED) * rng.choice([-1, 1], (_SAMPLED, 3))
    # The images in a shell of the octahedron, shared among the samples in it.
    each = 4 * radii**2 * (radii[1] - radii[0]) / np.prod(losses)
    weights = np.sqrt(each) * rng.choice([-1, 1], _SAMPLED)
    sampled = np.round(shares * radii[:, np.newaxis] / losses)
    return np.r_[cells, sampled], np.r_[np.ones(len(cells)), weights]
