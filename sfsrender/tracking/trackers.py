"""Positions from trackers, over UDP: each protocol's packets, units and axes."""

import math
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.control import osc_remote, udp
from sfsrender.scene import shapes
from sfsrender.scene.movement import Pose
from sfsrender.scene.setup import Setup, array_centre
from sfsrender.scene.tracking import DIRECTIONS, TrackedZone, Tracking
from sfsrender.tracking.regions import Regions

_OPENTRACK = struct.Struct("<6d")  # x, y and z in centimetres; yaw, pitch and roll in degrees
_STILL = 1e-3  # centimetres and degrees: far less than any webcam's noise
_UNIT_LENGTH = 2e-3  # by which a quaternion that is rounded to three decimals may miss 1

_Handler = Callable[[bytes], list[bytes] | None]  # reads a packet, and gives any answers


@dataclass(frozen=True)
class _Convention:
    """The defaults of a source, as in ``TrackedZone``. With no unit, -1 to 1 spans the region."""

    axes: tuple[str, ...]
    unit: float | None
    yaw_scale: float = 1.0
    listen: str | None = None
    address: str | None = None
    yaw_address: str | None = None


_CONVENTIONS = {
    "opentrack": _Convention(("left", "up", "back"), 0.01, -1.0, "4242"),
    "adm-osc": _Convention(
        ("right", "forward", "up"), None, 1.0, "4001", "/adm/lis/xyz", "/adm/lis/ypr"
    ),
    "osc": _Convention(("x", "y", "z"), 1.0),
}


class Receiver(Protocol):
    def __call__(self, name: str, position: Sequence[float] | None, facing: float | None) -> None:
        """Takes a zone's position or facing, or both, in the setup's metres, axes and degrees."""


