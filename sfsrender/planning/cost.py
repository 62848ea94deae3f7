"""The cost that a design would reach with some of many candidate loudspeakers.

It is the design's own cost, with each of a few frequencies solved alone. With the target t of unit
norm and its phases held, the bright rows B and the normal matrix A of the chosen loudspeakers,

    gain = b^H A^-1 b,  b = B^H t,

is the share of the target's energy that the best drive wins back, and ``1 / gain - 1`` is the
unevenness plus the weighted leakage once the level is restored.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.field import FOR_DESIGN, Field, joined
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sample_points
from sfsrender.base.arrays import Complex, Indices, Real, thinned
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.harmonics import spiral
from sfsrender.dsp.quadratic_forms import Gram, adjoint_times, times
from sfsrender.evaluation.scoring.heard import default_weighting
from sfsrender.evaluation.spectra import CURVES, HIGHEST, LOWEST
from sfsrender.scene.setup import programmes
from sfsrender.scene.zones import Ear, Zone
from sfsrender.synthesis.causal.problem.cost import OWN_REFLECTIONS
from sfsrender.synthesis.causal.programme import PAPER_POINTS, weights_among_echoes
from sfsrender.synthesis.costs.waves import stated_wave, target_wave
from sfsrender.synthesis.requests import default_radiation_weight, stated_gain_limit

DETAIL = replace(FOR_DESIGN, exact=False)  # the sum of all images is too slow for candidates
_POINTS = 48  # of a zone: three for each loudspeaker of a usual array
_DIRECTIONS = 400  # over which radiated power is summed
_EVEN_SHARE = 0.15  # of the frequencies are spread evenly by octave, as evenness is judged
_EFFORT_FLOOR = 1e-3  # of a loudspeaker's typical energy in the bright zones
_EFFORT_AT_LIMIT = 0.25  # the cost of driving every loudspeaker at ``max_gain_db``


def frequencies_for(model: Model, count: int, shift: float) -> tuple[Real, Real]:
    """Frequencies that each stand for an equal share of the cost, and a level meter's weights.

    ``shift``, from 0 to 1, chooses among equally good sets.
    """
    weighting = default_weighting(model, model.setup.sample_rate)
    low, high = max(model.band[0], LOWEST[weighting]), min(model.band[1], HIGHEST)
    if low >= high or model.speaker_bands[:, 1].min() < 2 * low:  # some play only below that
        low, high = model.band
    fine = np.geomspace(low, high, 512)
    metered = CURVES[weighting](fine) / CURVES[weighting](fine).sum()
    density = (1 - _EVEN_SHARE) * metered + _EVEN_SHARE / len(fine)
    frequencies = np.interp((np.arange(count) + shift) / count, np.cumsum(density), fine)
    return frequencies, np.interp(frequencies, fine, metered / density)


@dataclass(frozen=True, eq=False)
class Priorities:
    """Factors on the weights of the quiet zones and of the radiation, for what a setup requests.

    Attributes:
        count: How many loudspeakers will share the work.
    """

    zones: Real
    radiation: float
    count: int


@dataclass(frozen=True, eq=False)
class Case:
    """One programme with its zones in one place. Every array has the frequencies first.

    Attributes:
        normal: A, (frequencies, candidates, candidates).
        rows: B, (frequencies, points, candidates).
        target: t, (frequencies, points). Real where the phases are free.
        scale: The norm that the target had.
        bright: Which zones hear the programme.
    """

    normal: Complex
    rows: Complex
    target: Complex
    scale: Real
    bright: NDArray[np.bool_]

    def solve(self, chosen: Indices, rounds: int, start: Complex | None = None) -> "Solution":
        """The best drive of the ``chosen`` candidates, from the target's phases in ``start``."""
        rows = self.rows[:, :, chosen]
        inverse = np.linalg.inv(self.normal[:, chosen[:, np.newaxis], chosen])
        solver, target = inverse @ rows.conj().mT, self.target
        if not np.iscomplexobj(target):
            target = self._first_target(rows, solver) if start is None else start
            for _ in range(rounds):
                target = self.target * _phases(times(rows, times(solver, target)))
        driving = times(solver, target)
        gain = np.vecdot(target, times(rows, driving)).real
        return Solution(inverse, driving, target, gain)

    def _first_target(self, rows: Complex, solver: Complex) -> Complex:
        """The wavefront of whichever single loudspeaker the array reproduces best."""
        targets = self.target[..., np.newaxis] * _phases(rows)
        gains = np.sum((rows.conj().mT @ targets).conj() * (solver @ targets), axis=1).real
        return targets[np.arange(len(rows)), :, gains.argmax(axis=1)]

    def residuals(self, chosen: Indices, solution: "Solution") -> tuple[Complex, Complex, Real]:
        """What each candidate could add to a ``solution``: ``|r|^2 / s`` more gain.

        Returns W, by which the chosen loudspeakers imitate each candidate, and then r and s.
        """
        coupling = self.normal[:, chosen]
        imitation = solution.inverse @ coupling
        wanted = adjoint_times(self.rows, solution.target) - adjoint_times(
            coupling, solution.driving
        )
        own = np.einsum("kcc->kc", self.normal).real
        novelty = own - np.sum(coupling.conj() * imitation, axis=1).real
        return imitation, wanted, np.maximum(novelty, 1e-4 * own)  # single precision ends there


