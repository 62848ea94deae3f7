"""What each surface of a room takes from a reflection, and the reverberation time that results.

A loss is ``-ln(1 - absorption)``: nepers of energy. Its last axis runs over the ``OCTAVES``.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from sfsrender.base.arrays import Real, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.harmonics import spiral
from sfsrender.dsp.separable import linear
from sfsrender.scene.enclosure import Enclosure
from sfsrender.scene.materials import MID_OCTAVES, OCTAVES

TOTAL_LOSS = 30.0  # stands for an absorption of 1, so that sums stay finite
NODES = np.geomspace(OCTAVES[0], OCTAVES[-1], 13)  # hertz at which whole paths are compared
_SIXTY_DB = 6 * math.log(10)  # nepers of energy
_FITTED_DB = (-5.0, -35.0)  # the part of a decay that T30 describes (ISO 3382)
_DIRECTIONS = 400  # over which a decay is averaged
_SLOWEST = 1e-4  # nepers a metre, between surfaces that absorb nothing
# A ray in the direction u meets |ux| / Lx + |uy| / Ly + |uz| / Lz surfaces a metre. With losses in
# proportion to the lengths L, its decay follows |ux| + |uy| + |uz| in a box of any shape. That
# sum has a mean of 1.5, but the slower rays outlast the others: from -5 to -35 dB it acts as this.
_EFFECTIVE_SLOPE = 1.40
_SCALES = (1e-3, 1e3)  # of the losses, between which a reverberation time is sought


@dataclass(frozen=True, eq=False)
class Losses:
    """Both are shaped (surfaces, octaves).

    Attributes:
        bare: Of each surface without its panels.
        mean: Of a reflection from an unknown place on it.
    """

    bare: Real
    mean: Real


@lru_cache(maxsize=16)
def losses_of(room: Enclosure, speed_of_sound: float) -> Losses:
    bare = _bare_losses(room, speed_of_sound)
    mean = bare.copy()
    for index, surface in enumerate(room.surfaces):
        if surface.patches:
            absorption = -np.expm1(-bare[index])
            extra = sum(patch.area * (patch.absorption - absorption) for patch in surface.patches)
            mean[index] = as_loss(absorption + extra / surface.area)
    return Losses(bare, mean)


def as_loss(absorption: Real) -> Real:
    return -np.log(np.maximum(1 - absorption, math.exp(-TOTAL_LOSS)))


def losses_at(losses: Real, frequencies: Real) -> Real:
    """``losses`` (surfaces, octaves) as (frequencies, surfaces).

    It is the absorption that runs in straight lines against log frequency. A loss would not do: one
    that is total in one octave would silence the whole way to the next.
    """
    return as_loss(linear(np.log(OCTAVES), -np.expm1(-losses.T), np.log(frequencies)))


def pressure_at(energy: Real, frequencies: Real) -> Real:
    """Factors on pressure (frequencies, ...), from those on ``energy`` (..., ``NODES``)."""
    weights = linear(np.log(NODES), np.eye(len(NODES)), np.log(frequencies))
    return np.sqrt(np.tensordot(weights.astype(energy.dtype), energy, (1, -1)))


def hit_rates(room: Enclosure, directions: Real) -> Real:
    """Reflections a metre, for rays that set out along unit vectors: (rays, surfaces).

    Over a long way, a ray meets a surface of area S and normal n ``|u.n| S / 2V`` times a metre.
    """
    areas = np.array([surface.area * surface.normal for surface in room.surfaces])
    return np.abs(directions @ areas.T) / (2 * room.volume)


def decay_rates(room: Enclosure, losses: Real, directions: Real) -> Real:
    """Nepers of energy a metre, for rays that set out along unit vectors: (rays, octaves)."""
    return np.maximum(hit_rates(room, directions) @ losses, _SLOWEST)


def reverberation_times(room: Enclosure, losses: Real, speed_of_sound: float, air: Real) -> Real:
    """T30 in each octave of ``losses``. The ``air`` takes so many nepers of energy a metre."""
    rates = decay_rates(room, losses, spiral(_DIRECTIONS)) + air
    return np.array([_decay_length(octave) for octave in rates.T]) / speed_of_sound


def _decay_length(rates: Real) -> float:
    """Metres in which Schroeder's integral over rays with these ``rates`` falls by 60 dB."""
    ends = 0.1 / rates.max(), _SIXTY_DB / rates.min()
    lengths = np.geomspace(*ends, 80)
    remaining = np.exp(-np.outer(lengths, rates)) @ (1 / rates)
    level = power_db(remaining / (1 / rates).sum())
    first, last = np.interp(np.negative(_FITTED_DB), -level, lengths)
    fitted = np.linspace(first, last, 20)
    return float(-60 / np.polyfit(fitted, np.interp(fitted, lengths, level), 1)[0])


