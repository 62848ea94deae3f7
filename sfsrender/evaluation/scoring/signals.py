"""The levels that driving signals give at each frequency, exactly and with everyday errors."""

from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.base.progress import Progress
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.quiet_side import QuietSide


@dataclass(frozen=True, eq=False)
class Signal:
    """One way to play a programme. A leading axis of 2 holds: exact, and expected with errors.

    Attributes:
        driving: (frequencies, loudspeakers).
        mean: Of ``|p|``, (frequencies, zones).
        levels: The mean of ``|p|^2``, (2, frequencies, zones).
        outside: The same at the meter's places on the quiet side, (2, frequencies).
        power: Watts through the quiet side, (2, frequencies).
    """

    driving: Complex
    mean: Real
    levels: Real
    outside: Real | None
    power: Real | None

    def scaled(self, gains: Real) -> "Signal":
        """With a gain at each frequency."""
        column = gains[:, np.newaxis]
        outside, power = (p if p is None else p * gains**2 for p in (self.outside, self.power))
        levels = self.levels * column**2
        return Signal(self.driving * column, self.mean * column, levels, outside, power)


class Signals:
    """What ``driving`` (frequencies, loudspeakers, signals) does, and each loudspeaker alone.

    ``scoring`` may hold one more set of points than there are zones: the meter's places outside.

    Attributes:
        alone_mean, alone_levels: Each loudspeaker's means of ``|p|`` and ``|p|^2`` at unit drive,
            (frequencies, loudspeakers, zones).
        alone_outside, alone_power: Its other measures, (frequencies, loudspeakers), or None.
    """

    def __init__(
        self,
        scoring: ScoringPoints,
        quiet_side: QuietSide | None,
        frequencies: Real,
        driving: Complex,
        progress: Progress,
    ) -> None:
        model, count = scoring.model, driving.shape[2]
        zones = len(model.setup.zones)
        self._driving = driving
        drawn, states = model.as_drawn(), model.air_states
        mean, level = scoring.moments(frequencies, driving, each_alone=True, progress=progress)
        exact, in_any_air = level.copy(), level
        if drawn is not model:
            moments = replace(scoring, model=drawn).moments(frequencies, driving, progress=progress)
            mean[:, :count], exact[:, :count] = moments
        # Temperature and wind shift the interference between loudspeakers, not each one's level.
        for state in states[1:]:
            moments = replace(scoring, model=state).moments(frequencies, driving, progress=progress)
            in_any_air[:, :count] += moments[1]
        in_any_air[:, :count] /= len(states)
        # The last axis runs over the zones, the meter's places if any, and the power if any.
        self._measures = np.array([exact, in_any_air])
        if quiet_side:
            watts = np.hstack(quiet_side.power(frequencies, driving, progress))[..., np.newaxis]
            self._measures = np.concatenate([self._measures, [watts, watts]], axis=3)
        places = zip_longest(range(self._measures.shape[3]), model.setup.zones)
        self._errors = np.dstack([model.error_moments(frequencies, zone) for _, zone in places])
        self._mean, self._alone = mean[:, :, :zones], self._measures[0, :, count:]
        self.alone_mean, self.alone_levels = self._mean[:, count:], self._alone[:, :, :zones]
        self.alone_outside = self._alone[:, :, zones] if len(scoring.points) > zones else None
        self.alone_power = self._alone[:, :, -1] if quiet_side else None

    def signal(self, index: int) -> Signal:
        """One of those given."""
        return self._signal(self._driving[:, :, index], np.full(len(self._driving), index))

    def single(self, chosen: Indices) -> Signal:
        """The loudspeakers ``chosen`` for each frequency, at unit drive."""
        _, loudspeakers, count = self._driving.shape
        return self._signal(np.eye(loudspeakers, dtype=complex)[chosen], count + chosen)

    def _signal(self, driving: Complex, columns: Indices) -> Signal:
        rows, zones = np.arange(len(columns)), self._mean.shape[2]
        coherent, incoherent = self._errors
        both = self._measures[:, rows, columns]
        separate = np.einsum("kl,klm->km", np.abs(driving) ** 2, self._alone)
        both[1] = coherent * both[1] + incoherent * separate
        return Signal(
            driving=driving,
            mean=self._mean[rows, columns],
            levels=both[:, :, :zones],
            outside=None if self.alone_outside is None else both[:, :, zones],
            power=None if self.alone_power is None else both[:, :, -1],
        )
