"""Checks on a setup before its design, and on the filters after it."""

import logging
import math
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.fft import rfft

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.notices import warn_of_measurements
from sfsrender.base import limits
from sfsrender.base.arrays import Real, gain_db, power_db, thinned
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.subjects import about
from sfsrender.scene import shapes
from sfsrender.scene.options import FREE_PHASE, band_limiting_choice
from sfsrender.scene.setup import Setup, amplitudes, bright_zones, positions, programmes
from sfsrender.scene.tolerance import is_stated
from sfsrender.scene.zones import Zone, control_points
from sfsrender.synthesis.costs.waves import stated_wave
from sfsrender.synthesis.protection import check_bands
from sfsrender.synthesis.stated_levels import warn_of_mixed_levels

_log = logging.getLogger(__name__)

_FACING_AWAY_DB = -15.0  # against a point source
_FACING_HZ = 1000.0  # at most; higher up, any real loudspeaker is weak off its axis
_DEEPEST_BASS = 40.0  # hertz; little music lies lower
_PROBED_POINTS = 64
_SAME_FILTERS = 0.999  # correlation; the two then differ by less than -27 dB
_UNUSABLE_GAIN_DB = 26.0  # over one loudspeaker's need; errors of 0.5 dB then undo the design


def check_setup(model: Model) -> None:
    """Refuse what cannot be designed, and warn of what is probably a mistake."""
    warn_of_measurements(model)
    setup, options = model.setup, model.setup.design
    choice = band_limiting_choice(options, setup.zones)
    if choice and options.latency_ms is not None:
        raise SfsrenderError(
            f"With {choice} the bins are solved without regard to time, so 'latency_ms' cannot "
            "be met. Remove one of the two. Amplitude and pressure matching take any latency."
        ).about(key="latency_ms")
    if choice and (heads := [zone for zone in setup.zones if zone.head]):
        raise SfsrenderError(
            f"A 'head' zone cannot be designed with {choice}, which needs a grid of control "
            "points. Remove it, or give the zone a sphere."
        ).about(zone=getattr(heads[0], "listener", None), key="head")
    if choice and any(zone.contrast_db for zone in setup.zones):
        _log.warning(
            "With %s the design cannot aim at a 'contrast_db'. Remove that choice, or raise the "
            "quiet zone's 'weight'.",
            choice,
            extra=about(key="contrast_db"),
        )
    if choice and options.method not in (*FREE_PHASE, "pressure-matching"):
        _check_interpolation(setup)
    for programme, wanted in zip(programmes(setup), amplitudes(setup), strict=True):
        wave = stated_wave(options, programme)
        for zone in (zone for zone, heard in zip(setup.zones, wanted, strict=True) if heard):
            if wave:
                _check_wave(zone, wave.point_source)
    warn_of_mixed_levels(model.stated_setup)
    _warn_if_inside(setup)
    _check_room(model)
    _warn_if_facing_away(model)


def check_filters(model: Model, filters: Real) -> None:
    """Refuse ``filters`` (inputs, loudspeakers, taps) that could do harm, and warn of poor ones."""
    for one in filters:
        check_bands(one.T, model.speaker_bands, model.setup.sample_rate)
    flat = filters.reshape(len(filters), -1)
    products, listed = flat @ flat.T, programmes(model.setup)
    for first, second in combinations(range(len(filters)), 2):
        norms = np.sqrt(products[first, first] * products[second, second])
        if products[first, second] > _SAME_FILTERS * norms:
            _log.warning(
                "The programmes '%s' and '%s' get the same filters, so together they play as mono. "
                "Give each its own 'point_source' or 'plane_wave', or one ear of a 'head' zone.",
                listed[first].name,
                listed[second].name,
                extra=about(key="programmes"),
            )
            break


def warn_if_too_short(taps: int, low: float, sample_rate: int) -> None:
    period = sample_rate / max(low, _DEEPEST_BASS)
    if taps < period and low:
        _log.warning(
            "%d taps are too few for frequencies below about %.0f Hz. For bass, use %d or more.",
            taps,
            sample_rate / taps,
            2 ** math.ceil(math.log2(2 * period)),
            extra=about(key="taps"),
        )


