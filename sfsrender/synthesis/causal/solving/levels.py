"""How loud and how even a solution is in the bright zones."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.quadratic_forms import times
from sfsrender.synthesis.causal.problem.cost import ExpectedCost

_OCTAVES = 1 / 6  # applied twice, so that the equaliser has no corners and rings briefly
_SILENT = 1e-8  # of the wanted power; a lower level is not made up


class Levels:
    """Of ``driving`` (bins, loudspeakers).

    Args:
        playable: The bins in which the level is asked for. The others take their neighbours' gain.
    """

    def __init__(self, cost: ExpectedCost, driving: Complex, playable: NDArray[np.bool_]) -> None:
        self.driving = driving
        self._cost, self.playable = cost, playable
        self._frequencies = cost.settings.frequencies
        self._wanted = cost.amplitudes[:, cost.bright] ** 2
        self._weights = cost.zone_weights[cost.bright]
        self.powers = np.column_stack([cost.metered(z).power(driving) for z in cost.bright])

    def smooth(self, values: Real, octaves: float = _OCTAVES) -> Real:
        """Band means among the playable bins, continued through the rest."""
        known, means = self._frequencies[self.playable], values[self.playable]
        for _ in range(2):
            means = band_means(known, means, octaves)
        columns = [np.interp(self._frequencies, known, c) for c in means.reshape(len(known), -1).T]
        return np.transpose(columns).reshape(values.shape)

    @cached_property
    def imbalance(self) -> Real:
        """The gain that each bright zone needs beyond the common one, (bins, bright zones)."""
        levels = np.maximum(self.smooth(self.powers / self._wanted), _SILENT)
        common = np.average(levels, axis=1, weights=self._wanted * self._weights, keepdims=True)
        return np.sqrt(common / levels)

    @cached_property
    def make_up(self) -> Real:
        """The one gain in each bin that brings the bright zones to their level on average."""
        level = (self.powers @ self._weights) / (self._wanted @ self._weights)
        # In a room the level swings from bin to bin, and only its trend holds between the points.
        octaves = _OCTAVES if self._cost.settings.reflections else 0
        return np.maximum(self.smooth(level, octaves), _SILENT) ** -0.5

    @cached_property
    def amplitude_errors(self) -> Real:
        """The mean of ``(|p| - a)^2 / a^2`` in each band, once the level is made up."""
        agreement = []
        for column, z in enumerate(self._cost.bright):
            transfer, wanted = self._cost.transfers[z], self._wanted[:, column] / self.make_up**2
            mean = np.abs(times(transfer.rows, self.driving)) @ np.sqrt(transfer.sampled.shares)
            coherent = self.smooth(transfer.gram.power(self.driving) / wanted)
            agreement.append(self.smooth(mean / np.sqrt(wanted)) / np.sqrt(coherent + 1e-30))
        return 2 * (1 - np.average(agreement, axis=0, weights=self._weights)).clip(1e-9)
