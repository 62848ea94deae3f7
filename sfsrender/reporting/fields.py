"""The direct sound over a level plane, and the radiation pattern far away."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.harmonics import frame
from sfsrender.base.arrays import Complex, Real, power_db
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation import responses
from sfsrender.evaluation.frequencies import thinned
from sfsrender.reporting.layout import Layout, layout_of
from sfsrender.reporting.views import System, View
from sfsrender.scene.setup import amplitudes

ANGLES = np.arange(0, 361, 2)  # degrees
_AVERAGED = 24  # frequencies in the band's mean
_LOWEST = 40  # hertz
_FIELD_VALUES = 2.5e7  # for one system
_PIXELS = 1.6e6  # in all the maps of a report
_CHUNK = 1 << 21  # field values held at once
_FAR = 100  # radii of the radiation sphere
_SIDES = (41, 121)


@dataclass(frozen=True, eq=False)
class Field:
    """One system's field. Frame 0 is the mean power over the band, and each frequency follows.

    Attributes:
        height: Of the plane, in metres.
        level: dB re the programme's loudest target, (frames, y, x).
        pattern: dB re 1 W/sr at ``ANGLES``, (frames, cuts, angles). Cut 0 is level and starts at
            +x. Cut 1 is upright and starts at the azimuth of the quiet direction.
    """

    system: System
    layout: Layout
    height: float
    level: Real
    pattern: Real


@dataclass(frozen=True, eq=False)
class Fields:
    """The fields of a view on one grid, with scales that they share.

    Attributes:
        featured: The frame to show where only one frequency can be shown.
        azimuth: Degrees at which the upright cut of the patterns starts.
    """

    x: Real
    y: Real
    frequencies: Real
    featured: int
    azimuth: float
    fields: list[Field]

    @property
    def direct_only(self) -> bool:
        """Whether a room adds reflections that these fields leave out."""
        models = [field.system.evaluation.model for field in self.fields]
        return any(model.room or model.measured for model in models)

    @property
    def level_range(self) -> tuple[float, float]:
        darkest = min(np.percentile(field.level[0], 3) for field in self.fields)
        brightest = max(np.percentile(field.level[0], 97) for field in self.fields)
        low, high = 6 * math.floor(darkest / 6), 6 * math.ceil(brightest / 6)
        return min(max(low, -48), -24), min(max(high, 6), 18)

    @property
    def pattern_range(self) -> tuple[float, float]:
        peaks = np.max([field.pattern.max(axis=(1, 2)) for field in self.fields], axis=0)
        top = 5 * math.ceil(min(peaks.max(), peaks[0] + 5) / 5)
        faintest = min(field.pattern[0].max() for field in self.fields)
        return top - 10 * min(max(math.ceil((top - faintest + 15) / 10), 3), 6), top


def fields_of(
    view: View, views: int = 1, frequency: float | None = None, progress: Progress = no_progress
) -> Fields | None:
    """The fields of the systems that have positions, as one of so many ``views``.

    ``frequency`` is the one to feature. By default it lies in the middle of the band.
    """
    systems = [system for system in view.systems if system.evaluation.model.surface]
    if not systems:
        return None
    models = [system.evaluation.model for system in systems]
    frequencies = min((system.evaluation.frequencies.thirds for system in systems), key=len)
    frequencies = frequencies[frequencies >= _LOWEST]
    if frequency is None:
        frequency = float(np.mean(systems[0].summary["band"]))
    else:
        frequencies = np.union1d(frequencies, [frequency])
    featured = 1 + int(np.abs(np.log(frequencies / frequency)).argmin())

    work = max(m.loudspeakers * (4 if m.sources and m.sources.order else 1) for m in models)
    pixels = min(
        _FIELD_VALUES / (work * (len(frequencies) + _AVERAGED)),
        _PIXELS / (views * len(systems) * (len(frequencies) + 1)),
    )
    side = int(np.clip(math.sqrt(pixels), *_SIDES))
    layouts = [layout_of(system.evaluation.model, system.index) for system in systems]
    x, y = _axes(layouts, side)
    axis = models[0].weight.axis
    azimuth = math.degrees(math.atan2(axis[1], axis[0])) % 360
    fields = []
    for done, (system, layout) in enumerate(zip(systems, layouts, strict=True)):
        progress("Mapping the field", done / len(systems))
        fields.append(_field(system, layout, x, y, frequencies, azimuth))
    return Fields(x, y, frequencies, featured, azimuth, fields)


def _axes(layouts: list[Layout], side: int) -> tuple[Real, Real]:
    """A square that holds every sphere and zone, with a margin."""
    spheres = np.concatenate([layout.equator for layout in layouts])
    zones = [part for lay in layouts for zone in lay.zones for part in (*zone.lines, zone.points)]
    middle = (spheres.min(axis=0) + spheres.max(axis=0)) / 2
    points = np.concatenate([middle + 1.6 * (spheres - middle), *zones])[:, :2]
    low, high = points.min(axis=0), points.max(axis=0)
    steps = np.linspace(-0.59, 0.59, side) * (high - low).max()
    return (low[0] + high[0]) / 2 + steps, (low[1] + high[1]) / 2 + steps


def _field(
    system: System, layout: Layout, x: Real, y: Real, frequencies: Real, azimuth: float
) -> Field:
    model = system.evaluation.model
    sphere = model.surface
    assert sphere
    loudest = model.setup.zones[system.result.loudest].name
    middle = next((zone.centre for zone in layout.zones if zone.name == loudest), sphere.centre)
    height = float(middle[2].round(6)) + 0.0
    points = np.stack(np.broadcast_arrays(x, y[:, np.newaxis], height), axis=-1).reshape(-1, 3)
    front, _, up = frame([math.cos(math.radians(azimuth)), math.sin(math.radians(azimuth)), 0])
    circle = np.column_stack([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))])
    directions = np.concatenate([circle @ np.eye(3)[:2], circle @ [front, up]])

    every, driving = _driving(system, frequencies)
    driving = driving[..., np.newaxis] * model.source_scale
    powers = np.empty((len(every), len(points)))
    intensities = np.empty((len(every), len(directions)))
    sharing, far = defaultdict(list), _FAR * sphere.radius
    for index, drive in enumerate(driving):
        sharing[tuple(np.flatnonzero(drive[:, 0]).tolist() or [0])].append(index)
    for active, group in sharing.items():
        part = replace(sphere, sources=sphere.sources.subset(active), radius=far)
        at, drive = every[group], driving[np.ix_(group, active)]
        intensities[group] = part.intensity(directions, at, drive)[..., 0]
        pieces = np.array_split(points, math.ceil(len(points) * drive.size / _CHUNK))
        pressure = np.concatenate([part.sources.transfer(p, at) @ drive for p in pieces], axis=1)
        powers[group] = np.abs(pressure[..., 0]) ** 2

    def frames(values: Real, rows: int) -> Real:
        count = len(frequencies)
        return np.vstack([values[count:].mean(axis=0), values[:count]]).reshape(count + 1, rows, -1)

    level = power_db(frames(powers, len(y)) / amplitudes(model.setup)[system.index].max() ** 2)
    return Field(system, layout, height, level, power_db(frames(intensities, 2)))


def _driving(system: System, frequencies: Real) -> tuple[Real, Complex]:
    """``frequencies`` followed by those of the band's mean, and the system's signals at each."""
    scored = system.evaluation.frequencies
    frequencies = np.r_[frequencies, scored.in_band[thinned(len(scored.in_band), _AVERAGED)]]
    if system.kind == "array":
        return frequencies, responses.driving(system.evaluation.bank, frequencies)[
            ..., system.index
        ]
    nearest = np.abs(scored.every - frequencies[:, np.newaxis]).argmin(axis=1)
    return frequencies, system.result.single.driving[nearest]
