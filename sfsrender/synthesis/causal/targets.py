"""What each bright zone should receive, and the wavefront from which the solver starts."""

from collections.abc import Sequence

import numpy as np

from sfsrender.acoustics.delays import phasors
from sfsrender.acoustics.latency import PRE_ECHO_MS
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.scene.options import FREE_PHASE
from sfsrender.scene.zones import Ear, Zone
from sfsrender.synthesis.band_edges import equaliser
from sfsrender.synthesis.causal.cost import ExpectedCost
from sfsrender.synthesis.causal.zones import ZoneTransfer
from sfsrender.synthesis.costs.amplitude import AmplitudeError
from sfsrender.synthesis.costs.contrast import EnergyError
from sfsrender.synthesis.costs.pre_echo import PreEchoError
from sfsrender.synthesis.solvers.lbfgs import momentum
from sfsrender.synthesis.solvers.problem import ErrorTerm

_TRIAL_ITERATIONS = 10  # enough to rank the wavefronts
_PRE_ECHO_GAP = 0.8 * PRE_ECHO_MS / 1000  # before the target; the peak may come a little later
_MOST_TRIALS = 24
_SWEEP_ITERATIONS = 4
_TINY = 1e-20  # gives silence a phase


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
        weighting = phasors(frequencies, np.array([-cost.transfers[z].first_sound]))
        weighting = (weighting * equaliser(np.sqrt(importance))).astype(np.complex64)

        def early(values: Complex, weighting: Complex = weighting) -> Complex:
            return grid.spectrum(gate * grid.signal(weighting * values)) / weighting

        rows = cost.transfers[z].rows * float(cost.pre_echo_weight * cost.zone_weights[z]) ** 0.5
        errors.append(PreEchoError(rows, None, early))
    return errors


def best_wavefront(
    transfer: ZoneTransfer,
    normal: Complex,
    bins: Indices,
    frequencies: Real,
    free_phase: bool,
    zone: Zone,
) -> Real:
    """Seconds at each row, with a median of 0, from which the solver gets furthest.

    With the phase free the cost has many local minima. Each loudspeaker's own wavefront is tried
    at a few ``bins``, and so is their mean, which is that of delay-and-sum.

    Args:
        normal: The cost's matrices at ``bins``.
    """
    rows, delays = transfer.rows[bins], transfer.delays
    strength = transfer.energy[bins].mean(axis=0)
    tried = np.argsort(-strength.round(12), kind="stable")[:: len(strength) // _MOST_TRIALS + 1]
    wavefronts = [delays @ strength / (strength.sum() or 1), *delays.T[tried]]
    if zone.responses:  # in the bass, onsets say little
        wavefronts.insert(0, np.zeros(len(delays)))
    times = np.transpose(wavefronts)
    times = times - (times[0] if zone.head else np.median(times, axis=0))
    amplitudes = np.sqrt(transfer.shares, dtype=np.float32)
    target = phasors(frequencies[bins], times, amplitudes[:, np.newaxis], np.complex64)
    inverse = np.linalg.solve(normal, rows.conj().mT)
    pressure = ahead = rows @ (inverse @ target)
    error = AmplitudeError(rows, np.broadcast_to(amplitudes, rows.shape[:2]))
    for iteration in range(_TRIAL_ITERATIONS * free_phase):
        target = error.nearest(ahead)
        previous, pressure = pressure, rows @ (inverse @ target)
        ahead = pressure + momentum(iteration) * (pressure - previous)
    # At a least-squares solution the cost is the target's energy less this.
    gains = (target.conj() * pressure).real.sum(axis=(0, 1))
    # Of mirror images, the first is taken whatever the rounding.
    return times[:, np.argmax(gains >= gains.max() - 1e-4 * abs(gains.max()))]


def swept_phases(rows: Complex, target: Complex, normal: Complex) -> Complex:
    """Factors on ``target`` (bins, rows) that follow one minimum from the lowest bin upwards.

    In the bass there is only one. Each higher bin starts from the phases of the one below.
    """
    # With the target's own phases taken out, the rest change slowly from bin to bin.
    amplitudes = np.abs(target)
    rows = rows * (target.conj() / amplitudes)[..., np.newaxis]
    inverses = np.linalg.inv(normal) @ (rows.conj().mT * amplitudes[:, np.newaxis])
    factors = np.empty_like(target)
    phases = np.ones_like(target[0])
    for index, (matrix, inverse) in enumerate(zip(rows, inverses, strict=True)):
        before = phases
        for _ in range(_SWEEP_ITERATIONS):
            phases = np.sign(matrix @ (inverse @ phases) + _TINY)
        # A phase common to the zone would only move the sound in time.
        factors[index] = phases = phases * np.sign(np.vdot(phases, before) + _TINY)
    return factors


def arrival_time(zones: Sequence[Zone], transfers: Sequence[ZoneTransfer], index: int) -> float:
    """The earliest that sound can reach the middle of a zone. A head's ears share one time."""
    zone = zones[index]
    if zone.responses:
        return transfers[index].first_sound
    own = [index]
    if isinstance(zone, Ear):
        own = [z for z, o in enumerate(zones) if isinstance(o, Ear) and o.listener == zone.listener]
    return max(float(np.median(transfers[z].delays.min(axis=1))) for z in own)
