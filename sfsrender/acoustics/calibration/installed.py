"""The array as it is installed: the drawn one, corrected by a calibration."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import label

from sfsrender.acoustics.calibration.bands import smoothed
from sfsrender.acoustics.calibration.check import Check
from sfsrender.acoustics.calibration.decay import reverberation_time
from sfsrender.acoustics.calibration.direct_sound import DirectSound, fit_direct_sound
from sfsrender.acoustics.calibration.late_sound import LateSound, fit_late_sound
from sfsrender.acoustics.calibration.location import Location
from sfsrender.acoustics.calibration.path_sums import compare_paths
from sfsrender.acoustics.calibration.pattern import MeasuredPattern
from sfsrender.acoustics.radiation.flux import RadiationSphere
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.sources.directivity import Pattern
from sfsrender.acoustics.sources.smoothing import GRID, passband_level
from sfsrender.acoustics.surroundings import Surroundings
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.dsp.harmonics import unit
from sfsrender.dsp.separable import linear

_LEVEL_BAND = (250.0, 2500.0)  # hertz; higher up, the level depends on the direction
_SUBWOOFER = 10 ** (-25 / 20)  # of its highest; a subwoofer has less than this in that band
_PASSBAND = 10 ** (-10 / 20)  # of a kind's typical response
# Of the passband. More boost would overdrive a loudspeaker, and sooner in the bass.
_WORKING_BASS, _WORKING_TREBLE = 10 ** (-10 / 20), 10 ** (-20 / 20)
_BAND_OCTAVES = 1 / 6  # of smoothing, so that no narrow dip ends the band
_SPHERE_MARGIN = 1.05  # less than a drawn sphere has, which therefore seldom changes
_SILENT = 1e-4  # a dead loudspeaker's gain in the model, which keeps every logarithm finite


@dataclass(frozen=True, eq=False)
class InstalledArray:
    """``sources``, ``places``, ``gains`` and ``late`` cover every channel, dead ones included.

    Attributes:
        sources: With the positions, responses and directivities that were found.
        places: The index of the drawn loudspeaker that each channel drives.
        gains: Against the others of its kind; negative if inverted, and 0 if dead.
        delays: Seconds, likewise. The responses of the ``sources`` include both.
        microphone_gains: Of those that carry sound; negative if inverted.
        reverberation_time: Seconds, if the responses show it.
        band: The lowest and highest frequency at which some kind of loudspeaker works.
        late: What the field of the fit leaves out, at the frequencies of the ``check``.
    """

    location: Location
    check: Check
    sources: Sources
    places: Indices
    gains: Real
    delays: Real
    microphone_gains: Real
    reverberation_time: float | None
    band: tuple[float, float]
    late: LateSound

    def widened(self, sphere: RadiationSphere) -> RadiationSphere:
        """A sphere round the drawing, made to enclose the loudspeakers where they were found."""
        reach = np.linalg.norm(self.sources.positions - sphere.centre, axis=1).max()
        return replace(sphere, radius=max(sphere.radius, _SPHERE_MARGIN * float(reach)))


def install(
    drawn: Sources,
    kinds: Indices,
    location: Location,
    surroundings_of: Callable[[Sources], Surroundings],
    *,
    in_pascals: bool,
) -> InstalledArray:
    """Loudspeakers that share an entry of ``kinds`` are drawn alike.

    Unless the responses are ``in_pascals``, the median loudspeaker keeps its drawn sensitivity.
    """
    geometry, speed = location.geometry, location.speed_of_sound
    located = replace(
        drawn.subset(location.places),
        positions=geometry.loudspeakers[:, :3],
        speed_of_sound=speed / (1 + geometry.stretch),
        sensitivities=None,
        on_axis=(),
    )
    microphones, kinds = geometry.microphones[:, :3], kinds[location.places]
    recordings = location.recordings
    modelled, paths = compare_paths(location, located, surroundings_of(located))
    microphone_gains = paths.microphone_gains() * location.arrivals.signs
    paths = paths.with_microphones(microphone_gains)
    recordings = replace(recordings, spectra=recordings.spectra / microphone_gains[:, np.newaxis])
    directions = unit(microphones[:, np.newaxis] - located.positions)
    direct = fit_direct_sound(paths, kinds, directions)

    frequencies, delays = paths.frequencies, geometry.loudspeakers[:, 3] / speed
    passbands = np.array([_passband(frequencies, common) for common in direct.common.T])
    gains = _gains(frequencies, direct, passbands)
    levels = passbands * np.abs(gains)
    scale = 1.0
    if not in_pascals:
        stated = 1.0 if drawn.sensitivities is None else drawn.sensitivities[location.places]
        scale = float(np.median(stated / levels))
    working = replace(
        located,
        patterns=_patterns(located, frequencies, direct, directions),
        sensitivities=levels * scale,
        on_axis=_on_axis(frequencies, direct.common * direct.own / levels, delays),
    )
    for kind in np.unique(kinds):
        gains[kinds == kind] /= np.median(np.abs(gains[kinds == kind]))
        delays[kinds == kind] -= np.median(delays[kinds == kind])
    late = fit_late_sound(recordings, modelled, paths, direct.fitted, located)
    places = _all_places(location, len(drawn.positions))
    spread = np.eye(len(places))[location.channels]  # from the working channels to all
    return InstalledArray(
        location=location,
        check=Check.of(location, paths, direct),
        sources=_with_dead(working, location.channels, drawn.subset(places)),
        places=places,
        gains=gains @ spread,
        delays=delays @ spread,
        microphone_gains=microphone_gains,
        reverberation_time=reverberation_time(location.recordings, location.arrivals.times),
        band=_working_band(frequencies, direct.common / passbands),
        late=late._replace(diffuse=scale**2 * late.diffuse @ spread),
    )


def _patterns(
    sources: Sources, frequencies: Real, direct: DirectSound, directions: Real
) -> tuple[Pattern | None, ...]:
    if direct.variation is None:
        return sources.patterns
    return tuple(
        MeasuredPattern(drawn, directions[:, n] @ frame.T, frequencies, direct.variation[:, :, n])
        for n, (drawn, frame) in enumerate(zip(sources.patterns, sources.frames, strict=True))
    )


def _on_axis(frequencies: Real, responses: Complex, delays: Real) -> tuple[Complex, ...]:
    """As ``Sources`` holds them. A delay is linear in frequency, so it is interpolated exactly."""
    levels, phases = np.log(np.abs(responses).clip(_SILENT)), np.unwrap(np.angle(responses), axis=0)
    logarithms = linear(frequencies, levels + 1j * phases, GRID)
    return tuple(logarithms.T - 2j * np.pi * np.outer(delays, GRID))


def _with_dead(working: Sources, channels: Indices, drawn: Sources) -> Sources:
    """``working`` on their ``channels``, and on the others the ``drawn`` ones, made silent."""
    assert working.sensitivities is not None
    positions, patterns = drawn.positions.copy(), list(drawn.patterns)
    sensitivities = np.full(len(positions), working.sensitivities.min())
    silent = np.full(len(GRID), np.log(_SILENT), complex)
    on_axis: list[Complex | None] = [silent] * len(positions)
    positions[channels], sensitivities[channels] = working.positions, working.sensitivities
    for index, channel in enumerate(channels):
        patterns[channel], on_axis[channel] = working.patterns[index], working.on_axis[index]
    return replace(
        working,
        positions=positions,
        frames=drawn.frames,
        patterns=tuple(patterns),
        sensitivities=sensitivities,
        on_axis=tuple(on_axis),
    )


def _all_places(location: Location, count: int) -> Indices:
    """With the dead channels at the places that are left, each at its own where possible."""
    places = np.arange(count)
    dead, free = (np.setdiff1d(places, used) for used in (location.channels, location.places))
    places[location.channels] = location.places
    places[np.setdiff1d(dead, free)] = np.setdiff1d(free, dead)
    return places


def _within(frequencies: Real, low: float, high: float) -> NDArray[np.bool_]:
    return (frequencies >= low) & (frequencies <= high)


def _passband(frequencies: Real, response: Complex) -> float:
    """The typical size of a response where it works."""
    level = np.interp(GRID, frequencies, np.log(np.abs(response)))
    considered = _within(GRID, *frequencies[[0, -1]])
    middle = considered & _within(GRID, *_LEVEL_BAND)
    if middle.any() and np.median(level[middle]) > level.max() + np.log(_SUBWOOFER):
        considered &= _LEVEL_BAND[0] <= GRID  # so that hum or rumble cannot pass for it
    return float(np.exp(passband_level(level, considered)))


def _working_band(frequencies: Real, responses: Complex) -> tuple[float, float]:
    """Each response counts with its longest working range, since rumble can pass for bass."""
    edges = []
    for level in np.exp(smoothed(np.log(np.abs(responses)), _BAND_OCTAVES)).T:
        treble = np.arange(len(level)) > level.argmax()
        ranges = label(level > np.where(treble, _WORKING_TREBLE, _WORKING_BASS))[0]
        longest = np.bincount(ranges, weights=ranges > 0).argmax()
        edges += [*frequencies[ranges == longest][[0, -1]]]
    return float(min(edges)), float(max(edges))


def _gains(frequencies: Real, direct: DirectSound, passbands: Real) -> Real:
    """One factor, with its sign, for what each loudspeaker adds to the response of its kind."""
    gains = []
    for common, own, passband in zip(direct.common.T, direct.own.T, passbands, strict=True):
        working = np.abs(common) >= _PASSBAND * passband
        middle = working & _within(frequencies, *_LEVEL_BAND)
        factors = own[middle if middle.any() else working]
        gains.append(np.copysign(np.median(np.abs(factors)), np.mean(np.cos(np.angle(factors)))))
    return np.array(gains)
