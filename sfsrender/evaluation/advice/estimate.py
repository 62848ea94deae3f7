"""The contrast that a design would reach, estimated in a small share of the design's time.

Each of a few frequencies is solved alone, by amplitude matching with the designer's balance. That
overstates a design's contrast a little, and alike for similar setups, so use only differences.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.field import Detail, Field
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sample_points
from sfsrender.base.arrays import Complex, Real, power_db
from sfsrender.dsp.quadratic_forms import adjoint_times, times
from sfsrender.scene.neighbours import neighbours
from sfsrender.scene.setup import amplitudes
from sfsrender.scene.zones import Zone
from sfsrender.synthesis.causal.problem.cost import OWN_REFLECTIONS
from sfsrender.synthesis.causal.programme import weights_among_echoes

_POINTS, _POINTS_PER_LOUDSPEAKER = 32, 2  # with fewer the solution would fit the points alone
_ITERATIONS = 12  # of the phases; the contrast then changes by under 0.1 dB
_EFFORT = 1e-3  # of a loudspeaker's energy in the bright zones; it stands for the limit on gain


class Estimate(NamedTuple):
    """In dB, as means over the programmes."""

    contrast: float
    amplitude_error: float


@dataclass(frozen=True, eq=False)
class _ZoneTerms:
    """For the drive d, the expected power is ``d^H power d``, and ``|rows d|`` should be even."""

    rows: Complex
    power: Complex
    as_bright: Complex  # ``power`` with the lighter weight on a bright zone's own reflections


def estimate(model: Model, frequencies: Real, weights: Real, detail: Detail) -> Estimate:
    """Between the bright zones and the ``judged_zones``, for sound with these ``weights``."""
    terms = [_zone_terms(model, zone, frequencies, detail) for zone in model.setup.zones]
    found = []
    for wanted, judged in zip(model.targets(frequencies), judged_zones(model), strict=True):
        if judged.any():
            balance = np.array([zone.weight for zone in model.setup.zones])
            if model.echo_span():
                balance *= weights_among_echoes(model.setup.zones, wanted.any(axis=0))
            driving = _solve(terms, wanted, balance)
            found.append(_score(terms, driving, wanted, judged, weights))
    return Estimate(*np.mean(found, axis=0))


def judged_zones(model: Model) -> NDArray[np.bool_]:
    """The neighbours of each programme, (inputs, zones); with none at all, the other ears."""
    bright = amplitudes(model.setup) > 0
    others = np.array([neighbours(model.setup.zones, row) for row in bright])
    return others if others.any() else ~bright


def _zone_terms(model: Model, zone: Zone, frequencies: Real, detail: Detail) -> _ZoneTerms:
    if zone.head:
        field: Field = model.zone_field(zone, frequencies, detail)
    else:
        count = max(_POINTS, _POINTS_PER_LOUDSPEAKER * model.loudspeakers)
        field = model.field(sample_points(zone, count), frequencies, detail)
    usable = model.usable(frequencies)[:, np.newaxis]
    coherent = field.coherent.astype(complex)
    power = coherent.conj().mT @ coherent / coherent.shape[1]
    if field.diffuse:
        power += field.diffuse.matrices(slice(None))
    power *= usable * usable.mT
    rows = (coherent if field.direct is None else field.direct) * usable
    direct = rows.conj().mT @ rows / rows.shape[1]
    kept, lost = (share[:, np.newaxis, np.newaxis] for share in model.error_moments(frequencies))
    errors = lost / kept * power * np.eye(model.loudspeakers)
    return _ZoneTerms(rows, power + errors, direct + OWN_REFLECTIONS * (power - direct) + errors)


def _solve(terms: list[_ZoneTerms], wanted: Real, weights: Real) -> Complex:
    """Driving signals (frequencies, loudspeakers), for amplitudes ``wanted`` by zone."""
    bright = np.flatnonzero(wanted.any(axis=0))
    costs = [zone.as_bright if z in bright else zone.power for z, zone in enumerate(terms)]
    normal = np.tensordot(weights, costs, 1)
    energy = np.mean([np.abs(terms[z].rows) ** 2 for z in bright[:1]])
    inverse = np.linalg.inv(normal + (_EFFORT * energy + 1e-30) * np.eye(normal.shape[1]))
    driving = np.sum([terms[z].rows[:, 0].conj() * wanted[:, [z]] for z in bright], axis=0)
    for _ in range(_ITERATIONS):
        pull = np.zeros_like(driving)
        for z in bright:
            rows = terms[z].rows
            target = wanted[:, [z]] * np.exp(1j * np.angle(times(rows, driving)))
            pull += weights[z] * adjoint_times(rows, target) / rows.shape[1]
        driving = times(inverse, pull)
    return driving


def _score(
    terms: list[_ZoneTerms],
    driving: Complex,
    wanted: Real,
    judged: NDArray[np.bool_],
    weights: Real,
) -> Estimate:
    bright = wanted.any(axis=0)
    levels = np.column_stack([np.vecdot(driving, times(z.power, driving)).real for z in terms])
    target = np.mean(wanted[:, bright] ** 2, axis=1)
    make_up = target / np.maximum(levels[:, bright].mean(axis=1), 1e-300)
    leak = weights @ (make_up * levels[:, judged].mean(axis=1))
    sizes = [np.abs(times(terms[z].rows, driving)) + 1e-150 for z in np.flatnonzero(bright)]
    error = np.mean([np.mean(np.var(size, axis=1) / np.mean(size**2, axis=1)) for size in sizes])
    return Estimate(power_db(weights @ target) - power_db(leak), power_db(error))
