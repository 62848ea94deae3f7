"""Chooses the planes and frequencies of the maps and patterns, and their colour scales."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sfsrender.acoustics.maps import far_intensity, mean_squares
from sfsrender.base.arrays import FLOOR_DB, Complex, Real, power_db, thinned
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.harmonics import frame
from sfsrender.evaluation.field import maps
from sfsrender.reporting import tables
from sfsrender.reporting.layout import (
    Layout,
    layout_of,
    side_view,
    with_reflections,
    without_overprint,
)
from sfsrender.reporting.levels import playing_offset_db, spl_unit
from sfsrender.reporting.views import System, View

ANGLES = np.arange(0, 361, 2)  # degrees
HEARD, BAND = 0, 1  # the first two frames; one for each frequency follows
_WEIGHTED, _AVERAGED = 72, 24  # frequencies in those two frames
_LOWEST = 40  # hertz, of the single frequencies
_FIELD_VALUES = 6e7  # for the maps of one bank, which bounds the time taken
_PIXELS = 1.6e6  # in all the maps of a report, which bounds its size
_SIDES = (41, 121)  # pixels
_MARGIN = 1.18  # the width of a map over that of its contents
_RELATIVE_STEP, _CONTOUR_STEP = 6, 5  # dB between the ticks of a colour scale
_STEEP = 0.2  # the slope from the array to the zone from which a side view is added
_UNDERGROUND = 0.08  # of a side view's height
_FLATTEST = 0.45  # the least height of a side view, over its width


@dataclass(frozen=True, eq=False)
class Panel:
    """One system's map.

    Attributes:
        layout: With the map's two axes first.
        place: Where the plane lies, such as "z = 1.2 m".
        level: dB re the programme's loudest target, (frames, y, x).
    """

    system: System
    layout: Layout
    place: str
    level: Real


@dataclass(frozen=True, eq=False)
class Maps:
    """Panels on one grid, whose horizontal and vertical axes have ``labels``."""

    x: Real
    y: Real
    labels: tuple[str, str]
    panels: list[Panel]


@dataclass(frozen=True)
class Scale:
    """Of a map's colours. It shows a panel's level plus ``offset``, from ``low`` to ``high``."""

    low: float
    high: float
    step: int
    unit: str
    label: str
    offset: float = 0.0
    contours: bool = False


@dataclass(frozen=True, eq=False)
class Fields:
    """The maps and patterns of a view, with scales that they share.

    Attributes:
        plan, section: From above, with every frame; and from the side as heard, where it helps.
        frames: A caption for each frame.
        featured: The frame to show where only one frequency can be shown.
        patterns: For each panel of the plan, dB re 1 W/sr at ``ANGLES``, (frames, cuts, angles).
            Cut 0 is level and starts at +x. Cut 1 is upright and starts at ``azimuth`` degrees.
    """

    plan: Maps
    section: Maps | None
    frames: list[str]
    featured: int
    patterns: list[Real]
    azimuth: float

    @property
    def direct_only(self) -> bool:
        """Whether a measured room adds reflections that the maps leave out."""
        models = [panel.system.evaluation.model for panel in self.plan.panels]
        return any(model.has_measurements and not model.enclosure for model in models)

    def scale(self, frame: int) -> Scale:
        """As heard, one calibrated bank is shown in sound pressure level, at its playing gain."""
        low, high = self._level_range()
        systems = [panel.system for panel in self.plan.panels]
        one_bank = len({system.evaluation for system in systems}) == 1
        if frame != HEARD or not (one_bank and tables.is_calibrated(systems[0].summary)):
            return Scale(low, high, _RELATIVE_STEP, "dB", "Level (dB re the target)")
        offset, unit = _target_spl(systems[0]), spl_unit(systems[0].summary)
        low, high = (_CONTOUR_STEP * round((end + offset) / _CONTOUR_STEP) for end in (low, high))
        label = f"Level as it will play, {unit}"
        return Scale(low, high, _CONTOUR_STEP, unit, label, offset, contours=True)

    def _level_range(self) -> tuple[float, float]:
        levels = np.concatenate([panel.level[HEARD].ravel() for panel in self.plan.panels])
        darkest, brightest = np.percentile(np.r_[levels[levels > FLOOR_DB], 0], (3, 97))
        step = _RELATIVE_STEP
        low, high = step * math.floor(darkest / step), step * math.ceil(brightest / step)
        return min(max(low, -48), -24), min(max(high, 6), 18)

    @property
    def pattern_range(self) -> tuple[float, float]:
        peaks = np.max([pattern.max(axis=(1, 2)) for pattern in self.patterns], axis=0)
        top = 5 * math.ceil(min(peaks.max(), peaks[[HEARD, BAND]].max() + 5) / 5)
        faintest = min(pattern[HEARD].max() for pattern in self.patterns)
        return top - 10 * min(max(math.ceil((top - faintest + 15) / 10), 3), 6), top


def fields_of(
    view: View, views: int = 1, frequency: float | None = None, progress: Progress = no_progress
) -> Fields | None:
    """The fields of the systems that have positions, as one of so many ``views``.

    ``frequency`` is the one to feature. By default it lies in the middle of the band.
    """
    shown = view.heard if len(view.arrays) == 1 else view.systems
    systems = [system for system in shown if system.evaluation.model.surface]
    if not systems:
        return None
    models, summary = [system.evaluation.model for system in systems], systems[0].summary
    tones = min((system.evaluation.frequencies.thirds for system in systems), key=len)
    tones = tones[tones >= _LOWEST]
    if frequency is None:
        low, high = summary["band"]
        frequency = min((low + high) / 2, 2 * math.sqrt(max(low, 100) * high))
    else:
        tones = np.union1d(tones, [frequency])
    frames = [tables.programme_text(summary), f"mean over {tables.band_text(summary)}"]
    featured = len(frames) + int(np.abs(np.log(tones / frequency)).argmin())
    frames += map(tables.hertz, tones)

    paths = max(model.loudspeakers * model.plane_cost() for model in models)
    pixels = min(
        _FIELD_VALUES / (paths * (len(tones) + _WEIGHTED + _AVERAGED)),
        _PIXELS / (views * len(systems) * len(frames)),
    )
    layouts = [layout_of(system.evaluation.model, system.index) for system in systems]
    centres = [
        _zone_centre(system, layout) for system, layout in zip(systems, layouts, strict=True)
    ]
    extent = np.concatenate([layout.extent for layout in layouts])
    side = int(np.clip(math.sqrt(pixels), *_SIDES))
    axis = models[0].weight.axis
    azimuth = math.degrees(math.atan2(axis[1], axis[0])) % 360
    played = [_Played(system, tones) for system in systems]

    def maps_across(normal: int) -> Maps:
        axes = [n for n in range(3) if n != normal]
        x, y = _grid(extent[:, axes], side, 1.0 if normal == 2 else _FLATTEST)
        if normal != 2 and layouts[0].ground:
            y += layouts[0].ground[0][0, 2] - _UNDERGROUND * np.ptp(y) - y[0]
        panels = []
        # Systems of one bank share their transfer functions.
        for _, group in groupby(range(len(systems)), lambda n: id(systems[n].evaluation)):
            members = list(group)
            centre, layout = centres[members[0]], layouts[members[0]]
            points = np.tile(centre, (len(y), len(x), 1))
            points[..., axes[0]], points[..., axes[1]] = x, y[:, np.newaxis]
            levels = _levels([played[n] for n in members], points, normal == 2, progress)
            place = f"{'xyz'[normal]} = {round(centre[normal], 6) + 0.0:.3g} m"
            for n, level in zip(members, levels, strict=True):
                system, drawn = systems[n], layout
                if system.kind == "array":
                    drawn = with_reflections(layout, system.programme)
                if normal != 2:
                    drawn = side_view(drawn, axes[0], centre[normal], x[[0, -1]], y[0])
                panels.append(Panel(system, without_overprint(drawn, np.ptp(x)), place, level))
        return Maps(x, y, (f"{'xyz'[axes[0]]} (m)", f"{'xyz'[axes[1]]} (m)"), panels)

    normal = _section_normal(layouts[0], centres[0])
    section = None if normal is None else maps_across(normal)
    patterns = [signal.pattern(azimuth) for signal in played]
    return Fields(maps_across(2), section, frames, featured, patterns, azimuth)


class _Played:
    """A system's driving signals at the frequencies of all frames, in their order."""

    def __init__(self, system: System, tones: Real) -> None:
        heard, band = system.evaluation.heard, system.evaluation.frequencies.in_band
        self.model, self.programme = heard.model, system.index
        playing = system.summary["listening"]["playing_band"]
        weighted = maps.typical_frequencies(
            heard.spectrum, heard.weighting, system.index, playing, _WEIGHTED
        )
        self._means = [weighted, band[thinned(len(band), _AVERAGED)]]
        self.frequencies = np.concatenate([*self._means, tones])
        self.driving: Complex = heard.driving(system.kind, system.index, self.frequencies)

    def frames(self, values: Real) -> Real:
        """From values at all ``frequencies``, or at the weighted ones alone."""
        *means, tones = np.split(values, np.cumsum([len(part) for part in self._means]))
        return np.concatenate([*(m.mean(axis=0, keepdims=True) for m in means if len(m)), tones])

    def pattern(self, azimuth: float) -> Real:
        front, _, up = frame([math.cos(math.radians(azimuth)), math.sin(math.radians(azimuth)), 0])
        circle = np.column_stack([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))])
        directions = np.concatenate([circle @ np.eye(3)[:2], circle @ [front, up]])
        driving = self.driving[:, :, np.newaxis]
        intensity = far_intensity(self.model, self.frequencies, driving, directions)
        return power_db(self.frames(intensity.reshape(-1, 2, len(ANGLES))))