def _bare_losses(room: Enclosure, speed_of_sound: float) -> Real:
    unstated = np.array([surface.absorption is None for surface in room.surfaces])
    none = np.zeros(len(OCTAVES))
    stated = np.array(
        [none if s.absorption is None else as_loss(s.absorption) for s in room.surfaces]
    )
    seconds = room.reverberation_time
    if seconds is None:
        return stated
    _check_possible(room, seconds, speed_of_sound)
    if not unstated.any():
        return _scaled_to_time(room, np.zeros_like(stated), stated, speed_of_sound)
    widths = np.array([_width(room, surface.normal) for surface in room.surfaces])
    alike = widths * _SIXTY_DB / (_EFFECTIVE_SLOPE * speed_of_sound * seconds)
    free = np.outer(alike * unstated, np.ones(len(OCTAVES)))
    if unstated.all() and room.is_box:
        return free
    return _scaled_to_time(room, stated, free, speed_of_sound)


def _width(room: Enclosure, direction: Real) -> float:
    """The mean way from surface to surface along a unit vector."""
    if room.is_box:
        return float(np.abs(direction) @ (room.high - room.low))
    return 2 * room.volume / sum(s.area * abs(float(s.normal @ direction)) for s in room.surfaces)


def _check_possible(room: Enclosure, seconds: float, speed_of_sound: float) -> None:
    mean_free_path = 4 * room.volume / sum(surface.area for surface in room.surfaces)
    shortest = _SIXTY_DB * mean_free_path / speed_of_sound  # Sabine's formula with full absorption
    if seconds < shortest:
        raise SfsrenderError(
            f"A room of this size cannot have a 'reverberation_time' under {shortest:.2f} s, "
            "even if its surfaces absorb everything. Raise it, or give 'absorption'."
        ).about(key="reverberation_time")


def _scaled_to_time(room: Enclosure, fixed: Real, free: Real, speed_of_sound: float) -> Real:
    """``fixed`` plus the multiple of ``free`` that gives the room's reverberation time."""
    wanted = room.reverberation_time
    assert wanted

    def losses(log_scale: float) -> Real:
        return np.minimum(fixed + math.exp(log_scale) * free, TOTAL_LOSS)

    def seconds(log_scale: float) -> float:
        middle = losses(log_scale)[:, MID_OCTAVES]
        return float(reverberation_times(room, middle, speed_of_sound, np.zeros(2)).mean())

    ends = np.log(_SCALES)
    longest, shortest = map(seconds, ends)
    if not shortest <= wanted <= longest:
        bound = f"at most {longest:.2g}" if wanted > longest else f"at least {shortest:.2g}"
        raise SfsrenderError(
            f"With the absorption that is stated, the room's reverberation time is {bound} s "
            f"whatever its other surfaces do, so it cannot be {wanted:g} s. Change the materials, "
            "or leave 'reverberation_time' out and give the other surfaces an 'absorption'."
        ).about(key="reverberation_time")
    return losses(brentq(lambda scale: math.log(seconds(scale) / wanted), *ends, xtol=1e-3))
