"""The changes to a setup that are worth trying: treating a surface, and moving the array."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.sampling import sample_points
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.enclosure import Enclosure, Surface, enclosure
from sfsrender.scene.materials import by_octave
from sfsrender.scene.room import Panel
from sfsrender.scene.setup import Setup, bright_zones, positions
from sfsrender.scene.surface_words import surface_words

_TREATMENTS = {"floor": "carpet", "ceiling": "acoustic tile"}
_WALL_TREATMENT = "mineral wool"
_SPEECH_OCTAVES = slice(2, 6)  # 500 Hz to 4 kHz, which decide an A-weighted level
_LEAST_IMPROVEMENT = 0.15  # of a surface's absorption; less is not worth the work
_MOST_SURFACES = 6  # the largest of a plan's many, which bounds the time taken
_STEP_SHARE = 0.25  # of the distance to the listeners: a move that leaves the job the same job
_SHORTEST_STEP, _LONGEST_STEP = 0.1, 1.0  # metres
_CLEARANCE = 0.4  # metres that a move leaves between a loudspeaker and anybody's head
_ZONE_POINTS = 32  # enough to find the nearest part of a zone


@dataclass(frozen=True, eq=False)
class Change:
    """Something that the user could do.

    Attributes:
        action: An imperative, such as "lower the array by 0.3 m".
        keys: How to write it into the setup file.
        setup: With the change made.
    """

    action: str
    keys: str
    setup: Setup
    is_move: bool = False


def treatments(setup: Setup) -> Iterator[Change]:
    room = enclosure(setup)
    if room is None:
        return
    by_area = sorted(room.surfaces, key=lambda surface: -surface.area)
    for surface in by_area[:_MOST_SURFACES]:
        material = _TREATMENTS.get(surface.name, _WALL_TREATMENT)
        before = 0 if surface.absorption is None else surface.absorption
        if np.mean((np.array(by_octave(material)) - before)[_SPEECH_OCTAVES]) > _LEAST_IMPROVEMENT:
            with suppress(SfsrenderError):  # a panel does not fit on every floor plan
                yield _treated(setup, room, surface, material)


def _treated(setup: Setup, room: Enclosure, surface: Surface, material: str) -> Change:
    stated, name = room.room, surface.name
    if stated.reverberation_time:
        # The other surfaces would make up for a new absorption, but not for a panel.
        centre = (surface.origin + surface.extent @ surface.axes / 2).round(3)
        size = np.floor(surface.extent.round(6) * 1000) / 1000
        panel = Panel(surface=name, centre=tuple(centre), size=tuple(size), absorption=material)
        changed = replace(stated, panels=(panel, *stated.panels))
        keys = (
            f'Add a first [[room.panels]] with surface = "{name}", centre = {_listed(centre)}, '
            f'size = {_listed(size)} and absorption = "{material}".'
        )
    else:
        changed = replace(stated, surfaces={**(stated.surfaces or {}), name: material})
        keys = f'In the surfaces of [room], set "{name}" = "{material}".'
    action = f"cover {surface_words(name)} ({surface.area:.0f} square metres) with {material}"
    return Change(action, keys, replace(setup, room=changed))


def moves(setup: Setup) -> Iterator[Change]:
    if setup.calibration:  # it holds for the loudspeakers where they were measured
        return
    places = positions(setup)
    listeners = np.concatenate([sample_points(zone, _ZONE_POINTS) for zone in bright_zones(setup)])
    everyone = np.concatenate([sample_points(zone, _ZONE_POINTS) for zone in setup.zones])
    distance = np.linalg.norm(places - listeners.mean(axis=0), axis=1).mean()
    step = float(np.clip(round(_STEP_SHARE * distance, 1), _SHORTEST_STEP, _LONGEST_STEP))
    least_gap = min(_CLEARANCE, cdist(places, everyone).min())
    for offset in step * np.concatenate([np.eye(3), -np.eye(3)]):
        if cdist(places + offset, everyone).min() >= least_gap:
            with suppress(SfsrenderError):  # the array would leave the room
                yield _moved(setup, offset)


def _moved(setup: Setup, offset: Real) -> Change:
    axis = int(np.abs(offset).argmax())
    name, length, onward = "xyz"[axis], abs(offset[axis]), offset[axis] > 0
    if name == "z":
        action = f"{'raise' if onward else 'lower'} the array by {length:g} m"
    else:
        action = f"move the array {length:g} m towards {'+' if onward else '-'}{name}"
    keys = f"{'Add' if onward else 'Subtract'} {length:g} {'to' if onward else 'from'} every "
    keys += f"loudspeaker's {name}."
    room = enclosure(setup)
    if room and setup.room != room.room:  # the walls would follow the array
        keys += f" State corner = {_listed(room.low.round(3))} in [room]."
    speakers = tuple(replace(s, position=tuple(s.position + offset)) for s in setup.loudspeakers)
    moved = replace(setup, loudspeakers=speakers, room=room.room if room else None)
    return Change(action, keys, moved, is_move=True)


def _listed(values: Real) -> str:
    return "[" + ", ".join(f"{value + 0.0:g}" for value in values) + "]"
