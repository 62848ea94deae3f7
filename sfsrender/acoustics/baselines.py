"""The simple alternatives to a designed array: one loudspeaker, delay-and-sum, and a cardioid."""

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.dsp.bands import third_octave_means
from sfsrender.dsp.delays import phasors
from sfsrender.scene.setup import amplitudes
from sfsrender.scene.zones import control_points

_TINY = 1e-30
_SOONEST = 1e-4  # seconds; bounds the gain of a loudspeaker in the middle of a zone
_DEAD = 1e-6  # of the strongest loudspeaker's level; a dead channel would seem to leak nothing
_LEAST_DEPTH = 0.2  # metres between rows of subwoofers; any less is one row
_TIE = 1e-6  # so that of two mirror images the first is taken, whatever the rounding


def best_single(
    frequencies: Real, level: Real, unwanted: Real, usable: NDArray[np.bool_]
) -> Indices:
    """The index of the best single loudspeaker at each frequency.

    In each third octave it is the one with the least ``unwanted`` for the ``level`` that it gives,
    among those whose band covers the frequency. Where no band does, all are considered.

    Args:
        level: Mean-square pressure in the bright zones at unit drive, (frequencies, loudspeakers).
        unwanted: Likewise the measure to keep low, such as the quiet zones' level or the radiation.
        usable: Which loudspeakers' bands cover each frequency.
    """
    level = np.maximum(third_octave_means(frequencies, level), _TINY)
    cost = third_octave_means(frequencies, unwanted) / level
    alive = level > _DEAD * level.max(axis=1, keepdims=True)
    usable = usable & alive
    return least_costly(cost, np.where(usable.any(axis=1, keepdims=True), usable, alive))


def least_costly(cost: Real, allowed: NDArray[np.bool_] | bool = True) -> Indices:
    """For each row of ``cost`` (rows, loudspeakers), the best loudspeaker that is ``allowed``."""
    cost = np.where(allowed, cost, np.inf)
    least = cost.min(axis=1, keepdims=True)
    return np.asarray((cost <= least + _TIE * np.abs(least)).argmax(axis=1))


def delay_and_sum(model: Model, frequencies: Real) -> Complex:
    """For each programme a beam to each of its zones, (frequencies, loudspeakers, inputs).

    A beam's sound arrives at the middle of its zone together. Where the distances are known, its
    gains fall as their inverse, which gives the most level for the effort. Where no loudspeaker's
    band covers a frequency, all play. The result is not causal, and its scale is arbitrary.
    """
    zones, usable = model.setup.zones, model.usable(frequencies)
    arrivals = np.array([model.arrivals(zone) for zone in zones])
    tapers = np.ones_like(arrivals)
    modelled = [zone.responses is None for zone in zones]
    tapers[modelled] = 1 / np.maximum(arrivals[modelled], _SOONEST)
    tapers /= tapers.max(axis=1, keepdims=True)
    wanted = amplitudes(model.setup)
    wanted /= wanted.max(axis=1, keepdims=True)
    beams = tapers * np.exp(2j * np.pi * np.multiply.outer(frequencies, arrivals))
    playing = usable | ~usable.any(axis=1, keepdims=True)
    return np.einsum("kzl,iz->kli", beams, wanted) * playing[..., np.newaxis]


def matching_gain(level: Real, unit_level: Real) -> Real:
    """The drive that brings a mean-square pressure of ``unit_level`` to ``level``."""
    return np.sqrt(level / np.maximum(unit_level, _TINY))


def subwoofer_arrays(model: Model, frequencies: Real) -> dict[str, Complex]:
    """What an engineer would set with a tape measure, each as (frequencies, loudspeakers, inputs).

    The loudspeakers stand in rows across the line from the quiet zones to the bright ones. In
    "end-fire", each row waits for the sound of the rearmost. In "cardioid", the rear half is
    inverted, with one delay and one gain that cancel the front half amid the quiet zones. There
    are none without such rows and zones.
    """
    places = [control_points(zone) for zone in model.setup.zones]
    if model.sources is None or any(points is None for points in places):
        return {}
    centres = np.array([np.mean(np.asarray(points), axis=0) for points in places])
    working, found = model.working, []
    for wanted in amplitudes(model.setup):
        if wanted.all():
            return {}
        behind = centres[wanted == 0].mean(axis=0)
        axis = centres[wanted > 0].mean(axis=0) - behind
        depths = model.sources.positions[:, :2] @ axis[:2] / max(np.hypot(*axis[:2]), _TINY)
        if np.ptp(depths[working]) < _LEAST_DEPTH:
            return {}
        seconds = depths / model.sources.speed_of_sound
        rear = working & (depths < (depths[working].min() + depths[working].max()) / 2)
        front = working & ~rear
        flight = (
            np.linalg.norm(model.sources.positions - behind, axis=1) / model.sources.speed_of_sound
        )
        strengths = 1 / np.maximum(flight, _SOONEST)
        gains = front / strengths[front].sum() - rear / strengths[rear].sum()
        wait = flight[front].mean() - flight[rear].mean()
        cardioid = gains / np.abs(gains).max() * phasors(frequencies, wait * rear)
        found.append([cardioid, working * phasors(frequencies, seconds)])
    return dict(zip(("cardioid", "end-fire"), np.moveaxis(np.array(found), 0, -1), strict=True))