def _levels(played: list[_Played], points: Real, every_frame: bool, progress: Progress) -> Real:
    """At ``points`` (y, x, 3), shaped (systems, frames, y, x)."""
    first, used = played[0], slice(None if every_frame else _WEIGHTED)
    frequencies, driving = first.frequencies[used], np.dstack([p.driving[used] for p in played])
    levels = mean_squares(
        first.model, frequencies, driving, points.reshape(-1, 3), _WEIGHTED, progress=progress
    )
    target = first.frames(maps.target_level(first.model, first.programme, frequencies))
    relative = first.frames(levels).transpose(2, 0, 1) / target[:, np.newaxis]
    return power_db(relative).reshape(len(played), -1, *points.shape[:2])


def _target_spl(system: System) -> float:
    """The weighted level for which the programme's loudest target stands, as it will play."""
    heard, (low, high) = system.evaluation.heard, system.summary["listening"]["playing_band"]
    frequencies, offset = heard.frequencies, heard.model.spl_offset_db
    assert offset is not None
    weights = heard.spectrum.weights(frequencies, heard.weighting, system.index)
    weights = weights * ((frequencies >= low) & (frequencies <= high))
    target = weights @ maps.target_level(heard.model, system.index, frequencies)
    return float(power_db(target)) + offset + playing_offset_db(system.summary)


