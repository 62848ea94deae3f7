"""Filters from driving signals that were solved elsewhere."""

import logging
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfftfreq
from scipy.interpolate import make_interp_spline

from sfsrender.bank import FilterBank
from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real, ease, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.scene import checks
from sfsrender.synthesis.protection import without_dc

_log = logging.getLogger(__name__)

_EDGE_RATIO = 2 ** (1 / 3)  # the filters fade out over a third of an octave outside the bins
_PERIODS = 8  # of the closest bins' spacing; a cubic spline's response has died away by then
_LONGEST_SECONDS = 16.0  # of the ideal response, however close two bins lie
_ENERGY_CUT = 1e-6  # that the default length may leave out: an error of -60 dB
_FADE = 1 / 8  # of the filters' length, at each end
_DELAYS_TRIED = 256  # in the search for the delay that the bins share
_POOR_FIT_DB = -20.0  # an error of 10%, which undoes the cancellation of most designs
_UNRELATED = 0.5  # the correlation of neighbouring bins under which a spline cannot join them


def bank_from_driving(
    frequencies: ArrayLike, driving: ArrayLike, sample_rate: int, *, taps: int | None = None
) -> FilterBank:
    """A bank whose filters h play ``driving`` d, late by a delay that they all share:

        sum_n h[n] exp(-j 2 pi f n / fs) = d(f) exp(-j 2 pi f bank.delay / fs).

    A cubic spline joins the bins. The filters fade to silence over a third of an octave below the
    first bin and above the last, and pass no DC. No loudspeaker's ``band`` is applied.

    Args:
        frequencies: (bins,), in hertz: at least two, rising, at any spacing.
        driving: (bins, loudspeakers), or (inputs, bins, loudspeakers), in NumPy's sign.
        sample_rate: Of the bank, in hertz.
        taps: The filters' length. By default, long enough to leave an error near -60 dB.

    Example:
        >>> driving = solve_driving(transfer(setup, points, frequencies), 1, smoothness=10)
        >>> bank_from_driving(frequencies, driving, 48000).save("own.wav")
    """
    rate = checks.checked("sample_rate", checks.whole(*limits.SAMPLE_RATES), sample_rate)
    if taps is not None:
        taps = checks.checked("taps", checks.whole(16, limits.TAPS), taps)
    hertz = _checked_frequencies(frequencies, rate)
    signals = _checked_driving(driving, len(hertz))
    bins, inputs, loudspeakers = signals.shape
    signals = signals.reshape(bins, -1)
    if hertz[0] == 0:
        hertz, signals = hertz[1:], signals[1:]
    if not signals.any():
        raise SfsrenderError("'driving' is all zero. Check how it was computed.")

    ideal = _ideal_response(hertz, signals, rate, taps or 0)
    filters, delay = _cut(ideal, taps)
    error_db = _error_db(ideal, filters, delay)
    if error_db > _POOR_FIT_DB:
        _log.warning(
            "Filters of %d taps miss 'driving' by an error of %.0f dB. Give more 'taps', or "
            "solve with more smoothness.",
            len(filters),
            error_db,
        )
    by_input = filters.T.reshape(inputs, loudspeakers, -1).astype(np.float32)
    return FilterBank(by_input, rate, delay=delay)


def _checked_frequencies(frequencies: ArrayLike, sample_rate: int) -> Real:
    hertz = checks.checked("frequencies", checks.array("bins"), frequencies)
    if hertz[0] < 0 or np.count_nonzero(hertz) < 2 or (np.diff(hertz) <= 0).any():
        raise SfsrenderError(
            "'frequencies' must rise, with none below 0 Hz and at least two above it. Sort them, "
            "and the bins of 'driving' with them."
        )
    if hertz[-1] > sample_rate / 2 and not math.isclose(hertz[-1], sample_rate / 2):
        raise SfsrenderError(
            f"'frequencies' reaches {hertz[-1]:g} Hz, above half the 'sample_rate' of "
            f"{sample_rate} Hz. Leave out the higher bins, or raise the rate."
        )
    return hertz


def _checked_driving(driving: ArrayLike, bins: int) -> Complex:
    """Shaped (bins, inputs, loudspeakers)."""
    try:
        several = np.ndim(driving) == 3
    except ValueError:  # ragged, which the check below names
        several = False
    axes = "inputs, bins, loudspeakers" if several else "bins, loudspeakers"
    signals = checks.checked("driving", checks.array(axes, complex), driving)
    if signals.shape[-2] != bins:
        raise SfsrenderError(
            f"'driving' has the shape {signals.shape}, read as ({axes}), but there are {bins} "
            "frequencies. Give it one row for each."
        )
    if signals.size // bins > limits.FILTERS:
        raise SfsrenderError(
            f"'driving' asks for {signals.size // bins} filters, and a bank holds "
            f"{limits.FILTERS}. Split it over several banks."
        )
    return signals.swapaxes(0, 1) if several else signals[:, np.newaxis]