class Source:
    """One zone's tracker, which hands its readings to ``receive``."""

    def __init__(self, setup: Setup, zone: TrackedZone, stated: Pose, receive: Receiver) -> None:
        assert zone.source and zone.region
        own, self.zone, self._receive = _CONVENTIONS[zone.source], zone, receive
        self.listen = zone.listen or own.listen
        self._address = zone.address or own.address
        self._yaw_address = zone.yaw_address or own.yaw_address
        self._yaw_scale = own.yaw_scale if zone.yaw_scale is None else zone.yaw_scale
        self._timeout = (setup.tracking or Tracking()).timeout
        self._last_pose: tuple[float, ...] = (math.inf,) * 6
        self._changed_at = 0.0
        self._may_be_quaternion = True
        origins = {"opentrack": stated.position, "adm-osc": zone.region.centre, "osc": (0, 0, 0)}
        self._origin = np.array(zone.origin or origins[zone.source], float)
        self._forward = 0.0 if zone.source == "osc" else _usual_forward(setup, stated)
        self._forward = self._forward if zone.forward is None else zone.forward
        cos, sin = math.cos(math.radians(self._forward)), math.sin(math.radians(self._forward))
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        scale = zone.unit or own.unit or shapes.half_size(zone.region)
        self._axes = np.array([DIRECTIONS[name] for name in zone.axes or own.axes]) @ turn * scale
        # With two axes, the zone keeps its place along the third.
        if len(self._axes) == 2:
            third = np.cross(*(np.array([DIRECTIONS[name] for name in zone.axes or ()]) @ turn))
            self._origin += third * (third @ (stated.position - self._origin))
        yaw = 0.0 if stated.facing is None else stated.facing - self._forward
        self._heard = {  # the last values by address, as the tracker would state them
            self._yaw_address: [((yaw + 180) % 360 - 180) / (self._yaw_scale or 1), 0.0, 0.0],
            self._address: ((stated.position - self._origin) @ np.linalg.pinv(self._axes)).tolist(),
        }

    def routes(self) -> osc_remote.Routes:
        """Those of an OSC source."""
        both = ((self._yaw_address, self._turned), (self._address, self._moved))
        handlers = {address: handler for address, handler in both if address}
        if self.zone.source != "adm-osc":
            return dict(handlers)
        return {a: partial(self._answering, a, handler) for a, handler in handlers.items()}

    def opentrack(self, packet: bytes) -> None:
        if len(packet) != _OPENTRACK.size:
            raise SfsrenderError(
                f"A packet has {len(packet)} bytes, and opentrack's have {_OPENTRACK.size}. "
                "Choose its output 'UDP over network'."
            )
        pose = _OPENTRACK.unpack(packet)
        self._receive(self.zone.name, self._position(pose[:3]), self._facing(pose[3]))
        # opentrack does not fall silent when it loses the face. It repeats the last pose.
        if not math.dist(pose, self._last_pose) <= _STILL:
            self._last_pose, self._changed_at = pose, time.monotonic()
        elif time.monotonic() > self._changed_at + self._timeout:
            raise SfsrenderError(
                f"opentrack keeps repeating one pose for the zone '{self.zone.name}', so it has "
                "probably lost the face. Check the light and the camera's view."
            )

    def _answering(
        self, address: str, handle: Callable[[Sequence[float]], None], numbers: Sequence[float]
    ) -> Sequence[float] | None:
        """In ADM-OSC, a message with no arguments asks for the present value."""
        if not numbers:
            return self._heard[address]
        handle(numbers)
        if len(numbers) >= 3 and all(map(math.isfinite, numbers)):
            most = 1 if address == self._address else math.inf
            self._heard[address] = np.clip(numbers[:3], -most, most).tolist()
        return None

    def _moved(self, numbers: Sequence[float]) -> None:
        if self.zone.source == "adm-osc":
            numbers = [np.clip(x, -1, 1) if math.isfinite(x) else x for x in numbers]
        # One message may carry the position and then the yaw, as /xyzypr does.
        count, both = len(self._axes), self._address == self._yaw_address
        _check_count(str(self._address), numbers, count + both)
        if both:
            self._refuse_quaternion(numbers[count:])
        facing = self._facing(numbers[count]) if both else None
        self._receive(self.zone.name, self._position(numbers), facing)

    def _turned(self, numbers: Sequence[float]) -> None:
        _check_count(str(self._yaw_address), numbers, 1)
        self._refuse_quaternion(numbers)
        self._receive(self.zone.name, None, self._facing(numbers[0]))

    def _refuse_quaternion(self, numbers: Sequence[float]) -> None:
        """Senders differ in a quaternion's order and axes, so its yaw cannot be told."""
        # A last number of 1 may be a confidence after three angles.
        if len(numbers) != 4 or not any(numbers) or numbers[3] == 1:
            return
        if abs(math.hypot(*numbers) - 1) > _UNIT_LENGTH:
            self._may_be_quaternion = False
        if self._may_be_quaternion:
            raise SfsrenderError(
                f"{self._yaw_address} looks like a quaternion, and needs the yaw as an angle. Make "
                "the tracker send angles. For opentrack, choose its output 'UDP over network', and "
                'source = "opentrack".'
            )

    def _position(self, numbers: Sequence[float]) -> list[float]:
        with np.errstate(all="ignore"):  # the listener refuses what is not finite
            return list((self._origin + np.array(numbers[: len(self._axes)]) @ self._axes).tolist())

    def _facing(self, yaw: float) -> float:
        return self._forward + self._yaw_scale * yaw


def _usual_forward(setup: Setup, stated: Pose) -> float:
    """That of a head, or else the setup's level axis that points most nearly at the array."""
    if stated.facing is not None:
        return stated.facing
    x, y, _ = array_centre(setup) - stated.position
    return 90.0 * round(math.degrees(math.atan2(y, x)) / 90)


def _check_count(address: str, numbers: Sequence[float], count: int) -> None:
    if len(numbers) < count:
        raise SfsrenderError(f"{address} came with {len(numbers)} numbers, and needs {count}.")


