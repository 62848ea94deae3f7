"""Asking a running player whether all is well."""

import socket
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from pythonosc.osc_message_builder import build_msg
from pythonosc.osc_packet import OscPacket, ParseError

from sfsrender.base.errors import counted
from sfsrender.control import udp

_TRIES = 3  # a packet may be lost


class Level(IntEnum):
    """The exit statuses that Nagios and its successors expect of a check."""

    OK = 0
    WARNING = 1
    CRITICAL = 2


@dataclass(frozen=True)
class Health:
    """``status`` holds the answer to ``/status``, by the addresses below it."""

    level: Level
    reason: str
    status: dict[str, Any]


def check(address: str, seconds: float) -> Health:
    """Of the player whose OSC port is ``[HOST:]PORT``. It has ``seconds`` to answer."""
    host, port = udp.parse(address)
    status = _ask(host, port, seconds)
    if "state" not in status:
        return Health(Level.CRITICAL, f"No player answers on {host}, UDP port {port}.", {})
    return Health(*_judge(status), status)


def _judge(status: dict[str, Any]) -> tuple[Level, str]:
    if status["state"] == "waiting":
        return Level.CRITICAL, "The player is waiting for its sound card."
    if skipped := status.get("skipped"):
        return Level.WARNING, f"{counted(skipped, 'file')} cannot be played. See the player's log."
    if status.get("mute") or status["state"] == "paused":
        return Level.WARNING, f"The player is {'muted' if status.get('mute') else 'paused'}."
    dropouts = counted(status.get("dropouts", 0), "dropout")
    return Level.OK, f"The player is {status['state']}, with {dropouts} since it started."


def _ask(host: str, port: int, seconds: float) -> dict[str, Any]:
    for _ in range(_TRIES):
        with socket.socket(udp.family(host), socket.SOCK_DGRAM) as asking:
            asking.settimeout(seconds / _TRIES)
            try:
                asking.connect((host, port))
                asking.send(build_msg("/status", []).dgram)
                answers = [timed.message for timed in OscPacket(asking.recv(1 << 16)).messages]
            except (OSError, ParseError, ValueError):
                continue
        status = {answer.address.removeprefix("/status/"): answer.params for answer in answers}
        return {
            name: values[0] if len(values) == 1 and name != "peaks" else values
            for name, values in status.items()
        }
    return {}
