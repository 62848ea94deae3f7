"""The options of a causal design, with every default filled in."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from sfsrender.acoustics.field import Detail
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import arrival_times, degrees_of_freedom, for_array, row_count
from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.tap_grid import TapGrid
from sfsrender.scene.options import whole_band
from sfsrender.scene.setup import amplitudes
from sfsrender.synthesis import band_edges, memory
from sfsrender.synthesis.band_edges import Butterworth
from sfsrender.synthesis.causal.resolution import FULL, Resolution
from sfsrender.synthesis.diagnostics import warn_if_too_short
from sfsrender.synthesis.protection import keeps_band, protective_seconds

VIDEO_LATENCY = 0.02  # seconds; sound this late still seems in step with a picture
_SHORTEST_FILTER = 4096 / 48000  # seconds, so that the high-pass has room to ring
_OVERSAMPLING = 6  # of the band's top; the low-pass then leaves images under -90 dB
_PERIODS = 4  # of a crossover or of the band's top, which the solved taps span at least
_SPREAD_MARGIN = 1.5  # the taps delay each loudspeaker by up to the spread, and then shape it
_DEPTH_SHARE = 0.6  # of the time to cross a zone: the points past its middle can hold the peak
_WHOLE_ENTRIES = 8_000_000  # of a zone's matrices, up to which all bins are one block: 64 MB
_BLOCK_ENTRIES = 2_000_000  # in a block otherwise, so that its temporary copies stay small
FEWEST_TO_FACTOR = 64  # loudspeakers and rows; a zone tells apart nearly all the fields of fewer
_FEWEST_BLOCKS = 6  # of such an array, so that the lower bins can have their lower rank
_FEWEST_BLOCK_BINS = 32  # that share the work on a block's geometry and its basis
_LONGEST_REACH = 4  # times the longest taps; later reflections are too weak to move the level
_PEAK_WIDTH = 0.6  # periods of the band's top, by which the peak may follow the target
_SOLVED_SHARE = 0.75  # of the filters at most; the rest fades out the band edges' ringing
_MEASURED_EDGE = (16, 1.08)  # order and relative corner: nothing is known past a measurement's end


@dataclass(frozen=True, eq=False, kw_only=True)
class CausalSettings:
    """Each filter is the solved taps, followed by an equaliser and the band's edges.

    Attributes:
        low, high: The band in which the zones should have their level, in hertz.
        controlled_up_to: Above it a band-limited setup has its feed. Otherwise infinity.
        grid: Of the solved taps, whose rate is the bank's over ``decimation``.
        edges: Filters that all loudspeakers share.
        own_edges: Those of each loudspeaker whose band is narrower.
        latency: The most that is allowed, in seconds.
        lookahead: Seconds by which the target follows the earliest sound that could reach it.
        reverberant: Whether the taps have to undo reflections.
        reflections: Whether there are any, so that the level swings from bin to bin.
        detail: That of the resolution, with enough samples for this array.
        block: The most bins whose matrices are worked on at a time.
    """

    sample_rate: int
    taps: int
    low: float
    high: float
    controlled_up_to: float
    decimation: int
    grid: TapGrid
    edges: tuple[Butterworth, ...]
    own_edges: tuple[tuple[Butterworth, ...], ...]
    latency: float
    lookahead: float
    reverberant: bool
    reflections: bool
    resolution: Resolution
    detail: Detail
    block: int
    needs: memory.Needs

    @cached_property
    def spans(self) -> list[slice]:
        """The bins of each block."""
        bins = len(self.frequencies)
        ends = np.linspace(0, bins, math.ceil(bins / self.block) + 1).round().astype(int).tolist()
        return [slice(start, stop) for start, stop in pairwise(ends)]

    @cached_property
    def frequencies(self) -> Real:
        return self.grid.frequencies

    @cached_property
    def in_band(self) -> slice:
        """The bins from ``low`` to ``high``; one at least."""
        first, last = np.searchsorted(self.frequencies, [self.low, self.high]).tolist()
        first = min(first, len(self.frequencies) - 1)
        return slice(first, max(last, first + 1))

    def edge_response(self, frequencies: Real) -> Complex:
        return band_edges.cascade(self.edges, frequencies, self.sample_rate)

    def own_edge_responses(self, frequencies: Real) -> Complex:
        """(frequencies, loudspeakers)."""
        found = {e: band_edges.cascade(e, frequencies, self.sample_rate) for e in {*self.own_edges}}
        return np.column_stack([found[edges] for edges in self.own_edges])


class _Timing(NamedTuple):
    """Seconds.

    Attributes:
        latency, lookahead: As in ``CausalSettings``.
        solved: That the solved taps should span.
        lingering: By which the sound in a zone outlasts the taps.
    """

    latency: float
    lookahead: float
    solved: float
    lingering: float


def causal_settings(
    model: Model, resolution: Resolution = FULL, *, warn: bool = True
) -> CausalSettings:
    setup, rate = model.setup, model.setup.sample_rate
    lows = model.speaker_bands[:, 0]
    low = max(model.band[0], float(lows.min()))
    high, top_edge = _top(model)
    decimation = max(int(rate / (_OVERSAMPLING * high)), 1) if top_edge else 1
    timing = _timing(model, resolution, low, high, top_edge)
    taps = setup.design.taps or _default_taps(timing.solved, protective_seconds(low, lows), rate)
    grid = _tap_grid(model, resolution, timing, taps, decimation)
    edges = [band_edges.high_pass(low, taps / rate, keeps_band(low, lows))] if low else []
    if top_edge:
        edges.append(top_edge)

    freedom = degrees_of_freedom(model, high)
    detail = for_array(model, resolution.detail, freedom)
    rows = [row_count(model, zone, detail.points) for zone in setup.zones]
    size = memory.CausalSize(
        bins=len(grid.frequencies),
        block=_block_bins(len(grid.frequencies), model.loudspeakers, max(rows)),
        rows=rows,
        freedom=freedom,
        swept=resolution.swept_bins,
        iterations=resolution.iterations,
        taps=taps,
    )
    while size.block > _FEWEST_BLOCK_BINS and not memory.causal_needs(model, size).fits():
        size = size._replace(block=max(size.block // 2, _FEWEST_BLOCK_BINS))
    needs = memory.check_causal(model, size)
    if warn:
        warn_if_too_short(taps, low, rate)
    return CausalSettings(
        sample_rate=rate,
        taps=taps,
        low=low,
        high=high,
        controlled_up_to=model.band[1] if _has_feed(model, high) else np.inf,
        decimation=decimation,
        grid=grid,
        edges=tuple(edges),
        own_edges=tuple(_own_edges(band, low, high, taps / rate) for band in model.speaker_bands),
        latency=timing.latency,
        lookahead=min(timing.lookahead, grid.length * decimation / rate / 2),
        reverberant=model.fitted_duration(resolution.detail) > 0,
        reflections=model.reverberant,
        resolution=resolution,
        detail=detail,
        block=size.block,
        needs=needs,
    )


def _timing(
    model: Model, resolution: Resolution, low: float, high: float, top_edge: Butterworth | None
) -> _Timing:
    setup, (lows, highs) = model.setup, model.speaker_bands.T
    arrivals = [arrival_times(model, zone) for zone in setup.zones]
    firsts = [arrivals[z].min(axis=1) for z in np.flatnonzero(amplitudes(setup).any(axis=0))]
    spread = max(float(np.ptp(times, axis=1).max()) for times in arrivals)
    # The sound needs time to cross a zone, and to pass the low-pass.
    depth = max(float(np.ptp(first)) for first in firsts)
    depth = max(depth, 1 / model.known_up_to)  # a measurement's samples blur its first sound
    least = max(float(np.median(first) - first.min()) for first in firsts) + _peak_time(top_edge)
    latency = max(VIDEO_LATENCY, 2 * least)
    if setup.design.latency_ms is not None:
        latency = setup.design.latency_ms / 1000
    lookahead = max(latency - least - _PEAK_WIDTH / high, 0.0)
    lookahead -= min(_DEPTH_SHARE * depth, lookahead / 2)

    decay = model.fitted_duration(resolution.detail)
    ringing = _PERIODS / min([high, *lows[lows > low], *highs[highs < high]])
    echoes = model.echo_span(resolution.detail)
    tail = max(resolution.tail, _SPREAD_MARGIN * spread, ringing, decay, echoes)
    if model.sources and model.sources.on_axis:
        tail = max(tail, resolution.equaliser)
    if not decay:
        lookahead = min(lookahead, spread + max(resolution.lookahead, ringing / 2))
    solved = lookahead + min(tail, max(resolution.longest, ringing))
    return _Timing(latency, lookahead, solved, lingering=max(decay, spread + depth + echoes))


def _tap_grid(
    model: Model, resolution: Resolution, timing: _Timing, taps: int, decimation: int
) -> TapGrid:
    rate, solved = model.setup.sample_rate, timing.solved
    if model.setup.design.taps and resolution.fills_taps:
        # With no reflections to undo, the solver has little use for a long filter.
        share = 1 if model.fitted_duration(resolution.detail) else 1 - _SOLVED_SHARE
        solved = max(solved, taps / rate * share)
    length = max(int(min(solved * rate, _SOLVED_SHARE * taps) / decimation), 2)
    # The grid must resolve the filters' sound in a zone, or the level between bins would differ.
    reach = min(timing.lingering, _LONGEST_REACH * resolution.longest) * rate / decimation
    size = length + max(int(resolution.padding * length), math.ceil(reach))
    return TapGrid(length, 2 * next_fast_len(max(size // 2, 4), real=True), rate / decimation)


def _block_bins(bins: int, loudspeakers: int, rows: int) -> int:
    entries = loudspeakers * (loudspeakers + rows)
    most = _BLOCK_ENTRIES // entries
    if loudspeakers >= FEWEST_TO_FACTOR:
        most = min(most, bins // _FEWEST_BLOCKS)
    elif bins * entries <= _WHOLE_ENTRIES:
        return bins
    return max(most, _FEWEST_BLOCK_BINS)


def _own_edges(band: Real, low: float, high: float, seconds: float) -> tuple[Butterworth, ...]:
    """For a loudspeaker whose ``band`` is narrower than the array's, in filters of that length."""
    own_low, own_high = band.tolist()
    edges = []
    if own_low > low:
        edges.append(band_edges.high_pass(own_low, seconds, True))
    if own_high < high:
        edges.append(band_edges.low_pass(own_high))
    return tuple(edges)


