"""The ``[tracking]`` table: which zones may move, how far, and where their positions come from."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.readers.layout_values import METRES
from sfsrender.scene.shapes import Box
from sfsrender.scene.tables import build

DEFAULT_REGION_SIZE = (2.0, 2.0, 1.0)  # metres, round the zone's stated place
DIRECTIONS = {
    "forward": (1, 0, 0),
    "back": (-1, 0, 0),
    "left": (0, 1, 0),
    "right": (0, -1, 0),
    "up": (0, 0, 1),
    "down": (0, 0, -1),
}
DIRECTIONS |= dict(zip(("x", "-x", "y", "-y", "z", "-z"), DIRECTIONS.values(), strict=True))
_OSC_KEYS = ("address", "yaw_address")
_SOURCE_KEYS = (*_OSC_KEYS, "listen", "unit", "axes", "origin", "forward", "yaw_scale")


def check_region(value: Any) -> Box:
    if isinstance(value, dict) and not {"centre", "center"} & value.keys():
        raise checks.must_be("a box such as { centre = [2, 0, 1.1], size = [1, 2, 0.5] }", value)
    return value if isinstance(value, Box) else build(Box, value, "region")


def _listen(value: Any) -> str:
    if checks.is_number(value):
        return str(checks.whole(0, 65535)(value))
    return checks.text(value)


def _address(value: Any) -> str:
    if not re.fullmatch(r"/\S+", checks.text(value)):
        raise checks.must_be('an OSC address such as "/head/xyz"', value)
    return value


def _unit(value: Any) -> float:
    if isinstance(value, str):
        return METRES[checks.choice(*METRES)(value)]
    return checks.number(1e-6, 1e3, "metres")(value)


def _axes(value: Any) -> tuple[str, ...]:
    def direction(name: Any) -> str:
        return checks.choice(*DIRECTIONS)(checks.text(name).removeprefix("+"))

    names = checks.list_of(direction, "directions", 3, 2)(value)
    if np.abs([DIRECTIONS[name] for name in names]).sum(axis=0).max() > 1:
        raise checks.must_be('directions along different axes, such as ["x", "z", "-y"]', value)
    return names


@dataclass(frozen=True, kw_only=True)
class TrackedZone(checks.Checked):
    """A zone that may move. None means the source's own convention.

    Attributes:
        name: Of the zone.
        region: Where its centre may go. By default 1 m to each side and 0.5 m up and down.
        source: "opentrack", "adm-osc" or "osc". Without one, ``/zone/NAME/xyz`` moves the zone.
        listen: The source's UDP port on loopback, or "HOST:PORT".
        address, yaw_address: For "osc", the messages that carry the position and the yaw.
        unit: Of the source's positions: "m", "cm", "mm", "in", "ft", or a number of metres.
        axes: Where each of the source's coordinates points: "forward", "back", "left", "right",
            "up" or "down". "x", "-x", "y", "-y", "z" and "-z" mean the same, in that order.
        origin: Where in the setup the source reports zero.
        forward: The azimuth of the source's forward direction, in degrees.
        yaw_scale: Degrees to the left for one unit of the source's yaw.
    """

    name: str = key(checks.text)
    region: Box | None = key(check_region, None)
    source: str | None = key(checks.choice("opentrack", "adm-osc", "osc"), None)
    listen: str | None = key(_listen, None)
    address: str | None = key(_address, None)
    yaw_address: str | None = key(_address, None)
    unit: float | None = key(_unit, None)
    axes: tuple[str, ...] | None = key(_axes, None)
    origin: Vector | None = key(checks.point, None)
    forward: float | None = key(checks.number(-720, 720, "degrees"), None)
    yaw_scale: float | None = key(checks.number(-720, 720, "degrees"), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _SOURCE_KEYS:
            if getattr(self, name) is None:
                continue
            if name in _OSC_KEYS and self.source != "osc":
                raise KeyProblem(name, f"'{name}' belongs to source = \"osc\". Add that.")
            if self.source is None:
                raise KeyProblem(name, f"'{name}' describes a tracker. Add its 'source'.")
        if self.source == "osc" and not (self.address or self.yaw_address):
            raise KeyProblem("source", "Give the 'address' to which the OSC source sends.")


def _tracked_zones(value: Any) -> tuple[TrackedZone, ...]:
    def entry(item: Any) -> TrackedZone:
        return item if isinstance(item, TrackedZone) else build(TrackedZone, item, "zones")

    listed = [value] if isinstance(value, dict) else value
    zones = checks.list_of(entry, "[[tracking.zones]] tables", limits.ZONES, 0)(listed)
    names = [zone.name for zone in zones]
    for name in names:
        if names.count(name) > 1:
            raise KeyProblem("name", f"[tracking] lists the zone '{name}' twice. Keep one.")
    return zones


@dataclass(frozen=True, kw_only=True)
class Tracking(checks.Checked):
    """How the zones follow their listeners.

    Attributes:
        zones: Those that may move. With none listed, all may.
        smoothing_ms: The time constant with which a zone follows its tracker.
        updates_per_second: The most designs in a second.
        max_speed: Metres per second. A faster change counts as a jump of the tracker.
        clearance: Metres that a moving zone keeps from every loudspeaker.
        timeout: Seconds of silence after which a tracker counts as lost.
    """

    zones: tuple[TrackedZone, ...] = key(_tracked_zones, ())
    smoothing_ms: float = key(checks.number(0, 5000), 50.0)
    updates_per_second: float = key(checks.number(1, 100), 25.0)
    max_speed: float = key(checks.number(0.1, 100, "metres per second"), 3.0)
    clearance: float = key(checks.number(0.01, 100, "metres"), 0.2)
    timeout: float = key(checks.number(0.05, 3600, "seconds"), 1.0)