@dataclass(frozen=True, eq=False)
class Solution:
    """Of a ``Case``. ``inverse`` is that of A, and ``target`` has the phases that were found."""

    inverse: Complex
    driving: Complex
    target: Complex
    gain: Real


def _phases(values: Complex) -> Complex:
    return (values + np.float32(1e-20)) / (np.abs(values) + np.float32(1e-20))


class Acoustics:
    """The zones' powers as quadratic forms, for a ``model`` whose sources are the candidates.

    Attributes:
        weights: A level meter's, for pink noise at the frequencies.
        powers: With everyday errors, for each zone, (frequencies, candidates, candidates).
        radiation: Likewise, where it is asked for.
    """

    def __init__(
        self, model: Model, frequencies: Real, weights: Real, usable: NDArray[np.bool_]
    ) -> None:
        self.model, self.frequencies, self.weights = model, frequencies, weights
        self._usable = usable.astype(np.float32)
        fields = [self._field(zone) for zone in model.setup.zones]
        self._even = [field.coherent if field.direct is None else field.direct for field in fields]
        self._even = [rows * self._usable[:, None] / rows.shape[1] ** 0.5 for rows in self._even]
        self._exact = [self._power(field) for field in fields]
        self.powers = [self._with_errors(matrix) for matrix in self._exact]
        self.radiation = None
        if model.setup.radiation:
            self.radiation = self._with_errors(self._power(Field(self._far_field())))

    def points(self, zone: Zone) -> Real:
        points = sample_points(zone, _POINTS)
        return points[thinned(len(points), _POINTS)] if zone.points else points

    def _field(self, zone: Zone) -> Field:
        states, points = self.model.air_states, self.points(zone)
        if isinstance(zone, Ear):
            return joined([state.zone_field(zone, self.frequencies, DETAIL) for state in states])
        groups = self._shared_out(zone, points)
        pairs = zip(states, groups, strict=True)
        return joined([state.field(group, self.frequencies, DETAIL) for state, group in pairs])

    def _shared_out(self, zone: Zone, points: Real) -> list[Real]:
        """The points for each state of the air."""
        states = len(self.model.air_states)
        return [points[n::states] if zone.shape else points for n in range(states)]

    def _power(self, field: Field) -> Complex:
        matrix = field.coherent.conj().mT @ field.coherent / np.float32(field.coherent.shape[1])
        if field.diffuse:
            matrix += field.diffuse.matrices(slice(None))
        return Gram(matrix).filtered(self._usable).values

    def _with_errors(self, matrix: Complex) -> Complex:
        coherent, incoherent = self.model.error_moments(self.frequencies)
        matrix = matrix.copy()
        np.einsum("kcc->kc", matrix)[:] *= 1 + (incoherent / coherent.clip(0.01))[:, np.newaxis]
        return matrix

    def _far_field(self) -> Complex:
        """Rows whose mean square is the weighted power that is radiated."""
        sources = self.model.placed_sources
        directions = spiral(_DIRECTIONS)
        free = sources.free_field()
        advances = directions @ free.positions.T / free.speed_of_sound
        rows = phasors(self.frequencies, -advances, dtype=np.complex64)
        rows *= free.far_field(directions, self.frequencies, np.complex64)
        weights = self.model.weight(directions).clip(0) * (
            directions[:, 2] > 0 if sources.ground else 1
        )
        weights /= 8 * np.pi * sources.density * sources.speed_of_sound
        return sources.combine(rows, self.frequencies) * np.sqrt(weights[:, None], dtype=np.float32)

    def cases(self, priorities: Priorities) -> list[Case]:
        return [self._case(n, priorities) for n in range(len(programmes(self.model.setup)))]

    def bright_powers(self, case: Case) -> list[Complex]:
        return list(compress(self.powers, case.bright))

    def levelled(self, case: Case, chosen: Indices, driving: Complex) -> Complex:
        """The ``driving`` of the ``chosen`` candidates, at the level that the bright zones want."""
        among = np.s_[:, chosen[:, np.newaxis], chosen]
        power = sum(Gram(matrix[among]).power(driving) for matrix in self.bright_powers(case))
        return driving * (case.scale / np.sqrt(np.maximum(power, 1e-30)))[:, np.newaxis]

    def quiet_weights(self, programme: int, priorities: Priorities) -> Real:
        """On each zone's power where it is quiet, and 0 where it is bright."""
        zones = self.model.setup.zones
        bright = self.model.targets(self.frequencies)[programme].any(axis=0)
        weights = np.array([zone.weight for zone in zones]) / zones[bright.argmax()].weight
        if self.model.echo_span(DETAIL):
            weights *= weights_among_echoes(zones, bright)
        return weights * priorities.zones * ~bright

    def _case(self, programme: int, priorities: Priorities) -> Case:
        setup = self.model.setup
        wanted = self.model.targets(self.frequencies)[programme]
        bright = wanted.any(axis=0)
        unit = setup.zones[bright.argmax()].weight
        normal = np.zeros_like(self.powers[0])
        rows, targets = [], []
        for z, weight in enumerate(self.quiet_weights(programme, priorities).tolist()):
            if not bright[z]:
                normal += weight * self.powers[z]
                continue
            weight, even = setup.zones[z].weight / unit, self._even[z]
            normal += weight * (self.powers[z] - (1 - OWN_REFLECTIONS) * self._exact[z])
            normal += weight * (1 - OWN_REFLECTIONS) * (even.conj().mT @ even)
            rows.append(even * weight**0.5)
            amplitude = wanted[:, [z]] * (weight / even.shape[1]) ** 0.5
            targets.append(amplitude * self._wave(programme, setup.zones[z], even.shape[1]))
        every_row, target = np.hstack(rows), np.hstack(targets)
        energy = np.sum(np.abs(every_row) ** 2, axis=1)
        if self.radiation is not None:
            gamma = priorities.radiation * self._radiation_weight(energy, unit)
            normal += gamma.astype(np.float32)[:, np.newaxis, np.newaxis] * self.radiation
        scale = np.linalg.norm(target, axis=1)
        effort = np.full(len(scale), _EFFORT_FLOOR * np.median(energy[energy > 0]))
        if limit := stated_gain_limit(setup):
            effort += _EFFORT_AT_LIMIT * scale**2 / (priorities.count * limit**2)
        np.einsum("kcc->kc", normal)[:] += effort[:, np.newaxis]
        target = target / scale[:, np.newaxis]
        single = np.complex64 if np.iscomplexobj(target) else np.float32
        return Case(normal, every_row, target.astype(single), scale, bright)

    def _wave(self, programme: int, zone: Zone, rows: int) -> Complex:
        setup = self.model.setup
        wave = stated_wave(setup.design, programmes(setup)[programme])
        if wave is None:
            return np.ones(rows)
        points = np.concatenate(self._shared_out(zone, self.points(zone)))
        return target_wave(wave, zone, points, self.frequencies, setup.speed_of_sound)

    def _radiation_weight(self, energy: Real, unit: float) -> Real:
        radiation = self.model.setup.radiation
        assert radiation and self.radiation is not None
        if radiation.weight is not None:
            return np.full(len(energy), radiation.weight / (PAPER_POINTS * unit))
        power = np.einsum("kcc->kc", self.radiation).real
        ratios = np.where(energy > 0, power / energy.clip(1e-30), np.inf)
        return default_radiation_weight(ratios.min(axis=1))