def _has_feed(model: Model, high: float) -> bool:
    """Whether single loudspeakers play between a limited band and ``high``."""
    options = model.setup.design
    if options.above_band == "silence" or whole_band(options, model.setup.zones):
        return False
    return model.band[1] < high


def _top(model: Model) -> tuple[float, Butterworth | None]:
    """The highest frequency that is played, and the low-pass there if it needs one."""
    silent = model.setup.design.above_band == "silence"
    high = min(float(model.speaker_bands[:, 1].max()), model.band[1] if silent else np.inf)
    if model.heard_up_to < high:
        order, corner = _MEASURED_EDGE
        high = max(model.heard_up_to, model.band[1])
        return high, Butterworth("lowpass", order, corner * high)
    nyquist = model.setup.sample_rate / 2
    return (high, band_edges.low_pass(high)) if high < nyquist else (nyquist, None)


def _peak_time(low_pass: Butterworth | None) -> float:
    """Seconds from an impulse to the peak of its low-passed form."""
    if low_pass is None:
        return 0.0
    rate = 64 * low_pass.corner
    return float(irfft(low_pass.analogue(rfftfreq(2048, 1 / rate))).argmax() / rate)


def _default_taps(solved: float, ringing: float, rate: int) -> int:
    seconds = min(max(_SHORTEST_FILTER, solved / _SOLVED_SHARE, ringing), limits.TAPS / rate / 2)
    return 64 * math.ceil(seconds * rate / 64 - 1e-9)
