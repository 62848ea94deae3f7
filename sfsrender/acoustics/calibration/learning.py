"""From a setup to its installed array. The result is kept, since zones move and the array stays."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from sfsrender.acoustics.calibration.installed import InstalledArray, install
from sfsrender.acoustics.calibration.location import Location, locate
from sfsrender.acoustics.calibration.recordings import Recordings
from sfsrender.acoustics.measured.normalised import TIMING_ADVICE, has_lost_timing
from sfsrender.acoustics.rooms.room import Room
from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.surroundings import Surroundings
from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.harmonics import frame
from sfsrender.scene import air
from sfsrender.scene.calibration import Calibration
from sfsrender.scene.checks import Implied
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.setup import Setup
from sfsrender.scene.tolerance import Tolerance

_KEPT = 2  # arrays; the studio designs for one, and may compare it with another


@dataclass(frozen=True)
class _Request:
    """Two are equal if they lead to the same array."""

    key: Hashable
    setup: Setup = field(compare=False)
    drawn: Sources = field(compare=False)


def learn_array(setup: Setup) -> InstalledArray:
    """For a setup that has a calibration."""
    assert setup.calibration
    drawn = _aimed(Sources.of(setup), setup)
    key = (
        _fingerprint(setup.calibration),
        setup.loudspeakers,
        drawn.frames.tobytes() if any(drawn.patterns) else None,
        (setup.speed_of_sound, _speed_is_known(setup), setup.temperature, setup.humidity),
        (setup.density, setup.ground, enclosure(setup)),
    )
    return _learnt(_Request(key, setup, drawn))


@lru_cache(maxsize=_KEPT)
def _learnt(request: _Request) -> InstalledArray:
    setup, drawn, calibration = request.setup, request.drawn, request.setup.calibration
    assert calibration
    celsius = calibration.responses.states[0].temperature
    speed = setup.speed_of_sound if celsius is None else air.speed_of_sound(celsius)
    if any(has_lost_timing([s], drawn.positions, speed) for s in calibration.responses.states):
        raise SfsrenderError(
            "In the calibration's responses every loudspeaker arrives at the same sample, so the "
            f"delays between them are lost. {TIMING_ADVICE}"
        ).about(key="calibration")
    location = locate(Recordings.of(calibration), drawn.positions, calibration.positions, speed)
    _check_bands(setup, location)
    designs = [
        (speaker.band, speaker.response, speaker.directivity) for speaker in setup.loudspeakers
    ]
    kinds = np.array([designs.index(design) for design in designs])
    in_pascals = calibration.responses.has_level
    array = install(drawn, kinds, location, partial(_surroundings, setup), in_pascals=in_pascals)
    if _speed_is_known(setup):
        return replace(array, sources=replace(array.sources, speed_of_sound=setup.speed_of_sound))
    return array


def _surroundings(setup: Setup, sources: Sources) -> Surroundings:
    """Of a drawn room, the fit uses the reflections that the usual tolerance leaves in phase."""
    assert setup.calibration
    if room := enclosure(setup):
        focus = setup.calibration.positions.mean(axis=0, keepdims=True)
        return Room(room, sources, focus, Tolerance().surface_mm / 1000)
    return Surroundings()


def _speed_is_known(setup: Setup) -> bool:
    """Otherwise the air is taken to be as it was during the calibration."""
    return setup.temperature is not None or not isinstance(setup.speed_of_sound, Implied)


def _aimed(drawn: Sources, setup: Setup) -> Sources:
    assert setup.calibration
    if setup.calibration.aim is None:
        return drawn
    aim = np.array(setup.calibration.aim)
    frames = [frame(speaker.facing or aim - speaker.position) for speaker in setup.loudspeakers]
    return replace(drawn, frames=np.array(frames))


def _fingerprint(calibration: Calibration) -> Hashable:
    """Equal for equal responses, also when their files have been read again."""
    states = [
        (
            s.samples.shape,
            zlib.crc32(s.samples.tobytes()),
            s.sample_rate,
            s.temperature,
            s.full_scale_spl,
        )
        for s in calibration.responses.states
    ]
    return (*states, calibration.positions.tobytes())


def _check_bands(setup: Setup, location: Location) -> None:
    """Each channel is kept to the band that the setup gives it, whatever it really drives."""
    for channel, place in zip(location.channels, location.places, strict=True):
        if setup.loudspeakers[channel].band != setup.loudspeakers[place].band:
            raise SfsrenderError(
                f"Loudspeakers {channel + 1} and {place + 1} are swapped, and have different "
                "bands, so playing could damage one. Rewire them, and calibrate again."
            ).about(loudspeaker=int(channel) + 1, key="calibration")
