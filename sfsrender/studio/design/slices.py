"""What a page wants to see of the field, and the levels on those planes."""

import base64
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from sfsrender.acoustics import field
from sfsrender.acoustics.maps import mean_squares
from sfsrender.base.arrays import Real, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.evaluation.field.maps import target_level
from sfsrender.evaluation.field.responses import driving
from sfsrender.evaluation.scoring.heard import SYSTEMS
from sfsrender.scene import checks
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.setup import Setup, amplitudes, array_centre
from sfsrender.scene.zones import control_points
from sfsrender.studio.design.designs import Design
from sfsrender.studio.server.channel import Request, argument

BANDS = (31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 16000)  # octaves
_AXES = ([0, 1], [0, 2], [1, 2])
_STEP_DB = 0.01  # of the 16-bit integer that holds a level
_MODAL = 180.0  # hertz; a map that lies mostly under this is worth the time for a room's modes
_FAIR_POINTS, _LEAST_FREQUENCIES = 3000, 12  # under so many points, frequencies are cut first
_LEAST_SIDE = 8  # points
_INSIDE = 1e-4  # metres from the walls and the ground


class Quality(NamedTuple):
    """``values`` bounds points x frequencies x loudspeakers, to which the time is proportional."""

    values: float
    frequencies: int
    pixels_per_point: int
    detail: field.Detail


QUICK = Quality(1.6e6, 24, 140, field.QUICK)  # a few frames of the screen
FINE = Quality(3e7, 72, 30, field.FINE)  # about half a second
THUMBNAIL = Quality(4e6, 36, 12, field.QUICK)


