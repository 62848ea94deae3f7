"""The wave that a setup or a programme asks for in a zone."""

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.harmonics import unit
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.options import DesignOptions
from sfsrender.scene.setup import Setup
from sfsrender.scene.zones import Ear, Programme, Zone

Wave = DesignOptions | Programme
"""Whatever states a ``plane_wave`` or a ``point_source``."""

_PLANE_WAVE_DISTANCE = 100.0  # metres; for a head, a source this far away makes a plane wave


def stated_wave(options: DesignOptions, programme: Programme) -> Wave | None:
    return next((w for w in (programme, options) if w.plane_wave or w.point_source), None)


def target_wave(
    wave: Wave, zone: Zone, points: Real, frequencies: Real, speed_of_sound: float
) -> Complex:
    """(frequencies, points). It has unit pressure and time 0 at the middle of the zone."""
    centre = np.array(zone.head.centre) if zone.head else points.mean(axis=0)
    if wave.plane_wave:
        source = centre - _PLANE_WAVE_DISTANCE * unit(wave.plane_wave)
    else:
        source = np.array(wave.point_source)
    distance = float(np.linalg.norm(source - centre))
    if isinstance(zone, Ear) and zone.head:
        alone = Setup(
            loudspeakers=(Loudspeaker(position=tuple(source)),),
            zones=(Zone(head=zone.head),),
            speed_of_sound=speed_of_sound,
        )
        field = Model(alone).ear_transfer(zone.head, zone.side, frequencies)[:, :, 0]
        field *= phasors(frequencies, np.array([-distance / speed_of_sound]), 4 * np.pi * distance)
        return np.tile(field, len(points) // field.shape[1])
    if wave.plane_wave:
        return phasors(frequencies, (points - centre) @ unit(wave.plane_wave) / speed_of_sound)
    distances = np.linalg.norm(points - source, axis=1)
    return phasors(frequencies, (distances - distance) / speed_of_sound, distance / distances)
