"""One programme's expected cost: the zones' mean errors, the radiation and the effort."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sfsrender.base.arrays import Complex, Indices, Real, ease
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.blocks import AnyGram
from sfsrender.dsp.quadratic_forms import Diagonal
from sfsrender.synthesis.causal.problem.zones import ZoneTransfer
from sfsrender.synthesis.causal.settings import CausalSettings
from sfsrender.synthesis.solvers.normal_matrices import NormalMatrices, normal_matrices

_EFFORT_FLOOR = 3e-4  # of a loudspeaker's typical energy: no gain where nothing is radiated
_DAMPING = 0.01  # of the diagonal; an exact inverse would magnify what the taps' ends cut off
_ROUNDING = 3e-6  # of a matrix's trace, which keeps it definite in single precision
_RADIATION_ERROR = 0.005  # of the radiation matrix's diagonal; it is indefinite by less
_UNFED_PENALTY = 100.0  # times a loudspeaker's energy, on all but the feed above the band
# The weight on a bright zone's reflections, where only its direct sound is made even. They add to
# its level, so they cost no contrast; a light penalty keeps the direct sound ahead of them.
OWN_REFLECTIONS = 0.1
_CHUNK = 1 << 20  # matrix entries that are summed at once
_FEED_OCTAVES = 2 / 3  # in which a band-limited array hands over to its feed


@dataclass(eq=False)
class Weights:
    """The parts of the cost that adapt to the constraints.

    Attributes:
        zones: On each zone's mean error, (bins, zones).
        radiation: gamma, (bins,).
        excess: On what each driving signal has above ``threshold``, (bins, loudspeakers).
    """

    zones: Real
    radiation: Real
    excess: Real
    threshold: Real


@dataclass(frozen=True, eq=False)
class ExpectedCost:
    """Independent errors add a share of each loudspeaker's own power to every expected power.

    That share is the regularisation, and it has a physical size.

    Attributes:
        amplitudes: Those wanted, (bins, zones).
        error_shares: For each zone and then for the radiation, (zones + 1, bins).
        regularisation: As in the setup.
        held_out: Other points of some bright zones. The fitted ones are a little too loud.
        feed: The loudspeakers that play above a limited band.
        pre_echo_weight: On the bright zones' early sound, as a share of their own weights.
        waste: On the power of distant loudspeakers' driving signals, (bins, loudspeakers).
    """

    settings: CausalSettings
    transfers: list[ZoneTransfer]
    amplitudes: Real
    zone_weights: Real
    error_shares: Real
    radiation: AnyGram | None
    regularisation: float
    held_out: Mapping[int, ZoneTransfer]
    feed: Indices | None = None
    pre_echo_weight: float = 0.0
    waste: Real | None = None

    @cached_property
    def bright(self) -> list[int]:
        return np.flatnonzero(self.amplitudes.any(axis=0)).tolist()

    @cached_property
    def quiet(self) -> list[int]:
        return np.flatnonzero(~self.amplitudes.any(axis=0)).tolist()

    @cached_property
    def octave_weights(self) -> Real:
        """They add up to 1 over the band, with every octave alike."""
        weights, band = np.zeros(len(self.amplitudes)), self.settings.in_band
        weights[band] = 1 / self.settings.frequencies[band]
        return weights / weights.sum()

    @cached_property
    def speaker_energy(self) -> Real:
        """What each loudspeaker gives the bright zones at unit drive, (bins, loudspeakers)."""
        return np.asarray(sum(self.zone_weights[z] * self.transfers[z].energy for z in self.bright))

    @cached_property
    def typical_energy(self) -> float:
        """That of an average loudspeaker over the band."""
        return max(float(self.octave_weights @ self.speaker_energy.mean(axis=1)), 1e-30)

    @cached_property
    def controlled(self) -> Real:
        """1 in the controlled band, falling to 0 above a limited one."""
        ratio = np.maximum(self.settings.frequencies / self.settings.controlled_up_to, 1)
        return 1 - ease(np.log2(ratio) / _FEED_OCTAVES)

    @cached_property
    def _effort(self) -> Real:
        settings = self.settings
        # Without this the solved taps would undo a loudspeaker's band edges.
        outside = 1 - np.abs(settings.own_edge_responses(settings.frequencies)) ** 2
        effort = _EFFORT_FLOOR + outside.clip(0)
        if self.feed is not None:
            unfed = ~np.isin(np.arange(effort.shape[1]), self.feed)
            effort += _UNFED_PENALTY * np.outer((1 - self.controlled) ** 3, unfed)
        effort *= self.typical_energy
        if self.waste is not None:
            effort += self.waste
        if self.regularisation:
            grams = [(self.zone_weights[z], self.transfers[z].gram) for z in self.bright]
            for span in settings.spans:
                bright = sum(weight * gram.matrices(span) for weight, gram in grams)
                effort[span] += self.regularisation * np.linalg.eigvalsh(bright)[:, -1:]
        return effort

    def terms(self, weights: Weights) -> tuple[list[tuple[Real, AnyGram]], Real]:
        """Weighted Gram matrices, and the diagonal that adds to them."""
        terms, diagonal = [], self._effort + weights.excess
        for z, transfer in enumerate(self.transfers):
            weight = weights.zones[:, z] * (1 if z in self.bright else self.controlled)
            own_powers = self.error_shares[z, :, np.newaxis] * transfer.energy
            for share, form in self._zone_forms(z):
                if isinstance(form, Diagonal):
                    own_powers += share * form.diagonal
                else:
                    terms.append((weight * share, form))
            diagonal += weight[:, np.newaxis] * own_powers
        if self.radiation:
            weight = weights.radiation * self.controlled
            terms.append((weight, self.radiation))
            share = np.maximum(self.error_shares[-1], _RADIATION_ERROR)
            diagonal += (weight * share)[:, np.newaxis] * self.radiation.diagonal.clip(0)
        trace = sum(weight * gram.diagonal.sum(axis=1) for weight, gram in terms)
        return terms, diagonal + _ROUNDING * np.abs(trace)[:, np.newaxis]

    def _zone_forms(self, zone: int) -> list[tuple[float, AnyGram | Diagonal]]:
        """The powers that count in a zone's cost, each with its share of the zone's weight."""
        transfer = self.transfers[zone]
        if zone in self.bright:
            reflections = OWN_REFLECTIONS if transfer.whole else 1
            return [(1 + self.pre_echo_weight, transfer.gram), (reflections, transfer.diffuse)]
        return (
            [(1, transfer.whole)] if transfer.whole else [(1, transfer.gram), (1, transfer.diffuse)]
        )

    def strength(self, weights: Weights) -> Real:
        """The mean of the matrices' diagonal in each bin."""
        terms, diagonal = self.terms(weights)
        return diagonal.mean(axis=1) + sum(w * np.abs(g.diagonal).mean(axis=1) for w, g in terms)

    def normal(
        self, weights: Weights, on_block: Callable[[], None] = lambda: None
    ) -> NormalMatrices:
        damping = _DAMPING * band_means(self.settings.frequencies, self.strength(weights), 1 / 2)
        return normal_matrices(*self.terms(weights), damping[:, np.newaxis], on_block)

    def normals_at(self, weights: Weights, bins: Indices) -> Iterator[tuple[slice, Complex]]:
        """The matrices themselves, for one part of ``bins`` after another."""
        terms, diagonal = self.terms(weights)
        size = diagonal.shape[1]
        step = max(_CHUNK // size**2, 1)
        for start in range(0, len(bins), step):
            part = bins[start : start + step]
            matrices = np.zeros((len(part), size, size), complex)
            for weight, gram in terms:
                matrices += weight[part, np.newaxis, np.newaxis] * gram.matrices(part)
            np.einsum("kll->kl", matrices)[:] += diagonal[part]
            yield slice(start, start + step), matrices.astype(np.complex64)

    def metered(self, zone: int) -> ZoneTransfer:
        """The points at which a zone's level is best estimated."""
        return self.held_out.get(zone, self.transfers[zone])

    def expected_power(self, zone: int, driving: Complex) -> Real:
        """A zone's mean-square pressure with the errors, up to a factor that all zones share."""
        transfer = self.metered(zone)
        incoherent = np.vecdot(transfer.energy, np.abs(driving) ** 2)
        return transfer.power(driving) + self.error_shares[zone] * incoherent