@dataclass(frozen=True)
class Plane:
    """A rectangle along two ``axes`` of the setup, which covers so many ``pixels``."""

    name: str
    axes: tuple[int, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    pixels: float

    @classmethod
    def of(cls, name: str, given: Any) -> "Plane":
        def corner(value: Any) -> tuple[float, ...]:
            return checks.numbers(value, "two coordinates", 2, 100 * checks.FARTHEST)

        if not isinstance(given, dict) or given.get("axes") not in _AXES:
            raise SfsrenderError("A map needs two axes. Load the page again.")
        low, high = (checks.checked(key, corner, given.get(key)) for key in ("low", "high"))
        if np.subtract(high, low).min() < 1e-6:
            raise SfsrenderError("A map needs an area. Zoom out.")
        pixels = checks.checked("pixels", checks.number(1, 1e9), given.get("pixels"))
        return cls(name, tuple(map(int, given["axes"])), low, high, pixels)

    def in_air(self, setup: Setup) -> "Plane | None":
        """The part within the room and over the ground. Interpolation would ring at their edge."""
        least, most = np.full(3, -np.inf), np.full(3, np.inf)
        if room := enclosure(setup):
            least, most = room.low, room.high
        elif setup.ground:
            least[2] = setup.ground.z
        low = np.maximum(self.low, least[[*self.axes]] + _INSIDE)
        high = np.minimum(self.high, most[[*self.axes]] - _INSIDE)
        if (low >= high).any():
            return None
        pixels = self.pixels * float(np.prod((high - low) / np.subtract(self.high, self.low)))
        return replace(self, low=tuple(low.tolist()), high=tuple(high.tolist()), pixels=pixels)

    def grid(self, count: float, through: Real) -> Real:
        """About ``count`` points, (rows, columns, 3), in the plane that holds ``through``."""
        width, height = np.subtract(self.high, self.low)
        columns = int(np.clip(math.sqrt(count * width / height), _LEAST_SIDE, count))
        rows = max(int(count / columns), _LEAST_SIDE)
        points = np.tile(through, (rows, columns, 1))
        points[:, :, self.axes[0]] = np.linspace(self.low[0], self.high[0], columns)
        points[:, :, self.axes[1]] = np.linspace(self.low[1], self.high[1], rows)[:, np.newaxis]
        return points


@dataclass(frozen=True)
class MapView:
    """``band`` is the centre of an octave, or None. ``source`` is "pinned" or one of SYSTEMS."""

    planes: tuple[Plane, ...]
    band: float | None
    source: str
    programme: int = 0

    @classmethod
    def of(cls, request: Request) -> "MapView":
        given, band = argument(request, "slices", dict), request.get("band")
        if band not in (None, *BANDS) or request.get("source") not in ("pinned", *SYSTEMS):
            raise SfsrenderError("There is no such map. Load the page again.")
        planes = tuple(Plane.of(name, given[name]) for name in ("plan", "side") if name in given)
        return cls(planes, band, request["source"])


def field_map(
    design: Design, view: MapView, quality: Quality, progress: Progress
) -> dict[str, Any]:
    """Levels in dB re the programme's target, on planes through its loudest zone."""
    model, programme = design.model, view.programme % design.bank.inputs
    if model.sources is None:
        return {"note": "The loudspeakers have no positions, so there is no map", "slices": {}}
    if view.band and view.band >= model.known_up_to:
        return {"note": "That band lies above the filters' range", "slices": {}}
    values = quality.values / model.loudspeakers
    values /= model.plane_cost(quality.detail)
    count = int(np.clip(values / _FAIR_POINTS, _LEAST_FREQUENCIES, quality.frequencies))
    frequencies = _frequencies(design, programme, view.band, count)
    if view.source in SYSTEMS[1:]:
        signals = design.heard(progress).driving(view.source, programme, frequencies)
    else:
        signals = driving(design.bank, frequencies)[:, :, programme]
    target = target_level(model, programme, frequencies).mean()
    planes = [part for plane in view.planes if (part := plane.in_air(design.setup))]
    pixels = sum(plane.pixels for plane in planes)
    points = min(values / len(frequencies), pixels / quality.pixels_per_point)
    detail = replace(quality.detail, modes=bool(np.median(frequencies) < _MODAL))
    through, slices = _middle_of_loudest(design, programme), {}
    for plane in planes:
        grid = plane.grid(max(points * plane.pixels / pixels, _LEAST_SIDE**2), through)
        levels = mean_squares(
            model,
            frequencies,
            signals[:, :, np.newaxis],
            grid.reshape(-1, 3),
            len(frequencies),
            detail,
            progress,
        )
        mean = _continued(levels.mean(axis=0).reshape(grid.shape[:2]), grid, design.setup)
        steps = np.nan_to_num(power_db(mean / target)).clip(-300, 300) / _STEP_DB
        slices[plane.name] = {
            **vars(plane),
            "rows": grid.shape[0],
            "columns": grid.shape[1],
            "at": float(through[3 - sum(plane.axes)]),
            "step": _STEP_DB,
            "bytes": base64.b64encode(steps.round().astype("<i2")).decode(),
        }
    note = "Direct sound only" if model.has_measurements and not model.enclosure else ""
    return {"note": note, "slices": slices}


def _continued(levels: Real, grid: Real, setup: Setup) -> Real:
    """Past a wall within the rectangle, the nearest level in the room. The page covers that."""
    room = enclosure(setup)
    outside = ~room.contains(grid) if room else np.zeros(levels.shape, bool)
    if outside.all() or not outside.any():
        return levels
    nearest = distance_transform_edt(outside, return_distances=False, return_indices=True)
    return levels[tuple(nearest)]


def _frequencies(design: Design, programme: int, band: float | None, count: int) -> Real:
    """An octave needs a third as many as the whole band."""
    if band is None:
        return design.typical_frequencies(programme, count)
    edges = band / math.sqrt(2), min(band * math.sqrt(2), design.model.known_up_to)
    return np.geomspace(*edges, 2 * (count // 3) + 1)[1::2]


def _middle_of_loudest(design: Design, programme: int) -> Real:
    zone = design.setup.zones[int(amplitudes(design.setup)[programme].argmax())]
    points = control_points(zone)
    return array_centre(design.setup) if points is None else points.mean(axis=0)
