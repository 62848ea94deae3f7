"""What each bright zone should receive, and how its error is counted."""

from collections.abc import Sequence

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.latency import PRE_ECHO_MS
from sfsrender.scene.options import FREE_PHASE
from sfsrender.scene.zones import Ear, Zone
from sfsrender.synthesis.band_edges import equaliser
from sfsrender.synthesis.causal.problem.cost import ExpectedCost
from sfsrender.synthesis.causal.problem.zones import ZoneTransfer
from sfsrender.synthesis.costs.amplitude import AmplitudeError
from sfsrender.synthesis.costs.contrast import EnergyError
from sfsrender.synthesis.costs.pre_echo import PreEchoError
from sfsrender.synthesis.solvers.problem import ErrorTerm

_PRE_ECHO_GAP = 0.8 * PRE_ECHO_MS / 1000  # before the target; the peak may come a little later


def error_terms(
    method: str, zone: Zone, rows: Complex, target: Complex, fixed_phase: bool
) -> list[ErrorTerm]:
    """The method's error between ``rows`` and the complex ``target`` (bins, rows)."""
    if isinstance(zone, Ear):
        # The two ears' phases must match, but an ear that has moved hears another delay.
        moved = AmplitudeError(rows[:, 1:], np.abs(target[:, 1:]))
        return [ErrorTerm(rows[:, :1], target[:, :1]), moved]
    if fixed_phase or method not in FREE_PHASE:
        return [ErrorTerm(rows, target)]
    if method == "contrast-control":
        return [EnergyError(rows, np.abs(target), [rows.shape[1]])]
    return [AmplitudeError(rows, np.abs(target))]


def pre_echo_errors(cost: ExpectedCost, lookahead: float, importance: Real) -> list[ErrorTerm]:
    """For each bright zone, if the cost has such a term. ``importance`` weights the bins."""
    grid, frequencies = cost.settings.grid, cost.settings.frequencies
    seconds = np.arange(grid.size) / grid.sample_rate
    gate = (seconds < lookahead - _PRE_ECHO_GAP)[:, np.newaxis]
    errors: list[ErrorTerm] = []
    for z in cost.bright if cost.pre_echo_weight else ():
        # Through a causal filter with the bins' weights, the gate is an orthogonal projection.
        weighting = phasors(frequencies, np.array([-cost.transfers[z].sampled.first_sound]))
        weighting = (weighting * equaliser(np.sqrt(importance))).astype(np.complex64)

        def early(values: Complex, weighting: Complex = weighting) -> Complex:
            return grid.spectrum(gate * grid.signal(weighting * values)) / weighting

        rows = cost.transfers[z].rows * float(cost.pre_echo_weight * cost.zone_weights[z]) ** 0.5
        errors.append(PreEchoError(rows, None, early))
    return errors


def arrival_time(zones: Sequence[Zone], transfers: Sequence[ZoneTransfer], index: int) -> float:
    """The earliest that sound can reach the middle of a zone. A head's ears share one time."""
    zone = zones[index]
    own = [index]
    if isinstance(zone, Ear):
        own = [z for z, o in enumerate(zones) if isinstance(o, Ear) and o.listener == zone.listener]
    return max(transfers[z].sampled.arrival for z in own)
