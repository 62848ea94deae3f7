"""Which zones may move, and the places at which filters can be designed for them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.scene import shapes
from sfsrender.scene.movement import Extent, Pose, Poses, stated_pose, with_poses, zone_centre
from sfsrender.scene.setup import Setup, positions
from sfsrender.scene.tracking import DEFAULT_REGION_SIZE, TrackedZone, Tracking

_ROUNDING = 1e-4  # metres; single precision can put a position on the boundary just outside
_TURNS = (-75.0, 75.0)  # degrees, near which one ear is hardest to reach past the other
_RANDOM_PLACES = 16  # besides the corners, for what only a combination of places demands

Problems = dict[tuple[str, str], str]
"""Sentences, each under the name of a zone and the kind of problem."""


class Regions:
    """The limits of a setup's movement.

    Attributes:
        tracking: The setup's table, or the defaults.
        zones: Those that may move, by name, each with its ``region`` filled in.
        stated: Their poses in the setup.
        heads: The names of the zones that turn as well.
    """

    def __init__(self, setup: Setup) -> None:
        if measured := [zone.name for zone in setup.zones if zone.responses]:
            raise SfsrenderError(
                f"The zone '{measured[0]}' is measured, so the sound is known only where its "
                "microphones stood, and filters cannot follow a listener. Give each zone a shape "
                "or a head, or design a bank for each measured place and choose one by OSC."
            )
        self._setup, self.tracking = setup, setup.tracking or Tracking()
        self._extents = {zone.name: Extent.of(zone) for zone in setup.zones}
        self._everywhere = {zone.name: stated_pose(zone) for zone in setup.zones}
        listed = self.tracking.zones or [TrackedZone(name=zone.name) for zone in setup.zones]
        self.stated = {zone.name: self._everywhere[zone.name] for zone in listed}
        self.heads = {zone.name for zone in setup.zones if zone.head}
        self._regions = {
            zone.name: zone.region
            or shapes.Box(centre=self.stated[zone.name].position, size=DEFAULT_REGION_SIZE)
            for zone in listed
        }
        self.zones = {zone.name: replace(zone, region=self._regions[zone.name]) for zone in listed}
        for zone in setup.zones:
            if zone.name in self.zones and self._outside(zone.name, self.stated[zone.name]):
                raise SfsrenderError(
                    f"The zone '{zone.name}' has its centre at {zone_centre(zone).tolist()}, "
                    "outside its 'region' in [tracking]. Move one of the two."
                )
        # What the setup itself has is allowed: a headrest's loudspeakers, or nested zones.
        self._clearances = {
            name: min(self.tracking.clearance, self._speaker_gaps(name, pose).min() / 2)
            for name, pose in self.stated.items()
        }
        self._apart = [
            pair
            for pair in combinations(self._everywhere, 2)
            if self.zones.keys() & pair and not self._overlap(*pair, self._everywhere)
        ]

    def check_name(self, name: str) -> None:
        """Refuse a zone that cannot move."""
        if not isinstance(name, str) or name not in self._everywhere:
            hint = suggest(str(name)[:40], self.zones)
            raise SfsrenderError(f"The setup has no zone {str(name)[:40]!r}. {hint}")
        if name not in self.zones:
            raise SfsrenderError(
                f"The zone '{name}' is fixed. To move it, list it under [[tracking.zones]]."
            )

    def problems(self, poses: Poses) -> Problems:
        """What is wrong with these poses of the moving zones."""
        found: Problems = {}
        for name, pose in poses.items():
            if self._outside(name, pose):
                place = ", ".join(f"{x:.3g}" for x in pose.position)
                found[name, "region"] = (
                    f"The zone '{name}' has left its 'region' in [tracking], for [{place}]."
                )
            elif (gaps := self._speaker_gaps(name, pose)).min() < self._clearances[name] > 0:
                found[name, "loudspeaker"] = (
                    f"The zone '{name}' has come within {self._clearances[name]:.2g} m of "
                    f"loudspeaker {gaps.argmin() + 1}."
                )
        if found:
            return found
        everywhere = {**self._everywhere, **poses}
        for pair in self._apart:
            if self._overlap(*pair, everywhere):
                sentence = "The zones '{}' and '{}' overlap.".format(*pair)
                found |= {(name, "overlap"): sentence for name in pair if name in poses}
        return found

    def extremes(self) -> Iterator[Setup]:
        """The setup at the corners of the regions and at a few random places, with heads turned."""
        corners = np.array(list(product((-1, 1), repeat=3)))
        random = np.random.default_rng(0).uniform(-1, 1, (_RANDOM_PLACES, len(self.zones), 3))
        together = np.repeat(corners[:, np.newaxis], len(self.zones), axis=1)
        opposed = together * (-1) ** np.arange(len(self.zones))[:, np.newaxis]
        every = np.unique(np.concatenate([together, opposed, random]), axis=0)
        for places, turn in product(every, _TURNS if self.heads & self.zones.keys() else [0.0]):
            poses = {}
            for (name, box), place in zip(self._regions.items(), places, strict=True):
                position = tuple((box.centre + place * shapes.half_size(box)).tolist())
                facing = self.stated[name].facing
                poses[name] = Pose(position, None if facing is None else facing + turn)
            if setup := self._farthest_towards(poses):
                yield setup

    def _farthest_towards(self, poses: Poses) -> Setup | None:
        for share in np.linspace(1, 0, 20, endpoint=False).tolist():
            nearer = {name: self.stated[name].towards(pose, share) for name, pose in poses.items()}
            if not self.problems(nearer):
                try:
                    return with_poses(self._setup, nearer)
                except SfsrenderError:  # beyond a wall, or under the ground
                    continue
        return None

    def _outside(self, name: str, pose: Pose) -> bool:
        box = self._regions[name]
        offsets = np.abs(np.subtract(pose.position, box.centre))
        return bool((offsets > shapes.half_size(box) + _ROUNDING).any())

    def _speaker_gaps(self, name: str, pose: Pose) -> np.ndarray:
        return self._extents[name].gaps(Extent(), positions(self._setup) - pose.position)

    def _overlap(self, first: str, second: str, poses: Poses) -> bool:
        offset = np.subtract(poses[first].position, poses[second].position)
        return bool(self._extents[first].gaps(self._extents[second], offset) <= 0)
