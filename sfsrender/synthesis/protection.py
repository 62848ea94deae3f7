"""Keeps finished filters from driving a loudspeaker with DC, or outside its band."""

import logging
import math
from contextlib import suppress

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from sfsrender.base.arrays import Real, ease, from_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.subjects import about
from sfsrender.synthesis.band_edges import FULL_ORDER_PERIODS
from sfsrender.synthesis.outside_gain import OutsideGain

_log = logging.getLogger(__name__)

ROLL_OFF_DB = 18.0  # that every filter loses within an octave of its loudspeaker's band
_MARGIN_DB = 1.0  # for peaks between the bins at which it is checked
_EDGE_OCTAVES = 1 / 32  # inside a band, over which its edge's gain is taken
_UNUSED_EDGE_DB = 20.0  # under a filter's peak; an edge counts as at least that loud
_TAPER_DB = 40.0  # an octave outside a band
_CORRECTED_PERIODS = 16  # of the low edge; a longer correction would gain nothing
_CORRECTIONS = 7  # each ten times as strong as the last
_ROUNDING = 1.001  # by which a later scaling in single precision may move a ratio of gains
_ROUNDS = 3  # of the two corrections, since each can undo a little of the other
_MOST_CORRECTION = 0.5  # of a filter's energy; past it, the filter is no longer the designed one
_TILTS_DB = (1, 2, 3, 4, 6, 8, 12, 16)  # at a band's edge; past these, little of the band is left


class _TooShort(SfsrenderError):
    """The filters have too few taps for a loudspeaker's band."""


def fade_out(filters: Real, length: float) -> Real:
    """``filters`` (taps, loudspeakers) with their last ``length`` samples faded."""
    return filters * ease(np.arange(len(filters), 0, -1) / length)[:, np.newaxis]


def without_dc(filters: Real) -> Real:
    """Cutting a high-passed filter to length leaves a trace of gain at 0 Hz."""
    spread = np.sin(np.pi * (np.arange(len(filters)) + 0.5) / len(filters))
    return filters - np.outer(spread / spread.sum(), filters.sum(axis=0))


def band_taper(frequencies: Real, bands: Real) -> Real:
    """1 within ``bands`` (loudspeakers, 2) and falling outside, (frequencies, loudspeakers)."""
    frequencies = np.maximum(frequencies, 1e-9)[:, np.newaxis]
    octaves = np.log2(np.maximum(bands[:, 0] / frequencies, frequencies / bands[:, 1]).clip(1))
    return 10 ** (-_TAPER_DB / 20 * octaves.clip(max=2) ** 2)


def within_bands(
    filters: Real, bands: Real, sample_rate: float, warned: set[int] | None = None
) -> Real:
    """``filters`` (taps, loudspeakers), changed as little as their ``bands`` need.

    Each then has its highest gain inside its band, and has lost ``ROLL_OFF_DB`` an octave outside.
    If they are too short for that at their level, a warning or an error names the length needed.

    Args:
        warned: The loudspeakers that a series of designs has warned of so far. It is added to.
    """
    outside = OutsideGain(len(filters), bands, sample_rate)
    try:
        return _corrected(filters, bands, sample_rate, outside)
    except _TooShort:
        safe = _rolled_off(filters, bands, sample_rate)
    groups = []
    for band in np.unique(bands[outside.excess(safe) > 1], axis=0):
        members = np.flatnonzero((bands == band).all(axis=1))
        tilted = _tilted(safe[:, members], bands[members], sample_rate)
        if tilted is None:
            raise _too_short(len(filters), int(members[0]), bands, sample_rate)
        safe[:, members] = tilted
        groups.append(members)
    warned = set() if warned is None else warned
    for members in groups:
        if (index := int(members[0])) not in warned:
            warned.add(index)
            before, after = (outside.energy_inside(f, members) for f in (filters, safe))
            _log.warning(
                "Filters of %d taps keep loudspeaker %d, and any with the same 'band', to %g to %g "
                "Hz only by giving up %.1f dB of level in it. To keep the level, set 'taps' to %d "
                "or more.",
                len(filters),
                index + 1,
                *bands[index],
                10 * math.log10(before / after),
                _taps_needed(len(filters), bands[index], sample_rate),
                extra=about(loudspeaker=index + 1, key="taps"),
            )
    return safe


def _corrected(filters: Real, bands: Real, sample_rate: float, outside: OutsideGain) -> Real:
    """With changes outside the bands alone, as far as the filters' length allows."""
    for _ in range(_ROUNDS):
        limited = outside.limited(filters)
        if limited is not filters:
            if not limited.any():
                raise SfsrenderError(
                    "The band to control lies outside every loudspeaker's 'band'. In [design], set "
                    "'min_frequency' and 'max_frequency' to a range in which they work."
                ).about(key="min_frequency")
            limited = np.where(bands[:, 0] > 0, without_dc(limited), limited)
        rolled_off = _rolled_off(limited, bands, sample_rate)
        untouched = limited is filters and np.array_equal(rolled_off, filters)
        if untouched or outside.excess(rolled_off).max() <= 1:
            return rolled_off
        filters = rolled_off
    raise _too_short(len(filters), int(outside.excess(filters).argmax()), bands, sample_rate)


def _tilted(filters: Real, bands: Real, sample_rate: float) -> Real | None:
    """With the gentlest common slope that makes ``filters`` of one band safe, if there is one."""
    outside = OutsideGain(len(filters), bands, sample_rate)
    for edge_db in _TILTS_DB:
        tilted = outside.tilted(filters, edge_db)
        with suppress(_TooShort):
            tilted = _rolled_off(without_dc(tilted) if bands[0, 0] else tilted, bands, sample_rate)
            if outside.excess(tilted).max() <= 1:
                return tilted
    return None


