"""The options of a causal design, with every default filled in."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import arrival_times, row_count
from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real
from sfsrender.scene.options import whole_band
from sfsrender.scene.setup import amplitudes, programmes
from sfsrender.synthesis import band_edges
from sfsrender.synthesis.band_edges import Butterworth
from sfsrender.synthesis.diagnostics import warn_if_too_short
from sfsrender.synthesis.protection import keeps_band, protective_seconds
from sfsrender.synthesis.solvers.conjugate_gradients import TapGrid

VIDEO_LATENCY = 0.02  # seconds; sound this late still seems in step with a picture
_SHORTEST_FILTER = 4096 / 48000  # seconds, so that the high-pass has room to ring
_OVERSAMPLING = 6  # of the band's top; the low-pass then leaves images under -90 dB
_PERIODS = 4  # of a crossover or of the band's top, which the solved taps span at least
_EQUALISER_SECONDS = 0.04  # resolves a loudspeaker's own response down to about 50 Hz
_PEAK_WIDTH = 0.6  # periods of the band's top, by which the peak may follow the target
_SOLVED_SHARE = 0.75  # of the filters at most; the rest fades out the band edges' ringing
_MEASURED_EDGE = (16, 1.08)  # order and relative corner: nothing is known past a measurement's end


@dataclass(frozen=True)
class Resolution:
    """How much work a design may take.

    Attributes:
        points: Samples of a bright zone. A quiet zone gets twice as many.
        points_per_loudspeaker: Or this many, so that the filters cannot fit the samples alone.
        lookahead, tail: Seconds of a free-field filter before and after its main peak.
        longest: Seconds of the solved taps, unless the setup states ``taps``.
        swept_bins: At which the solver's start is sought.
        iterations: Of the solver in each round.
        rounds: In which the weights adapt to the constraints.
    """

    points: int
    points_per_loudspeaker: int
    lookahead: float
    tail: float
    longest: float
    swept_bins: int
    iterations: int
    rounds: int


FULL = Resolution(128, 4, 0.004, 0.016, 0.35, 160, 60, 16)
DRAFT = Resolution(48, 2, 0.002, 0.004, 0.05, 128, 6, 3)


@dataclass(frozen=True, eq=False)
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
    resolution: Resolution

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


def causal_settings(model: Model, resolution: Resolution = FULL) -> CausalSettings:
    setup, options, rate = model.setup, model.setup.design, model.setup.sample_rate
    lows, highs = model.speaker_bands.T
    low = max(model.band[0], float(lows.min()))
    high, top_edge = _top(model)
    decimation = max(int(rate / (_OVERSAMPLING * high)), 1) if top_edge else 1

    arrivals = [arrival_times(model, zone) for zone in setup.zones]
    firsts = [arrivals[z].min(axis=1) for z in np.flatnonzero(amplitudes(setup).any(axis=0))]
    spread = max(float(np.ptp(times, axis=1).max()) for times in arrivals)
    # The sound needs time to cross a zone, and to pass the low-pass.
    depth = max(float(np.ptp(first)) for first in firsts)
    least = max(float(np.median(first) - first.min()) for first in firsts) + _peak_time(top_edge)
    latency = max(VIDEO_LATENCY, 2 * least)
    if options.latency_ms is not None:
        latency = options.latency_ms / 1000
    lookahead = max(latency - least - _PEAK_WIDTH / high, 0.0)
    depth = max(depth, 1 / model.known_up_to)  # a measurement's samples blur its first sound
    lookahead -= min(0.6 * depth, lookahead / 2)  # for the points that it reaches last

    decay = max(
        model.room.duration if model.room else 0, model.measured.duration if model.measured else 0
    )
    crossover = min([high, *lows[lows > low], *highs[highs < high]])
    tail = max(resolution.tail, 1.5 * spread, _PERIODS / crossover, decay)
    if resolution is FULL and any(speaker.response for speaker in setup.loudspeakers):
        tail = max(tail, _EQUALISER_SECONDS)
    if not decay:
        lookahead = min(lookahead, spread + max(resolution.lookahead, _PERIODS / 2 / crossover))
    solved = lookahead + min(tail, max(resolution.longest, _PERIODS / crossover))

    taps = options.taps or _default_taps(solved, protective_seconds(low, lows), rate)
    if options.taps and resolution is FULL:
        solved = max(solved, taps / rate * (1 if decay else 1 - _SOLVED_SHARE))
    length = max(int(min(solved * rate, _SOLVED_SHARE * taps) / decimation), 2)
    lookahead = min(lookahead, length * decimation / rate / 2)
    # The grid must resolve the filters' sound in a zone, or the level between bins would differ.
    reach = min(max(decay, spread + depth), 4 * resolution.longest) * rate / decimation
    size = length + max(length if resolution is FULL else length // 2, math.ceil(reach))
    grid = TapGrid(length, 2 * next_fast_len(max(size // 2, 4), real=True), rate / decimation)

    seconds = taps / rate
    edges = (band_edges.high_pass(low, seconds, keeps_band(low, lows)),) if low else ()
    own_edges = tuple(
        (band_edges.high_pass(own_low, seconds, True),) * bool(own_low > low)
        + (band_edges.low_pass(own_high),) * bool(own_high < high)
        for own_low, own_high in zip(lows.tolist(), highs.tolist(), strict=True)
    )
    fed = (
        options.above_band != "silence"
        and model.band[1] < high
        and not whole_band(options, setup.zones)
    )
    settings = CausalSettings(
        rate,
        taps,
        low,
        high,
        model.band[1] if fed else np.inf,
        decimation,
        grid,
        edges + ((top_edge,) if top_edge else ()),
        own_edges,
        latency,
        lookahead,
        decay > 0,
        resolution,
    )
    _check_memory(model, settings)
    warn_if_too_short(taps, low, rate)
    return settings


def _top(model: Model) -> tuple[float, Butterworth | None]:
    """The highest frequency that is played, and the low-pass there if it needs one."""
    silent = model.setup.design.above_band == "silence"
    high = min(float(model.speaker_bands[:, 1].max()), model.band[1] if silent else np.inf)
    if model.measured and model.measured.band[1] < high:
        order, corner = _MEASURED_EDGE
        high = max(model.measured.band[1], model.band[1])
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


def _check_memory(model: Model, settings: CausalSettings) -> None:
    setup, speakers, bins = model.setup, model.loudspeakers, settings.grid.size // 2
    rows = [row_count(model, zone, settings.resolution.points) for zone in setup.zones]
    matrices = sum(min(2 * count, speakers) for count in rows) + min(6 * sum(rows), 3 * speakers)
    matrices += 4 * speakers * bool(setup.radiation)
    limits.require_memory(
        8 * bins * (speakers * (matrices + sum(rows) + 40) + 8 * sum(rows))
        + (160 + 8 * len(programmes(setup))) * settings.taps * speakers,
        f"A design of {speakers} loudspeakers, {sum(rows)} points and {settings.taps} taps",
        "Use fewer 'taps', loudspeakers or points.",
    )
