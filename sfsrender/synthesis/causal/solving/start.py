"""The phases from which the solver starts.

With the phase free the cost has many local minima, and which is best changes with frequency.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy.interpolate import make_interp_spline

from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.dsp import quadratic_forms
from sfsrender.dsp.delays import phasors
from sfsrender.scene.zones import Zone
from sfsrender.synthesis.causal.problem.zones import ZoneTransfer
from sfsrender.synthesis.solvers.lbfgs import momentum

_MOST_WAVEFRONTS = 24  # those of neighbouring loudspeakers differ little
_TRIAL_ITERATIONS = 6  # enough to rank the wavefronts
_SWEEP_ITERATIONS = 3  # in each bin; its neighbour's phases are nearly right
_TIE = 1e-4  # of the fit; of two mirror images the first is taken, whatever the rounding
_SWITCH_PENALTY = 0.03  # of one bin's wanted energy, since the sound is uneven where it switches
_TINY = 1e-20  # gives silence a phase

Normals = Iterable[tuple[slice, Complex]]  # the cost's matrices, for one part of the bins at a time


def ranked_wavefronts(
    zone: Zone,
    transfer: ZoneTransfer,
    bins: Indices,
    frequencies: Real,
    normals: Normals,
    free_phase: bool,
) -> Real:
    """Seconds at each row of a zone, (rows, wavefronts), the most promising first.

    Each loudspeaker's own wavefront is tried at a few ``bins``, and so is their mean, which is that
    of delay-and-sum. ``frequencies`` and the cost's matrices ``normals`` are at those bins.
    """
    rows, delays = transfer.rows[bins], transfer.sampled.delays
    strength = transfer.energy[bins].mean(axis=0)
    tried = delays[:, :: math.ceil(len(strength) / _MOST_WAVEFRONTS)]
    times = np.column_stack([delays @ strength / (strength.sum() or 1), tried])
    if not transfer.sampled.exact_delays:  # in the bass, onsets say little
        times = np.column_stack([np.zeros(len(delays)), times])
    times -= times[0] if zone.head else np.median(times, axis=0)
    amplitudes = np.sqrt(transfer.sampled.shares, dtype=np.float32)[:, np.newaxis]
    target = phasors(frequencies, times, amplitudes, np.complex64)
    inverse = _least_squares(rows, normals)
    pressure = ahead = rows @ (inverse @ target)
    for iteration in range(_TRIAL_ITERATIONS * free_phase):
        target = amplitudes * _phases(ahead)
        previous, pressure = pressure, rows @ (inverse @ target)
        ahead = pressure + momentum(iteration) * (pressure - previous)
    # At a least-squares solution, the cost is the target's energy less this.
    fits = (target.conj() * pressure).real.sum(axis=(0, 1))
    steps = np.ceil((fits.max() - fits) / (_TIE * abs(fits.max()) + _TINY) - 1).clip(0)
    return times[:, np.argsort(steps, kind="stable")]


def swept_phases(
    rows: Complex,
    target: Complex,
    normals: Normals,
    times: Real,
    bins: Indices,
    frequencies: Real,
    on_bin: Callable[[], None],
) -> Complex:
    """Factors on ``target`` at all ``frequencies``, (frequencies, rows).

    One minimum is followed up from the bass, where there is no other, and one down from the treble
    for each wavefront in ``times``. Their best stretches are spliced. ``rows``, ``target`` and
    ``normals`` are at ``bins``, and ``rows`` are overwritten.
    """
    amplitudes = np.abs(target)
    amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True)
    rows *= _phases(target).conj()[..., np.newaxis]
    inverses = _least_squares(rows, normals, amplitudes)
    waves = phasors(frequencies[bins], times, dtype=np.complex64)
    factors, fits = _sweep(rows, inverses, amplitudes, waves[..., :1], on_bin)
    if times.shape[1] > 1:
        downward = _sweep(rows[::-1], inverses[::-1], amplitudes[::-1], waves[::-1], on_bin)
        factors, fits = (
            np.dstack([factors, downward[0][::-1]]),
            np.hstack([fits, downward[1][::-1]]),
        )
    path = _best_path(fits * np.gradient(np.log(bins + 1.0))[:, np.newaxis] * len(bins) / 4)
    firsts = np.flatnonzero(np.diff(path, prepend=-1))
    result = np.empty((len(frequencies), len(times)), np.complex64)
    for first, end in zip(firsts, [*bins[firsts[1:]], len(frequencies)], strict=True):
        part, chosen = np.arange(bins[first], end), path[first]
        piece = _phases(make_interp_spline(bins, factors[..., chosen], k=1)(part))
        piece *= phasors(frequencies[part], times[:, max(chosen - 1, 0)])
        result[part] = piece * (_phases(np.vdot(piece[0], result[part[0] - 1])) if first else 1)
    return result


def _least_squares(rows: Complex, normals: Normals, amplitudes: Real | None = None) -> Complex:
    """From the phases wanted at the rows, times their ``amplitudes``, to the driving signals."""
    result = np.empty(rows.mT.shape, np.complex64)
    for part, normal in normals:
        adjoint = rows[part].conj().mT
        if amplitudes is not None:
            adjoint = adjoint * amplitudes[part, np.newaxis]
        result[part] = quadratic_forms.inverses(normal) @ adjoint
    return result


def _sweep(
    rows: Complex, inverses: Complex, amplitudes: Real, waves: Complex, on_bin: Callable[[], None]
) -> tuple[Complex, Real]:
    """Phases relative to ``waves`` (bins, rows, wavefronts), each bin starting from the one before.

    Also how well they fit, (bins, wavefronts), which is 1 less the cost.
    """
    factors, fits = np.empty_like(waves), np.empty(waves.shape[::2])
    relative = np.ones_like(waves[0])
    for index, (matrix, inverse, wave) in enumerate(zip(rows, inverses, waves, strict=True)):
        on_bin()
        phases = relative * wave
        for _ in range(_SWEEP_ITERATIONS):
            pressure = matrix @ (inverse @ phases)
            sizes = np.abs(pressure)
            phases = pressure * (1 / (sizes + _TINY))
        phases *= wave.conj()
        # A phase common to the zone would only move the sound in time.
        factors[index] = relative = phases * _phases((phases.conj() * relative).sum(axis=0))
        fits[index] = amplitudes[index] @ sizes
    return factors, fits


def _best_path(fits: Real) -> Indices:
    """For each bin, the column that makes the highest sum with few switches (Viterbi)."""
    totals, came_from = np.zeros(fits.shape[1]), np.empty(fits.shape, np.intp)
    for index, row in enumerate(fits):
        best = int(np.argmax(totals >= totals.max() - _TIE))
        stays = totals >= totals[best] - _SWITCH_PENALTY
        came_from[index] = np.where(stays, np.arange(len(totals)), best)
        totals = np.where(stays, totals, totals[best] - _SWITCH_PENALTY) + row
    path = np.full(len(fits), np.argmax(totals >= totals.max() - _TIE))
    for index in range(len(fits) - 1, 0, -1):
        path[index - 1] = came_from[index, path[index]]
    return path


def _phases(values: Complex) -> Complex:
    return (values + _TINY) / np.abs(values + _TINY)