class Trackers:
    """The sources of all moving zones, sorted by the ports on which they arrive.

    Args:
        osc_port: That of the OSC control, as ``[HOST:]PORT``, or None.

    Attributes:
        routes: The addresses to serve there.
        handlers: What reads the packets of each other port.
    """

    def __init__(
        self, setup: Setup, regions: Regions, osc_port: str | None, receive: Receiver
    ) -> None:
        self.routes: osc_remote.Routes = {}
        for name in regions.zones:
            for spelling in {name, name.replace(" ", "_")}:
                self.routes[f"/zone/{spelling}/xyz"] = partial(_own_position, receive, name)
                self.routes[f"/zone/{spelling}/facing"] = partial(_own_facing, receive, name)
        self._osc_port = osc_port
        self._ports: dict[tuple[str, int], list[Source]] = {}
        for name, zone in regions.zones.items():
            if zone.source is None:
                continue
            source = Source(setup, zone, regions.stated[name], receive)
            port = source.listen or osc_port
            if port is None:
                raise SfsrenderError(
                    f"The OSC source of the zone '{name}' has no port. Add 'listen' to its table, "
                    "or give --osc."
                )
            self._ports.setdefault(udp.parse(port), []).append(source)
        self.sources = [source for sources in self._ports.values() for source in sources]
        shared = self._ports.pop(udp.parse(osc_port), []) if osc_port else []
        self.routes |= _routes(shared)
        self.handlers = {port: _handler(sources) for port, sources in self._ports.items()}

    def serve(self, complain: Callable[[int, str], None], *, osc_port: bool) -> ExitStack:
        """Receive until the result is closed. ``osc_port`` is False if another serves that one.

        ``complain`` gets the port and the fault of each packet that cannot be read.
        """

        def reading(handle: _Handler, port: int, packet: bytes) -> list[bytes]:
            try:
                return handle(packet) or []
            except SfsrenderError as error:
                complain(port, str(error))
            return []

        served = [
            (address, " and ".join(map(_label, self._ports[address])), handle)
            for address, handle in self.handlers.items()
        ]
        if osc_port and self._osc_port:
            served.append(
                (udp.parse(self._osc_port), "OSC", partial(osc_remote.dispatch, self.routes))
            )
        with ExitStack() as stack:
            for address, label, handle in served:
                socket = stack.enter_context(udp.listen(address, label))
                port = socket.getsockname()[1]
                stack.enter_context(udp.UdpServer(socket, partial(reading, handle, port)))
            return stack.pop_all()


def _label(source: Source) -> str:
    return f"{source.zone.source} ('{source.zone.name}')"


def _own_position(receive: Receiver, name: str, numbers: Sequence[float]) -> None:
    if len(numbers) != 3:
        raise SfsrenderError(f"/zone/{name}/xyz takes three numbers: x, y and z in metres.")
    receive(name, numbers, None)


def _own_facing(receive: Receiver, name: str, numbers: Sequence[float]) -> None:
    if len(numbers) != 1:
        raise SfsrenderError(f"/zone/{name}/facing takes one number: an azimuth in degrees.")
    receive(name, None, numbers[0])


def _routes(sources: Sequence[Source]) -> osc_remote.Routes:
    """Those of OSC sources that share a port. Zones that share an address move together."""
    handlers: dict[str, list[Callable[..., Any]]] = {}
    for source in sources:
        if source.zone.source == "opentrack":
            raise SfsrenderError(
                f"The zone '{source.zone.name}' takes opentrack's packets on port {source.listen}, "
                "where OSC arrives too. Give it another port in 'listen'."
            )
        for address, handler in source.routes().items():
            handlers.setdefault(address, []).append(handler)
    return {address: partial(_call_all, listed) for address, listed in handlers.items()}


def _handler(sources: Sequence[Source]) -> _Handler:
    if all(source.zone.source == "opentrack" for source in sources):
        return partial(_call_all, [source.opentrack for source in sources])
    return partial(osc_remote.dispatch, _routes(sources))


def _call_all(handlers: Sequence[Callable[..., Any]], argument: object) -> Any:
    """Gives the first answer. One zone's fault does not keep the packet from the others."""
    answers, errors = [], []
    for handler in handlers:
        try:
            answers.append(handler(argument))
        except SfsrenderError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return answers[0]