def _zone_centre(system: System, layout: Layout) -> Real:
    """Of the programme's loudest zone, or of the array where that has no position."""
    zone = system.evaluation.model.setup.zones[system.result.loudest]
    name = getattr(zone, "listener", zone.name)
    placed = (region.centre for region in layout.zones if region.name == name)
    return next(placed, layout.loudspeakers.mean(axis=0))


def _section_normal(layout: Layout, centre: Real) -> int | None:
    """The axis along which to look from the side, if that would show more than the plan does."""
    array = layout.loudspeakers.mean(axis=0)
    steep = abs(array - centre)[2] > _STEEP * np.linalg.norm(array - centre) + 1e-6
    if not (steep or layout.walls or layout.ground):
        return None
    spread = np.ptp([array, *(zone.centre for zone in layout.zones)], axis=0)
    return int(spread[0] >= spread[1])


def _grid(contents: Real, side: int, least_height: float) -> tuple[Real, Real]:
    """Square pixels, ``side`` of them across, that cover ``contents`` (points, 2)."""
    low, high = contents.min(axis=0), contents.max(axis=0)
    step = _MARGIN * (high - low).max() / (side - 1)
    rows = min(math.ceil(max(_MARGIN * (high - low)[1] / step + 1, least_height * side)), side)
    middle = (low + high) / 2
    x, y = (
        m + step * (np.arange(n) - (n - 1) / 2) for m, n in zip(middle, (side, rows), strict=True)
    )
    return x, y