def _ideal_response(frequencies: Real, signals: Complex, sample_rate: int, taps: int) -> Real:
    """(samples, filters), with time 0 in the middle and room for ``taps`` on each side of it."""
    spacings = np.diff(frequencies)
    low, high = frequencies[0], frequencies[-1]
    below = min(max(low - low / _EDGE_RATIO, spacings[0]), low)
    above = max(high * _EDGE_RATIO - high, spacings[-1])
    if high < sample_rate / 2:
        above = min(above, max(sample_rate / 2 - high, spacings[-1]))
    seconds = min(_PERIODS / min(spacings.min(), below), _LONGEST_SECONDS)
    size = 2 * next_fast_len(max(math.ceil(seconds * sample_rate / 2), taps))
    require_memory(
        48 * size * signals.shape[1],
        f"Making {signals.shape[1]} filters from these bins",
        "Use 'frequencies' that lie farther apart, or fewer 'taps'.",
    )

    # A spline follows a phase that turns slowly, so the shared delay is taken out and put back.
    shared = _shared_delay(frequencies, signals)
    slow = signals * np.exp(2j * np.pi * shared * frequencies)[:, np.newaxis]
    _warn_if_unrelated(slow)
    spline = make_interp_spline(frequencies, slow, k=min(len(frequencies) - 1, 3))
    grid = rfftfreq(size, 1 / sample_rate)
    grid = grid[grid <= high + above]
    fade = ease(1 - (low - grid) / below) * ease(1 - (grid - high) / above)
    shift = np.exp(-2j * np.pi * grid * (shared + size / 2 / sample_rate))
    return irfft(spline(grid.clip(low, high)) * (fade * shift)[:, np.newaxis], size, axis=0)


def _shared_delay(frequencies: Real, signals: Complex) -> float:
    """The seconds by which to advance ``signals`` so that neighbouring bins are most alike."""
    spacings = np.diff(frequencies)
    unit = _unit_rows(signals)
    products = np.vecdot(unit[:-1], unit[1:])
    delays = np.fft.fftfreq(_DELAYS_TRIED, np.median(spacings))
    likeness = (np.exp(2j * np.pi * np.outer(delays, spacings)) @ products).real
    return float(delays[likeness.argmax()])


def _unit_rows(signals: Complex) -> Complex:
    sizes = np.linalg.norm(signals, axis=1, keepdims=True)
    return signals / np.where(sizes > 0, sizes, 1)


def _warn_if_unrelated(signals: Complex) -> None:
    unit = _unit_rows(signals)
    likeness = np.vecdot(unit[:-1], unit[1:]).real
    playing = signals[:-1].any(axis=1) & signals[1:].any(axis=1)
    if playing.any() and likeness[playing].mean() < _UNRELATED:
        _log.warning(
            "Neighbouring bins of 'driving' have little in common, so the filters will hold at "
            "the bins and not between them. Use closer 'frequencies' or more smoothness. If the "
            "cost leaves each bin's phase free, turn every bin to match the one before."
        )


def _cut(ideal: Real, taps: int | None) -> tuple[Real, int]:
    """The stretch of ``ideal`` that holds most of its energy, and where time 0 falls in it."""
    zero = len(ideal) // 2
    before = np.r_[0, np.cumsum(np.sum(ideal**2, axis=1))]
    before /= before[-1]
    if taps is None:
        first, last = np.searchsorted(before, [_ENERGY_CUT / 2, 1 - _ENERGY_CUT / 2])
        span = max(int(last), zero) - min(int(first), zero)
        taps = min(64 * math.ceil(span / (1 - 2 * _FADE) / 64), len(ideal), limits.TAPS)
    fade = round(_FADE * taps)
    starts = np.arange(max(zero - taps + 1, 0), min(zero, len(ideal) - taps) + 1)
    start = int(starts[(before[starts + taps - fade] - before[starts + fade]).argmax()])
    time = np.arange(taps)
    window = ease((time + 1) / fade) * ease((taps - time) / fade)
    return without_dc(ideal[start : start + taps] * window[:, np.newaxis]), zero - start


def _error_db(ideal: Real, filters: Real, delay: int) -> float:
    """The energy of the difference, against that of ``ideal``."""
    start = len(ideal) // 2 - delay
    difference = ideal.copy()
    difference[start : start + len(filters)] -= filters
    return float(power_db(np.sum(difference**2) / np.sum(ideal**2)))
