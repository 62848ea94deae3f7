"""The methods. Each is one file that turns the zones' goals into a ``Fit``."""

from collections.abc import Callable, Sequence

from sfsrender.synthesis.costs import amplitude, contrast, modes, pressure, weighted_pressure
from sfsrender.synthesis.costs.goal import Goal
from sfsrender.synthesis.problem import Fit

FITS: dict[str, Callable[[Sequence[Goal]], Fit]] = {
    "amplitude-matching": amplitude.fit,
    "pressure-matching": pressure.fit,
    "weighted-pressure-matching": weighted_pressure.fit,
    "mode-matching": modes.plain_fit,
    "weighted-mode-matching": modes.weighted_fit,
    "contrast-control": contrast.fit,
}