def check_bands(filters: Real, bands: Real, sample_rate: float) -> None:
    """Refuse ``filters`` (taps, loudspeakers) of which one is loudest outside its band."""
    excess = OutsideGain(len(filters), bands, sample_rate).excess(filters)
    if excess.max() > _ROUNDING:
        raise _too_short(len(filters), int(excess.argmax()), bands, sample_rate)


def _too_short(taps: int, index: int, bands: Real, sample_rate: float) -> SfsrenderError:
    low, high = bands[index]
    return _TooShort(
        f"Filters of {taps} taps cannot keep loudspeaker {index + 1} to its 'band' of {low:g} to "
        f"{high:g} Hz, and could damage it. Set 'taps' to "
        f"{_taps_needed(taps, bands[index], sample_rate)} or more."
    ).about(loudspeaker=index + 1, key="taps")


def _taps_needed(taps: int, band: Real, sample_rate: float) -> int:
    periods = FULL_ORDER_PERIODS * sample_rate / (band[0] or band[1])
    return 2 ** math.ceil(math.log2(max(periods, 2 * taps)))


def _rolled_off(filters: Real, bands: Real, sample_rate: float) -> Real:
    filters = filters.copy()
    for band in np.unique(bands, axis=0):
        members = np.flatnonzero((bands == band).all(axis=1))
        original = filters[:, members]
        corrected = original.copy()
        failing = roll_off_shortfall(original, band, sample_rate).max(axis=0) > 1
        for strength in 10.0 ** np.arange(_CORRECTIONS):
            if not failing.any():
                break
            corrected[:, failing] = _attenuated(original[:, failing], band, sample_rate, strength)
            failing = roll_off_shortfall(corrected, band, sample_rate).max(axis=0) > 1
        # A filter with a dip at the band's edge is safe if it lies that far under the others.
        unsafe = failing.any() and roll_off_shortfall(corrected, band, sample_rate, True).max() > 1
        if unsafe or np.sum((corrected - original) ** 2) > _MOST_CORRECTION * np.sum(original**2):
            raise _too_short(len(filters), int(members[0]), bands, sample_rate)
        filters[:, members] = corrected
    return filters


def roll_off_shortfall(
    filters: Real, band: Real, sample_rate: float, together: bool = False
) -> Real:
    """Factors by which each filter is too loud an octave below and above ``band``, (2, filters).

    Each is judged against its own gain at that edge, or ``together`` against the highest gain.
    """
    low, high = band
    if low == 0 and 4 * high >= sample_rate:
        return np.zeros((2, filters.shape[1]))
    size = next_fast_len(int(min(max(4 * len(filters), 64 * sample_rate / (low or high)), 1 << 23)))
    frequencies = rfftfreq(size, 1 / sample_rate)
    gains = np.abs(rfft(filters.astype(np.float32), size, axis=0))

    def peak(start: float, end: float) -> Real:
        return gains[(frequencies >= start) & (frequencies <= end)].max(axis=0, initial=0)

    # A loudspeaker that the design leaves unused is safe, whatever the shape of its filter.
    floor = np.maximum(peak(low, high) / from_db(_UNUSED_EDGE_DB), 1e-3 * gains.max() + 1e-30)
    step = 2**_EDGE_OCTAVES
    edges = np.maximum([peak(low, low * step), peak(high / step, high)], floor)
    outside = np.array([peak(0, low / 2) * (low > 0), peak(2 * high, np.inf)])
    reference = peak(low, high).max() + 1e-30 if together else edges
    return from_db(ROLL_OFF_DB + _MARGIN_DB) * outside / reference


def keeps_band(low: float, lowest: Real) -> bool:
    """Whether a high-pass at ``low`` must protect loudspeakers whose bands begin at ``lowest``."""
    return bool(2 * lowest.min() > low)


def protective_seconds(low: float, lowest: Real) -> float:
    """The length at which filters can end every loudspeaker's band steeply, and stay flat in it."""
    edges = np.maximum(lowest[2 * lowest > low], low)
    return float(FULL_ORDER_PERIODS / edges.min()) if edges.size else 0.0


def _attenuated(filters: Real, band: Real, sample_rate: float, strength: float) -> Real:
    """The least-squares compromise between ``filters`` and silence an octave outside ``band``."""
    low, high = band
    if 4 * high < sample_rate:  # a hard start or end spreads over every frequency
        ramp = min(2 * sample_rate / high * (1 + math.log10(strength)) / 8, len(filters) / 2)
        filters = fade_out(fade_out(filters[::-1], ramp)[::-1], ramp)
    if low == 0:
        return filters
    length = min(len(filters), math.ceil(_CORRECTED_PERIODS * sample_rate / low))
    count = math.ceil(2 * low * min(len(filters), 4 * length) / sample_rate) + 4
    angles = np.outer(np.linspace(0, low / 2, count), 2 * np.pi * np.arange(len(filters)))
    rows = np.vstack([np.cos(angles / sample_rate), np.sin(angles[1:] / sample_rate)])
    shapes = rows[:, :length] * np.sin(np.pi * (np.arange(length) + 0.5) / length)
    gram = shapes @ rows[:, :length].T
    slack = np.full(len(rows), gram[0, 0] / strength)
    slack[0] *= 1e-9  # no gain at all at 0 Hz
    correction = shapes.T @ np.linalg.solve(gram + np.diag(slack), rows @ filters)
    return filters - np.pad(correction, [(0, len(filters) - length), (0, 0)])