def warn_if_gain_is_unusable(filters: Real, needed: float) -> None:
    """``needed`` is the gain at which one loudspeaker alone would give the level."""
    peak = max(np.abs(rfft(one, 2 * one.shape[-1])).max() for one in filters)
    if gain_db(peak / needed) > _UNUSABLE_GAIN_DB:
        _log.warning(
            "The filters boost by up to %.0f dB, where one loudspeaker alone would need %.0f dB. "
            "Real loudspeakers will not cancel so exactly, and will run out of headroom. Set "
            "'regularisation' (3e-4 is usual) or 'max_gain_db'.",
            gain_db(peak),
            gain_db(needed),
            extra=about(key="regularisation"),
        )


def _check_interpolation(setup: Setup) -> None:
    for zone in setup.zones:
        points = control_points(zone)
        if points is None or len(points) > limits.INTERPOLATED_POINTS:
            raise SfsrenderError(
                f"This method needs the positions of the points in the zone '{zone.name}', and "
                f"{limits.INTERPOLATED_POINTS} of them at most. Give the microphones' positions "
                "or a wider 'spacing', or use pressure-matching."
            ).about(zone=zone.name, key="method")


def _check_wave(zone: Zone, point_source: tuple[float, ...] | None) -> None:
    points = control_points(zone)
    if points is None:
        raise SfsrenderError(
            f"A target wave needs the microphones' positions in the zone '{zone.name}'. "
            "Give them, or leave 'plane_wave' and 'point_source' out."
        ).about(zone=zone.name)
    centre = np.array(zone.head.centre) if zone.head else points.mean(axis=0)
    reach = np.linalg.norm(points - centre, axis=1).max() + 1e-3
    if point_source and np.linalg.norm(centre - point_source) <= reach:
        raise SfsrenderError(
            f"The 'point_source' lies within the reach of the zone '{zone.name}'. "
            "Move it farther out."
        ).about(zone=zone.name, key="point_source")


def _warn_if_inside(setup: Setup) -> None:
    for zone in setup.zones:
        if zone.shape is None:
            continue
        inside = np.flatnonzero(shapes.contains(zone.shape, positions(setup)))
        if inside.size:
            _log.warning(
                "Loudspeaker %d stands inside the zone '%s', so the level there cannot be even. "
                "Move it out, or make the zone smaller.",
                inside[0] + 1,
                zone.name,
                extra=about(zone=zone.name, loudspeaker=int(inside[0]) + 1),
            )


def _check_room(model: Model) -> None:
    stated = model.setup.design.tolerance
    if model.enclosure is None:
        return
    if stated and is_stated(stated.surface_mm) and stated.surface_mm > model.tolerance().surface_mm:
        _log.warning(
            "A limited band takes the room as it is drawn, so 'surface_mm' has no effect. Remove "
            "it, or whatever limits the band in [design].",
            extra=about(key="surface_mm"),
        )
    for zone in bright_zones(model.stated_setup):
        points = None if zone.responses else control_points(zone)
        if points is not None and not model.in_sight(points[thinned(len(points), _PROBED_POINTS)]):
            raise SfsrenderError(
                f"A corner of the room hides the zone '{zone.name}' from every loudspeaker, so "
                "no direct sound can reach it. Move the zone or the loudspeakers, or make it quiet."
            ).about(zone=zone.name)


def _warn_if_facing_away(model: Model) -> None:
    sources = model.sources
    if sources is None or not all(sources.patterns):
        return
    plain = replace(sources, patterns=(None,) * model.loudspeakers)
    top = np.array([min(model.band[1], max(_FACING_HZ, model.band[0]))])
    for zone in bright_zones(model.setup):
        if zone.responses or (points := control_points(zone)) is None:
            continue
        points = points[:: len(points) // _PROBED_POINTS + 1]
        found, full = (np.sum(abs(s.transfer(points, top)) ** 2, axis=1) for s in (sources, plain))
        if (best := power_db((found / full.clip(1e-300)).max())) < _FACING_AWAY_DB:
            _log.warning(
                "Every loudspeaker's directivity weakens it by %.0f dB or more in the zone '%s', "
                "so the filters will need that much more gain. Check 'facing'.",
                -best,
                zone.name,
                extra=about(zone=zone.name, key="facing"),
            )
