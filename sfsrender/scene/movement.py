"""Zones at other places, and the gaps between them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.scene import head
from sfsrender.scene.checks import Vector
from sfsrender.scene.setup import Setup
from sfsrender.scene.shapes import Box, Cylinder, Sphere
from sfsrender.scene.zones import Zone


class Pose(NamedTuple):
    """The centre of a zone, and the azimuth in degrees of the listener's nose if it is known."""

    position: Vector
    facing: float | None = None

    def towards(self, other: "Pose", share: float) -> "Pose":
        """That ``share`` of the way, turning by the smaller angle."""
        x, y, z = (a + share * (b - a) for a, b in zip(self.position, other.position, strict=True))
        if self.facing is None:
            return Pose((x, y, z), other.facing)
        return Pose((x, y, z), self.facing + share * self.turn_to(other))

    def distance_to(self, other: "Pose") -> float:
        return math.dist(self.position, other.position)

    def turn_to(self, other: "Pose") -> float:
        """Degrees to the left, from -180 to 180."""
        if self.facing is None or other.facing is None:
            return 0.0
        return math.remainder(other.facing - self.facing, 360)


Poses = Mapping[str, Pose]
"""By the name of the zone."""


def zone_centre(zone: Zone) -> Real:
    """Of a modelled zone."""
    solid = zone.shape or zone.head
    return np.array(solid.centre) if solid else np.mean(np.array(zone.points), axis=0)


def stated_pose(zone: Zone) -> Pose:
    x, y, z = zone_centre(zone).tolist()
    nose = zone.head and zone.head.facing
    return Pose((x, y, z), math.degrees(math.atan2(nose[1], nose[0])) if nose else None)


def with_poses(setup: Setup, poses: Poses) -> Setup:
    """``setup`` with some zones moved. Only a head turns."""
    zones = [_moved(zone, poses[zone.name]) if zone.name in poses else zone for zone in setup.zones]
    return replace(setup, zones=tuple(zones))


def _moved(zone: Zone, pose: Pose) -> Zone:
    if zone.shape:
        return replace(zone, shape=replace(zone.shape, centre=pose.position))
    if zone.head is None:
        points = np.array(zone.points) - zone_centre(zone) + pose.position
        return replace(zone, points=tuple(map(tuple, points.tolist())))
    facing = zone.head.facing
    if pose.facing is not None:
        level, azimuth = math.hypot(*facing[:2]), math.radians(pose.facing)
        facing = level * math.cos(azimuth), level * math.sin(azimuth), facing[2]
    return replace(zone, head=replace(zone.head, centre=pose.position, facing=facing))


class Extent(NamedTuple):
    """A box with these half edges, grown by a level disc and by a ball. A point is the default."""

    half_size: Vector = (0.0, 0.0, 0.0)
    disc: float = 0.0
    ball: float = 0.0

    @classmethod
    def of(cls, zone: Zone) -> "Extent":
        match zone.shape:
            case Cylinder(radius=radius, height=height):
                return cls((0.0, 0.0, height / 2), disc=radius)
            case Sphere(radius=radius):
                return cls(ball=radius)
            case Box(size=(x, y, z)):
                return cls((x / 2, y / 2, z / 2))
        if zone.head:
            return cls(ball=head.reach(zone.head))
        return cls(tuple(np.abs(np.array(zone.points) - zone_centre(zone)).max(axis=0).tolist()))

    def gaps(self, other: "Extent", offsets: Real) -> Real:
        """Metres between the two at ``offsets`` (..., 3). It is 0 or less where they touch."""
        outside = (np.abs(offsets) - np.add(self.half_size, other.half_size)).clip(0)
        level = (np.hypot(outside[..., 0], outside[..., 1]) - self.disc - other.disc).clip(0)
        return np.asarray(np.hypot(level, outside[..., 2]) - self.ball - other.ball)
