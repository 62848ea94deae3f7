"""Poses the problem of each programme from a setup's acoustics."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sfsrender.acoustics.baselines import best_single, least_costly
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation import flux
from sfsrender.acoustics.radiation.matrix import clip_negative
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.progress import Progress
from sfsrender.dsp.delays import phasors
from sfsrender.scene.options import FREE_PHASE, REFERENCE_SPACING
from sfsrender.scene.setup import Setup, programmes
from sfsrender.scene.zones import control_points
from sfsrender.synthesis.band_limited.settings import BandSettings
from sfsrender.synthesis.costs import ERROR_TERMS
from sfsrender.synthesis.costs.waves import Wave, stated_wave, target_wave
from sfsrender.synthesis.costs.zone_target import ZoneTarget
from sfsrender.synthesis.requests import default_radiation_weight
from sfsrender.synthesis.solvers.problem import Problem, diagonal, gram_matrices, quadratic

# Defaults are shares of the problem's own sizes, so that they suit an array of any scale.
_SMOOTHNESS_SHARE = 3.6  # of one loudspeaker's energy in the bright zones
_ROOM_SMOOTHNESS_SHARE = 0.003  # a room needs long filters
_MOST_TAPER_MAKE_UP = 4.0  # past it, the loudspeakers that can play were hardly being used


class BinAcoustics:
    """The transfer functions and radiation matrices at the design bins, shared by programmes."""

    def __init__(self, model: Model, settings: BandSettings, progress: Progress) -> None:
        self.model, self.settings = model, settings
        zones = model.setup.zones
        self.transfers: list[Complex] = []
        for index, zone in enumerate(zones):
            progress("Computing transfer functions", index / len(zones))
            self.transfers.append(model.zone_transfer(zone, settings.frequencies))
        self.radiation: Complex | None = None
        if model.setup.radiation:
            progress(flux.STEP, 0.0)
            self.radiation = clip_negative(model.radiation(settings.frequencies, progress))

    @cached_property
    def quiet_side(self) -> Complex:
        return self.model.quiet_side(self.settings.frequencies)


@dataclass(frozen=True, eq=False)
class ProgrammeTerms:
    """The terms of one programme's cost. ``programme`` is its index."""

    setup: Setup
    model: Model
    settings: BandSettings
    transfers: list[Complex]
    matrices: BinAcoustics
    programme: int

    @cached_property
    def amplitudes(self) -> Real:
        """Those wanted, (bins, zones)."""
        return self.model.attainable(self.settings.frequencies)[self.programme]

    @cached_property
    def bright(self) -> list[int]:
        """The indices of the zones in which the programme is heard."""
        return np.flatnonzero(self.amplitudes.any(axis=0)).tolist()

    @cached_property
    def bright_gram(self) -> Complex:
        """Its quadratic form is the weighted sum of squared pressures in the bright zones."""
        zones, transfers = self.setup.zones, self.transfers
        return np.asarray(sum(zones[z].weight * gram_matrices(transfers[z]) for z in self.bright))

    @cached_property
    def wanted_energy(self) -> Real:
        """That sum at the wanted level, per bin."""
        pairs = zip(self.setup.zones, self.transfers, strict=True)
        return self.amplitudes**2 @ [zone.weight * transfer.shape[1] for zone, transfer in pairs]

    def level(self, driving: Complex) -> Real:
        """Energy in the bright zones over the wanted energy, per bin."""
        return quadratic(self.bright_gram, driving) / np.maximum(self.wanted_energy, 1e-300)

    def taper_make_up(self, driving: Complex, taper: Real) -> Real:
        """The gain, (bins, 1), that restores the level lost to each loudspeaker's ``taper``."""
        gain = np.sqrt(self.level(driving) / self.level(driving * taper).clip(1e-300))
        playable = (taper == 1).any(axis=1)
        return np.where(playable, gain.clip(1, _MOST_TAPER_MAKE_UP), 1)[:, np.newaxis]

    @cached_property
    def speaker_energy(self) -> Real:
        """What each loudspeaker gives the bright zones at unit drive, (bins, loudspeakers)."""
        energy = np.einsum("kll->kl", self.bright_gram).real
        return energy + 1e-12 * energy.mean()

    @cached_property
    def typical_energy(self) -> float:
        """The same for an average loudspeaker at a middling frequency of the band."""
        return float(np.median(self.speaker_energy[self.settings.in_band].mean(axis=1)))

    @cached_property
    def radiation_weight(self) -> float:
        """gamma: as given, or else the default for an array of this size."""
        radiation, matrices = self.setup.radiation, self.matrices.radiation
        if radiation is None or matrices is None:
            return 0.0
        if radiation.weight is not None:
            return radiation.weight
        return float(default_radiation_weight(self._power_per_energy(matrices).min()))

    @cached_property
    def radiation_weights(self) -> Real:
        """gamma in each bin.

        The default is lower where every usable loudspeaker radiates much for its level, as a
        distant subwoofer does, since it would otherwise silence them.
        """
        radiation, matrices = self.setup.radiation, self.matrices.radiation
        frequencies = self.settings.frequencies
        if radiation is None or matrices is None or radiation.weight is not None:
            return np.full(len(frequencies), self.radiation_weight)
        ratios = np.tile(self._power_per_energy(matrices), (len(frequencies), 1))
        return default_radiation_weight(self.of_best_single(ratios, np.ones_like(ratios)))

    def of_best_single(self, power: Real, energy: Real) -> Real:
        """In each bin, the best single loudspeaker's ``power`` over its ``energy``."""
        frequencies = self.settings.frequencies
        usable = self.model.usable(np.maximum(frequencies, self.settings.low))
        return np.asarray(power / energy)[
            np.arange(len(power)), best_single(frequencies, energy, power, usable)
        ]

    def _power_per_energy(self, radiation: Complex) -> Real:
        """What each loudspeaker radiates for the energy that it gives the bright zones."""
        band = self.settings.in_band
        power = np.einsum("kll->kl", radiation[band]).real
        return np.asarray(power.sum(0) / self.speaker_energy[band].sum(0))

    def problem(self) -> Problem:
        """All of the cost but the radiation term, whose weight a bound may still have to find."""
        model, settings = self.model, self.settings
        options = model.setup.design
        wavenumbers = 2 * np.pi * settings.frequencies / model.setup.speed_of_sound
        targets = [
            ZoneTarget(
                zone, transfer, amplitude, wavenumbers, partial(self._wave, z), options.order
            )
            for z, (zone, transfer, amplitude) in enumerate(
                zip(model.setup.zones, self.transfers, self.amplitudes.T, strict=True)
            )
        ]
        if options.smoothness is not None:
            smoothness = options.smoothness * (REFERENCE_SPACING / settings.frequencies[0]) ** 2
        elif settings.reverberant:
            smoothness = _ROOM_SMOOTHNESS_SHARE * self.typical_energy
            smoothness *= (
                settings.sample_rate / (2 * settings.taps * settings.frequencies[0])
            ) ** 2
        else:
            smoothness = _SMOOTHNESS_SHARE * self.typical_energy
            smoothness *= (REFERENCE_SPACING / settings.frequencies[0]) ** 2
        held = self._stated_wave and options.method in FREE_PHASE
        method = "pressure-matching" if held else options.method
        return Problem(ERROR_TERMS[method](targets), self._effort(), smoothness)

    def _effort(self) -> Complex:
        """Regularisation, and a penalty that grows steeply outside each loudspeaker's band."""
        model, settings = self.model, self.settings
        strongest = np.linalg.eigvalsh(self.bright_gram)[:, -1:]
        effort = settings.regularisation * np.maximum(strongest, 0.1 * self.typical_energy)
        low, high = model.speaker_bands.T
        # Below the controlled band the high-pass takes over, which needs no delay.
        frequencies = np.maximum(settings.frequencies, settings.low)[:, np.newaxis]
        outside = np.clip(np.maximum(low / frequencies, frequencies / high), 1, 30)
        effort = effort + 4 * self.typical_energy * (outside**2 - 1) ** 2
        return diagonal(effort, model.loudspeakers)

    @property
    def _stated_wave(self) -> Wave | None:
        return stated_wave(self.setup.design, programmes(self.setup)[self.programme])

    def _wave(self, index: int) -> Complex:
        """The target field in a zone, timed so that the filters need almost no delay."""
        model, settings = self.model, self.settings
        zone = model.setup.zones[index]
        if not (wave := self._stated_wave):
            transfer = self.transfers[index]
            penalty = 1e-9 * self.typical_energy + np.einsum("kll->l", self._effort()).real
            if self.matrices.radiation is not None:
                penalty += self.radiation_weight * np.einsum("kll->l", self.matrices.radiation).real
            level = (np.abs(transfer).mean(axis=1) ** 2).sum(axis=0, keepdims=True)
            (best,) = least_costly(penalty / level.clip(1e-300))
            return np.exp(1j * np.angle(transfer[:, :, best]))
        points = control_points(zone)
        assert points is not None  # the settings have checked
        field = target_wave(wave, zone, points, settings.frequencies, model.setup.speed_of_sound)
        return field * phasors(settings.frequencies, np.median(model.arrivals(zone), keepdims=True))
