"""Poses each programme's causal problem from a setup's acoustics, and solves it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.baselines import best_single
from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Indices, Real, from_db
from sfsrender.base.progress import Progress, advancing
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.latency import PRE_ECHO_MS
from sfsrender.dsp.quadratic_forms import Rows, adjoint_times
from sfsrender.scene.options import FREE_PHASE, REFERENCE_SPACING, whole_band
from sfsrender.scene.setup import programmes
from sfsrender.scene.zones import Ear, Zone, point_count
from sfsrender.synthesis import requests
from sfsrender.synthesis.band_edges import equaliser
from sfsrender.synthesis.causal.problem import targets
from sfsrender.synthesis.causal.problem.acoustics import Acoustics
from sfsrender.synthesis.causal.problem.cost import ExpectedCost, Weights
from sfsrender.synthesis.causal.problem.waste import WEAK_RESPONSE, waste_weights
from sfsrender.synthesis.causal.settings import FEWEST_TO_FACTOR, CausalSettings
from sfsrender.synthesis.causal.solving.constraints import (
    Constraint,
    Contrast,
    GainLimit,
    Reduction,
)
from sfsrender.synthesis.causal.solving.solve import Solved, solve
from sfsrender.synthesis.causal.solving.start import Normals, ranked_wavefronts, swept_phases
from sfsrender.synthesis.costs.waves import stated_wave, target_wave
from sfsrender.synthesis.solvers.problem import ErrorTerm

# Over the gain that the nearest loudspeaker would need alone. An array may take 12 dB of headroom,
# the crest factor of music, and the last half decibel is left for the ripple of the finished taps.
DEFAULT_GAIN_LIMIT_DB = 11.5
_PRE_ECHO_WEIGHT = 0.3  # moving sound in time costs little, so a light penalty is enough
_MEASURED_GAIN_LIMIT_DB = 18.0  # a real room's modes leave dips that need more
# Most of a leak by reflection cannot be removed, so at an equal weight the design would give up
# little evenness for it. Past this, each decibel of evenness buys under a tenth of contrast.
_QUIET_WEIGHT = 3.0
# Cancelling at a listener's other ear takes sound that reflections then carry to everyone.
_OTHER_EAR_WEIGHT = 0.7
_LEAST_TARGET = 1e-4  # of a zone's highest; a minimum-phase target has no zeros
PAPER_POINTS = 147  # a zone counts as this many points against a stated gamma or alpha
_TRIAL_BINS = 16  # at which the wavefronts are ranked
_START_STEPS = 150  # reports of progress in which about half of the start is found
_LARGE_DRAFT_THINNING = 3  # of the swept bins, each of which inverts a whole matrix
_INFLOW_BINS = 48  # one source's near field changes slowly with frequency
_SWEEP_EXPONENT = 1.5  # puts the swept bins closer together in the bass
_LEAST_COHERENT = 0.01  # of the power; position errors can leave none, and a share divides by it


class ProgrammeProblem:
    """The programme with this ``index``.

    Attributes:
        gain_limits: The most gain for each loudspeaker, as a factor.
    """

    def __init__(
        self, model: Model, settings: CausalSettings, acoustics: Acoustics, index: int
    ) -> None:
        self._model, self._settings, self._acoustics = model, settings, acoustics
        self._setup = setup = model.setup
        self._programme = programmes(setup)[index]
        frequencies = settings.frequencies
        self._in_range = frequencies.clip(settings.low, settings.high)
        wanted = model.attainable(self._in_range)[index] * self._strength[:, np.newaxis]
        heard = np.asarray(wanted.any(axis=0))
        wanted = np.maximum(wanted, _LEAST_TARGET * wanted.max(axis=0))
        # A band-limited setup keeps its released meaning: each control point counts.
        whole = whole_band(setup.design, setup.zones)
        points = [PAPER_POINTS if whole else point_count(zone) for zone in setup.zones]
        zone_weights = np.multiply(points, [zone.weight for zone in setup.zones])
        if model.echo_span(settings.resolution.detail):
            zone_weights *= weights_among_echoes(setup.zones, heard)
        self._unit = float(zone_weights[heard][0])
        thorough = settings.resolution.verified and not settings.reflections
        checked = [thorough and zone.shape for zone in setup.zones]
        transfers = [acoustics.zone(z, bool(bright)) for z, bright in enumerate(heard)]
        self._waves: list[Complex] = []
        self._fields: list[Complex] = []
        self.wave = wave = stated_wave(setup.design, self._programme)
        for z in np.flatnonzero(heard) if wave else ():
            places = transfers[z].sampled.points
            assert wave and places is not None  # the setup has been checked
            field = target_wave(wave, setup.zones[z], places, frequencies, setup.speed_of_sound)
            if setup.zones[z].head:  # the head's shadow is part of what each ear should hear
                shadow = np.sqrt(np.abs(field) ** 2 @ transfers[z].sampled.shares)
                wanted[:, z] *= shadow
                field /= equaliser(shadow)
            self._waves.append(field.astype(np.complex64))
        self.cost = ExpectedCost(
            settings,
            transfers,
            wanted,
            zone_weights / self._unit,
            self._error_shares(),
            acoustics.radiation,
            setup.design.regularisation or 0.0,
            {z: acoustics.zone(z, False) for z in np.flatnonzero(heard).tolist() if checked[z]},
            pre_echo_weight=_PRE_ECHO_WEIGHT * (1000 * settings.lookahead > PRE_ECHO_MS),
        )
        # A stated wave has to come from its own direction, however far those loudspeakers are.
        if whole and setup.radiation is None and not wave:
            self.cost = replace(self.cost, waste=waste_weights(model, self.cost))
        if settings.controlled_up_to < np.inf:
            self.cost = replace(self.cost, feed=self._feed())

    @cached_property
    def _usable(self) -> NDArray[np.bool_]:
        return self._model.usable(self._in_range)

    @cached_property
    def _strength(self) -> Real:
        """1 where some loudspeaker's own response works, falling with it where none does."""
        sources = self._model.sources
        if sources is None or not sources.on_axis:
            return np.ones(len(self._in_range))
        responses = replace(sources, sensitivities=None).responses(self._in_range)
        return np.minimum((np.abs(responses) ** 2).max(axis=1) / WEAK_RESPONSE, 1)

    def _error_shares(self) -> Real:
        frequencies = self._settings.frequencies
        moments = [self._model.error_moments(frequencies, z) for z in (*self._setup.zones, None)]
        return np.array([spread / np.maximum(mean, _LEAST_COHERENT) for mean, spread in moments])

    def _band_totals(self, values: Real) -> Real:
        """Each loudspeaker's mean of ``values`` over its part of the band."""
        shares = self.cost.octave_weights[:, np.newaxis] * (self._usable + 1e-12)
        return np.asarray((shares * values).sum(axis=0) / shares.sum(axis=0))

    @cached_property
    def _radiation_weights(self) -> Real:
        """gamma in each bin. The default is lower where only distant loudspeakers work."""
        radiation, cost, frequencies = self._setup.radiation, self.cost, self._settings.frequencies
        if radiation is None or cost.radiation is None:
            return np.zeros(len(frequencies))
        if radiation.weight is not None:
            return np.full(len(frequencies), radiation.weight / self._unit)
        power = self._band_totals(cost.radiation.diagonal)
        ratios = power.clip(1e-300) / self._band_totals(cost.speaker_energy).clip(1e-30)
        usable = self._usable | ~self._usable.any(axis=1, keepdims=True)
        least = np.where(usable, ratios, np.inf).min(axis=1)
        return requests.default_radiation_weight(np.exp(band_means(frequencies, np.log(least), 1)))

    def _feed(self) -> NDArray[np.intp]:
        """The best single loudspeaker for each bright zone, just above the controlled band."""
        cost, frequencies = self.cost, self._settings.frequencies
        unwanted = sum(cost.zone_weights[z] * cost.transfers[z].energy for z in cost.quiet)
        unwanted += np.full(cost.speaker_energy.shape, 1e-3 * cost.typical_energy)
        if cost.radiation:
            unwanted += self._radiation_weights[:, np.newaxis] * cost.radiation.diagonal
        above = frequencies > self._settings.controlled_up_to
        # One choice for each set of loudspeakers that can play, such as mid-ranges and tweeters.
        feed = []
        for usable in np.unique(self._usable[above], axis=0):
            bins = above & (self._usable == usable).all(axis=1)
            for z in cost.bright:
                level, leak = (
                    v[bins].mean(axis=0)[None] for v in (cost.transfers[z].energy, unwanted)
                )
                feed.append(best_single(np.ones(1), level, leak, usable[np.newaxis])[0])
        return np.unique(np.array(feed, np.intp))

    @cached_property
    def gain_limits(self) -> Real:
        stated, cost = requests.stated_gain_limit(self._setup), self.cost
        if stated is not None:
            return np.full(self._model.loudspeakers, stated)
        needed = np.zeros(len(self._usable))
        for z in cost.bright:
            energy = np.where(self._usable, self._band_totals(cost.transfers[z].energy), 0).max(
                axis=1
            )
            gains = cost.amplitudes[:, z] / np.sqrt(np.where(energy > 0, energy, np.inf))
            needed = np.maximum(needed, gains)
        limits = (needed[:, np.newaxis] * self._usable).max(axis=0)
        over = _MEASURED_GAIN_LIMIT_DB if self._model.has_measurements else DEFAULT_GAIN_LIMIT_DB
        return from_db(over) * np.where(limits > 0, limits, needed.max() or 1)

    def _weights(self) -> Weights:
        bins = len(self._in_range)
        zones = np.tile(self.cost.zone_weights, (bins, 1))
        none = np.zeros((bins, self._model.loudspeakers))
        return Weights(zones, self._radiation_weights, none, none)

    def _requests(self) -> list[Constraint]:
        cost, zones, radiation = self.cost, self._setup.zones, self._setup.radiation
        asked = [(z, zones[z].name, zones[z].contrast_db) for z in cost.quiet]
        constraints: list[Constraint] = [Contrast(cost, z, name, db) for z, name, db in asked if db]
        if radiation and radiation.reduction_db is not None:
            quiet_side, frequencies = self._acoustics.quiet_side, self._settings.frequencies
            few = np.geomspace(frequencies[0], frequencies[-1], _INFLOW_BINS)
            inflow = [np.interp(frequencies, few, one) for one in self._model.own_inflow(few).T]
            edges = np.abs(self._settings.own_edge_responses(frequencies)) ** 2
            alone = requests.reference_power(quiet_side.diagonal, np.transpose(inflow) * edges)
            constraints.append(
                Reduction(cost, quiet_side, alone, self._usable, radiation.reduction_db)
            )
        return constraints

    def target_fields(self, wavefront: Callable[[int], Real]) -> list[Complex]:
        """For each bright zone, (bins, rows), arriving as early as sound can.

        ``wavefront`` gives the seconds at each row of a zone, where the setup states no wave.
        """
        setup, cost, frequencies = self._setup, self.cost, self._settings.frequencies
        fields = []
        for index, z in enumerate(cost.bright):
            arrival = np.array([targets.arrival_time(setup.zones, cost.transfers, z)])
            spectrum = equaliser(cost.amplitudes[:, z]) * phasors(frequencies, arrival)
            scale = np.sqrt(cost.transfers[z].sampled.shares, dtype=np.float32)
            wave = (
                self._waves[index]
                if self.wave
                else phasors(frequencies, wavefront(z), 1, np.complex64)
            )
            fields.append(spectrum.astype(np.complex64) * scale * wave)
        return fields

    def _weighted_fields(self, on_step: Callable[[], None]) -> list[Complex]:
        """With the zones' weights, and the phases from which the solver starts."""
        fields = self.target_fields(lambda z: np.zeros(1))
        for field, z in zip(fields, self.cost.bright, strict=True):
            field *= float(self.cost.zone_weights[z]) ** 0.5
        return (
            fields if self.wave else list(map(np.multiply, fields, self._starts(fields, on_step)))
        )

    def _normals(self, bins: Indices, on_step: Callable[[], None]) -> Normals:
        for part in self.cost.normals_at(self._weights(), bins):
            on_step()
            yield part

    def _starts(self, fields: list[Complex], on_step: Callable[[], None]) -> list[Complex]:
        """Good phases for ``fields`` where no wave is stated."""
        setup, cost, settings = self._setup, self.cost, self._settings
        frequencies, method = settings.frequencies, setup.design.method
        band = settings.in_band
        bins = (
            np.unique(np.geomspace(band.start + 1, band.stop, _TRIAL_BINS).round()).astype(int) - 1
        )
        normals = list(self._normals(bins, on_step))
        zones = [setup.zones[z] for z in cost.bright]
        times = [
            ranked_wavefronts(
                zone, cost.transfers[z], bins, frequencies[bins], normals, method in FREE_PHASE
            )
            for z, zone in zip(cost.bright, zones, strict=True)
        ]
        # In a room, each bin's best phases are ones that no causal filter could give.
        if method != "amplitude-matching" or settings.reverberant or any(z.head for z in zones):
            return [phasors(frequencies, each[:, 0], dtype=np.complex64) for each in times]
        count = settings.resolution.swept_bins
        if self._model.loudspeakers >= FEWEST_TO_FACTOR and not settings.resolution.every_wavefront:
            count //= _LARGE_DRAFT_THINNING
        spread = np.linspace(0, 1, count) ** _SWEEP_EXPONENT
        bins = np.unique((spread * (len(frequencies) - 1)).round()).astype(int)
        factors = swept_phases(
            np.hstack([rows[bins] for rows in self._rows]),
            np.hstack([field[bins] for field in fields]),
            self._normals(bins, on_step),
            np.vstack(times)[:, : None if settings.resolution.every_wavefront else 1],
            bins,
            frequencies,
            on_step,
        )
        return np.split(factors, np.cumsum([len(each) for each in times[:-1]]), axis=1)

    @cached_property
    def _rows(self) -> list[Rows]:
        """Of the bright zones, with their weights."""
        cost = self.cost
        pairs = [(cost.transfers[z].rows, float(cost.zone_weights[z])) for z in cost.bright]
        return [rows if weight == 1 else rows * weight**0.5 for rows, weight in pairs]

    def solve(self, lookahead: float, progress: Progress) -> Solved:
        cost, settings, options = self.cost, self._settings, self._setup.design
        delay = phasors(settings.frequencies, np.array([lookahead]), dtype=np.complex64)
        if not self._fields:
            self._fields = self._weighted_fields(
                advancing(progress, "Finding a start", _START_STEPS)
            )
        rows, fields = self._rows, [field * delay for field in self._fields]
        fixed = self.wave is not None

        def errors_for(balance: Real) -> list[ErrorTerm]:
            gains = balance.T[..., np.newaxis].astype(np.float32)
            return [
                error
                for z, part, field, gain in zip(cost.bright, rows, fields, gains, strict=True)
                for error in targets.error_terms(
                    options.method, self._setup.zones[z], part, field * gain, fixed
                )
            ]

        playable = self._usable.any(axis=1) & (cost.octave_weights > 0)
        return solve(
            cost,
            self._weights(),
            errors_for,
            [GainLimit(cost, self.gain_limits, options.max_gain_db is not None), *self._requests()],
            playable if playable.any() else cost.octave_weights > 0,
            self._tap_penalty(lookahead),
            np.asarray(sum(map(adjoint_times, rows, fields))),
            lookahead,
            progress,
        )

    def _tap_penalty(self, lookahead: float) -> Real | None:
        """The paper's smoothness term. In time it weighs a tap by its distance from the peak."""
        smoothness, grid = self._setup.design.smoothness, self._settings.grid
        if not smoothness:
            return None
        seconds = np.arange(grid.length) / grid.sample_rate - lookahead
        penalty = smoothness / self._unit * (2 * np.pi * REFERENCE_SPACING * seconds) ** 2
        return np.minimum(penalty, 1e3 * self.cost.typical_energy) * grid.size / 2


def weights_among_echoes(zones: Sequence[Zone], heard: NDArray[np.bool_]) -> Real:
    """Factors on the zones' weights, in a room whose reflections can be cancelled only in part."""
    listeners = [zone.listener if isinstance(zone, Ear) else zone.name for zone in zones]
    listening = np.isin(listeners, np.compress(heard, listeners))
    return np.select([heard, listening], [1.0, _OTHER_EAR_WEIGHT], _QUIET_WEIGHT)
