"""The design options with every default filled in, checked against what is possible."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base import limits
from sfsrender.base.arrays import Real, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import shapes
from sfsrender.scene.setup import Setup, bright_zones, positions, programmes
from sfsrender.scene.zones import control_points, point_count

_log = logging.getLogger(__name__)

REFERENCE_SPACING = 7.8125  # hertz between bins, at which a setup states its smoothness
_FREE_FIELD_SECONDS = 4096 / 48000
_LONGEST_DEFAULT_SECONDS = 2.0
_MOST_DEFAULT_BINS = 2048
_REGULARISATION = 3e-4
_FACING_AWAY_DB = -15.0  # against a point source


@dataclass(frozen=True, eq=False)
class BandSettings:
    """Attributes: ``frequencies`` of the bins, and ``low``, where the band begins, in hertz."""

    frequencies: Real
    low: float
    taps: int
    sample_rate: int
    regularisation: float
    reverberant: bool

    @property
    def high(self) -> float:
        return float(self.frequencies[-1])

    @property
    def in_band(self) -> slice:
        """The bins from ``low`` up."""
        return slice(min(int(np.searchsorted(self.frequencies, self.low)), self.bins - 1), None)

    @property
    def bins(self) -> int:
        return len(self.frequencies)


def band_settings(model: Model) -> BandSettings:
    setup, options = model.setup, model.setup.design
    low, high = model.band
    decays = [part.duration for part in (model.room, model.survey) if part]
    if decays:
        # Undoing a room takes filters about as long as its responses.
        seconds = min(max(1.25 * max(decays), _FREE_FIELD_SECONDS), _LONGEST_DEFAULT_SECONDS)
    else:
        spread = max(np.ptp(model.arrivals(zone)) for zone in setup.zones)
        seconds = min(max(_FREE_FIELD_SECONDS, 4 * spread), _LONGEST_DEFAULT_SECONDS)
    taps = options.taps or 64 * math.ceil(seconds * setup.sample_rate / 64 - 1e-9)
    # Bins close enough to describe a response somewhat longer than the filters.
    needed = math.ceil(high * seconds * (2 if decays else 1.5) - 1e-9)
    bins = options.bins or min(needed, max(_MOST_DEFAULT_BINS, int(high / REFERENCE_SPACING)))
    regularisation = options.regularisation
    if regularisation is None:
        # A setup that states the paper's own terms gets that cost exactly. Otherwise a little
        # regularisation keeps a compact array from huge drives that cancel each other.
        stated = options.method == "amplitude-matching" and options.smoothness is not None
        regularisation = 0.0 if stated and not decays else _REGULARISATION
    frequencies = np.arange(1, min(bins, limits.BINS) + 1) * high / min(bins, limits.BINS)
    settings = BandSettings(frequencies, low, taps, setup.sample_rate, regularisation, bool(decays))
    _check_method(setup)
    _check_memory(model, settings)
    _warn(model, settings)
    _warn_if_facing_away(model, settings)
    return settings


def _check_method(setup: Setup) -> None:
    options, bright = setup.design, bright_zones(setup)
    interpolates = "mode" in options.method or "weighted" in options.method
    for zone in setup.zones:
        points = control_points(zone)
        if interpolates and (points is None or len(points) > limits.INTERPOLATED_POINTS):
            raise SfsrenderError(
                f"This method needs the positions of the points in the zone '{zone.name}', and "
                f"{limits.INTERPOLATED_POINTS} of them at most. Give the microphones' positions "
                "or a wider 'spacing', or use pressure-matching."
            )
        if zone not in bright or not (options.plane_wave or options.point_source):
            continue
        if points is None:
            raise SfsrenderError(
                f"A target wave needs the microphones' positions in the zone '{zone.name}'. "
                "Give them, or leave 'plane_wave' and 'point_source' out."
            )
        centre = points.mean(axis=0)
        reach = np.linalg.norm(points - centre, axis=1).max() + 1e-3
        if options.point_source and np.linalg.norm(centre - options.point_source) <= reach:
            raise SfsrenderError(
                f"The 'point_source' lies within the reach of the zone '{zone.name}'. "
                "Move it farther out."
            )


def _check_memory(model: Model, settings: BandSettings) -> None:
    points = sum(map(point_count, model.setup.zones))
    speakers, inputs = model.loudspeakers, len(programmes(model.setup))
    solving = 16 * settings.bins * (points * (2 * speakers + 40) + (10 + inputs) * speakers**2)
    limits.require_memory(
        solving,
        f"A design of {settings.bins} bins, {points} control points and {speakers} loudspeakers",
        "Use fewer 'bins' or a wider 'spacing'.",
    )
    limits.require_memory(
        (400 + 80 * inputs) * settings.taps * speakers,
        f"A design of {inputs * speakers} filters of {settings.taps} taps",
        "Use fewer 'taps'.",
    )


def _warn(model: Model, settings: BandSettings) -> None:
    setup = model.setup
    shortest = settings.sample_rate / max(settings.low, 40)
    if settings.taps < shortest and settings.low:
        _log.warning(
            "%d taps are too few for frequencies below about %.0f Hz. For bass, use %d or more.",
            settings.taps,
            settings.sample_rate / settings.taps,
            2 ** math.ceil(math.log2(2 * shortest)),
        )
    half_wave = setup.speed_of_sound / (2 * settings.high)
    for zone in setup.zones:
        if zone.shape is None:
            continue
        if zone.spacing > half_wave:
            _log.warning(
                "The grid of the zone '%s' is too coarse above %.0f Hz: the level between its "
                "points is not controlled. Set 'spacing' to %.2g or less, or lower "
                "'max_frequency'.",
                zone.name,
                setup.speed_of_sound / (2 * zone.spacing),
                0.95 * half_wave,
            )
        inside = np.flatnonzero(shapes.contains(zone.shape, positions(setup)))
        if inside.size:
            _log.warning(
                "Loudspeaker %d stands inside the zone '%s', so the level there cannot be even. "
                "Move it out, or make the zone smaller.",
                inside[0] + 1,
                zone.name,
            )


def _warn_if_facing_away(model: Model, settings: BandSettings) -> None:
    sources = model.sources
    if sources is None or not all(sources.patterns):
        return
    plain, top = replace(sources, patterns=(None,) * model.loudspeakers), settings.frequencies[-1:]
    for zone in bright_zones(model.setup):
        if zone.responses or (points := control_points(zone)) is None:
            continue
        points = points[:: len(points) // 64 + 1]
        found, full = (np.sum(abs(s.transfer(points, top)) ** 2, axis=1) for s in (sources, plain))
        if (best := power_db((found / full).max())) < _FACING_AWAY_DB:
            _log.warning(
                "Every loudspeaker's directivity weakens it by %.0f dB or more in the zone '%s', "
                "so the filters will need that much more gain. Check 'facing'.",
                -best,
                zone.name,
            )
