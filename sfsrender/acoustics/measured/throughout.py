"""A measured zone's field, with only so much detail as holds between its microphones."""

import numpy as np

from sfsrender.acoustics.field import Field, resolved_share
from sfsrender.base.arrays import Complex, Real, ease
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.quadratic_forms import Diagonal
from sfsrender.dsp.tap_grid import TapGrid

ROWS_PER_LOUDSPEAKER = 3  # with which the filters can no longer fit each row alone
_MOST_COPIES = 6  # of the microphones' rows, to reach that
_DIRECT_SECONDS = 0.003  # of a response that count as direct sound, or two periods if longer
_ONSET = 0.1  # of a response's highest squared sample
# A room's reverberation never repeats exactly. This share of its power is taken to change, and
# less in the bass, where a path's change is a smaller part of the wavelength.
_CHANGING_SHARE, _CHANGING_HZ = 0.1, 5000.0
# With more loudspeakers than microphones any detail could be fitted, so each spare one adds this.
_OVERFITTING_SHARE = 5e-4


def between_microphones(rows: Complex, grid: TapGrid, limit: float | None) -> tuple[Field, Real]:
    """The field that measured ``rows`` imply, and its rows' delays (rows, loudspeakers).

    Args:
        rows: (bins of ``grid``, microphones, loudspeakers). They are overwritten.
        limit: Hertz above which the microphones are too far apart to follow the reflections.
    """
    frequencies = grid.frequencies
    delays, direct = _direct_sound(grid, rows, limit)
    diffuse = _fade_reflections(limit, frequencies, rows, direct)
    copies = min(ROWS_PER_LOUDSPEAKER * rows.shape[2] // len(delays), _MOST_COPIES)
    if limit and copies > 1:
        rows, delays = _with_copies(limit, frequencies, rows, delays, copies)
    return Field(rows, Diagonal(diffuse)), delays


def _direct_sound(grid: TapGrid, rows: Complex, limit: float | None) -> tuple[Real, Complex]:
    """When each measured response begins, and the spectra of its first part."""
    onsets = np.empty(rows.shape[1:])
    direct = np.empty_like(rows)
    # Sound that rises before time 0 wraps round, so time is counted from a little earlier.
    early = grid.size // 16
    time = (np.arange(grid.size) + early) % grid.size - early
    span = max(_DIRECT_SECONDS, 2 / (limit or np.inf)) * grid.sample_rate
    for row in range(rows.shape[1]):
        responses = grid.signal(rows[:, row])
        energy = np.roll(responses, early, axis=0) ** 2
        onsets[row] = (energy >= _ONSET * energy.max(axis=0)).argmax(axis=0) - early
        window = ease(2 - (time[:, np.newaxis] - onsets[row]) / span).astype(np.float32)
        direct[:, row] = grid.spectrum(responses * window)
    return onsets / grid.sample_rate, direct


def _fade_reflections(
    limit: float | None, frequencies: Real, rows: Complex, direct: Complex
) -> Real:
    """Fade ``rows`` to their ``direct`` sound above ``limit``, and return the power left out."""
    resolved = resolved_share(limit, frequencies)
    rows -= direct
    power = band_means(frequencies, np.mean(np.abs(rows) ** 2, axis=1), 1 / 3)
    rows *= resolved.astype(np.float32)[:, np.newaxis, np.newaxis]
    rows += direct
    changing = _CHANGING_SHARE * frequencies**2 / (frequencies**2 + _CHANGING_HZ**2)
    changing += _OVERFITTING_SHARE * max(rows.shape[2] / rows.shape[1] - 1, 0)
    return power * np.maximum(1 - resolved**2, changing)[:, np.newaxis]


def _with_copies(
    limit: float, frequencies: Real, rows: Complex, delays: Real, copies: int
) -> tuple[Complex, Real]:
    """``rows`` and their ``delays``, with copies that stand for the space between them.

    Above ``limit``, each copy's direct sound arrives as it would part of the way to another
    microphone. Otherwise the filters would put their nulls and peaks on the microphones alone.
    """
    rng, count = np.random.default_rng(0), len(delays)
    relative = delays - delays.mean(axis=1, keepdims=True)
    moved = (1 - resolved_share(limit, frequencies)) * frequencies
    parts = [rows]
    for _ in range(copies - 1):
        others = (np.arange(count) + rng.integers(1, count, count)) % count
        shifts = rng.uniform(0, 0.5, (count, 1)) * (relative[others] - relative)
        parts.append(rows * phasors(moved, shifts, dtype=np.complex64))
    return np.concatenate(parts, axis=1), np.tile(delays, (copies, 1))
