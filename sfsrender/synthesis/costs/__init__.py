"""The methods. Each is one file that turns the zones' targets into an ``ErrorTerm``."""

from collections.abc import Callable, Sequence

from sfsrender.synthesis.costs import amplitude, contrast, modes, pressure, weighted_pressure
from sfsrender.synthesis.costs.zone_target import ZoneTarget
from sfsrender.synthesis.solvers.problem import ErrorTerm

ERROR_TERMS: dict[str, Callable[[Sequence[ZoneTarget]], ErrorTerm]] = {
    "amplitude-matching": amplitude.error_term,
    "pressure-matching": pressure.error_term,
    "weighted-pressure-matching": weighted_pressure.error_term,
    "mode-matching": modes.plain_error,
    "weighted-mode-matching": modes.weighted_error,
    "contrast-control": contrast.error_term,
}
