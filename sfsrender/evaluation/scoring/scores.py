"""The measures of one programme, and how they are averaged and put in decibels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.baselines import matching_gain
from sfsrender.base.arrays import Real, power_db

Summary = dict[str, Any]  # plain data, as JSON holds it


@dataclass(frozen=True, eq=False)
class Scores:
    """Powers, which can be averaged over their leading frequency axis. All are for unit input.

    Attributes:
        level: Mean-square pressure in each zone, (frequencies, zones).
        target: The squared amplitude that each zone asks for.
        error: Mean of ``(|p| - a)^2 / a^2`` in each zone. For a quiet zone, the amplitude of the
            loudest zone takes the place of the divisor.
        effort: ``sum |d|^2`` over the loudspeakers, (frequencies,).
        quiet_power, total_power: Watts through the quiet side of the sphere and through all of
            it. None where the loudspeakers' positions are unknown.
    """

    level: Real
    target: Real
    error: Real
    effort: Real
    quiet_power: Real | None
    total_power: Real | None

    def map(self, change: Callable[[Real], Any]) -> "Scores":
        """The scores with ``change`` applied to each array."""
        changed: dict[str, Any] = {
            name: None if value is None else change(value) for name, value in vars(self).items()
        }
        return Scores(**changed)

    def mean(self) -> "Scores":
        return self.map(lambda values: values.mean(axis=0))

    @property
    def bright(self) -> NDArray[np.bool_]:
        """Which zones the programme should be heard in."""
        return np.asarray(self.target.reshape(-1, self.target.shape[-1]).any(axis=0))

    @property
    def mse(self) -> Real:
        return self.error[..., self.bright].mean(axis=-1)

    @property
    def bright_level(self) -> Real:
        return self.level[..., self.bright].mean(axis=-1)

    @property
    def quiet_level(self) -> Real | None:
        return None if self.bright.all() else self.level[..., ~self.bright].mean(axis=-1)

    def decibels(self, zones: list[str], directional: bool) -> dict[str, Any]:
        """Every measure under its JSON key. One that does not apply is None."""
        quiet, total, level = self.quiet_power, self.total_power, self.bright_level
        away = total - quiet if directional and quiet is not None and total is not None else None
        return {
            "level_db": decibels(level),
            "target_db": decibels(self.target[..., self.bright].mean(axis=-1)),
            "mse_db": decibels(self.mse),
            "contrast_db": ratio_db(level, self.quiet_level),
            "p_rad_db": decibels(quiet),
            "p_away_db": decibels(away),
            "p_total_db": decibels(total),
            "effort_db": decibels(self.effort),
            "zones": {
                name: {
                    "level_db": decibels(self.level[..., index]),
                    "target_db": decibels(self.target[..., index] if bright else None),
                    "mse_db": decibels(self.error[..., index]),
                    "contrast_db": ratio_db(level, None if bright else self.level[..., index]),
                }
                for index, (name, bright) in enumerate(zip(zones, self.bright, strict=True))
            },
        }


def amplitude_error(mean: Real, mean_square: Real, wanted: Real) -> Real:
    """``Scores.error`` from the first two moments of ``|p|``. The last axis runs over the zones."""
    scale = np.where(wanted > 0, wanted, wanted.max(axis=-1, keepdims=True))
    return np.maximum(mean_square - 2 * wanted * mean + wanted**2, 0) / scale**2


def unevenness(mean: Real, mean_square: Real, wanted: Real) -> Real:
    """Each loudspeaker's amplitude error at the wanted level, (frequencies, loudspeakers).

    The moments are (frequencies, loudspeakers, zones), and ``wanted`` is (frequencies, zones).
    """
    wanted = wanted[:, np.newaxis]
    gain = matching_gain((wanted**2).mean(axis=2), mean_square.mean(axis=2))[..., None]
    return amplitude_error(gain * mean, gain**2 * mean_square, wanted).mean(axis=2)


def decibels(power: Any) -> Any:
    """A power, or an array of them, as plain numbers for JSON."""
    return None if power is None else _plain(power_db(power))


def ratio_db(above: Any, below: Any) -> Any:
    return None if below is None else _plain(power_db(above) - power_db(below))


def _plain(values: Real) -> Any:
    return (np.round(values, 3) + 0.0).tolist()
