"""Remote control by Open Sound Control, over UDP. No message and no reply names a file."""

import logging
import math
import re
import socket
import time
from collections import deque
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage, ParseError
from pythonosc.osc_message_builder import build_msg

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.control import udp
from sfsrender.control.session import PlaybackSession

_log = logging.getLogger(__name__)

_MOST_MESSAGES = 64  # so that one packet cannot keep a later /mute waiting
_REMEMBERED_WARNINGS = 64
_BUNDLE = b"#bundle\0"
_NUMBER_SIZES = dict(zip(b"ihfdTF", (4, 8, 4, 8, 0, 0), strict=True))  # bytes, by type tag
_DAMAGED = "That is not an OSC packet. Check the sender's protocol."

Routes = dict[str, Callable[[Sequence[float]], None]]
"""What to do with the numbers that come to each address."""


def listen(address: str) -> socket.socket:
    """A socket on ``PORT``, which is on loopback, or on ``HOST:PORT``."""
    return udp.listen(udp.parse(address), "OSC")


class Controls:
    """Turns packets into actions on a session, and gives the replies.

    ``routes`` are further addresses, such as those of zones that move.
    """

    def __init__(self, session: PlaybackSession, routes: Routes | None = None) -> None:
        self._session, self._player, self._routes = session, session.player, routes or {}
        self._last_warning = -math.inf
        self._warned: deque[str] = deque(maxlen=_REMEMBERED_WARNINGS)
        self._values: dict[str, Callable[[float], None]] = {
            "/gain": session.set_gain,
            "/mute": lambda value: setattr(self._player, "muted", value != 0),
            "/track": lambda value: session.choose_track(_whole(value)),
            "/bank": lambda value: session.choose_bank(_whole(value)),
        }
        self._buttons: dict[str, Callable[[], bytes | None]] = {
            "/play": lambda: setattr(self._player, "paused", False),
            "/pause": lambda: setattr(self._player, "paused", True),
            "/stop": session.stop,
            "/status": self._status,
        }

    def handle(self, packet: bytes) -> list[bytes]:
        """Act on a message, or on a bundle up to its first mistake. Time tags are ignored."""
        replies = {}
        try:
            bundled = list(messages(packet))
            if len(bundled) > _MOST_MESSAGES:
                raise SfsrenderError(f"Send at most {_MOST_MESSAGES} messages in one bundle.")
            for message in bundled:
                if reply := self._dispatch(message.address, message.params):
                    replies[message.address] = reply
        except SfsrenderError as error:
            replies["/error"] = build_msg("/error", str(error)).dgram
            # A tracker repeats its mistakes for as long as it runs.
            if time.monotonic() > self._last_warning + 1 and str(error) not in self._warned:
                self._last_warning = time.monotonic()
                self._warned.append(str(error))
                _log.warning("OSC: %s", error)
        return list(replies.values())

    def _dispatch(self, address: str, arguments: list[Any]) -> bytes | None:
        numbers = not any(map(math.isnan, arguments))
        if address in self._values:
            if len(arguments) != 1 or not numbers:
                raise SfsrenderError(f"{address} takes one number.")
            self._values[address](float(arguments[0]))
        elif address in self._buttons:
            if len(arguments) > 1 or not numbers:
                raise SfsrenderError(f"{address} takes no argument, or one number.")
            # A button on a control surface sends 1 when pressed and 0 when let go.
            return self._buttons[address]() if all(arguments) else None
        elif address in self._routes:
            self._routes[address](arguments)
        else:
            hint = suggest(address[:40], [*self._values, *self._buttons, *self._routes])
            if address.startswith("/zone/") and not self._routes:
                hint = "Zones move only with --setup and --follow."
            raise SfsrenderError(f"There is no address {address[:40]!a}. {hint}")
        return None

    def _status(self) -> bytes:
        status = self._player.status
        values: dict[str, list[Any]] = {
            "state": [status.state],
            "track": [status.track],
            "position": [status.position],
            "bank": [self._session.bank_number],
            "gain": [self._player.gain],
            "mute": [int(self._player.muted)],
            "dropouts": [status.dropouts],
            "load": [status.load],
            "limiting": [status.limiting],
            "peaks": list(status.peaks),
        }
        bundle = OscBundleBuilder(IMMEDIATELY)
        for name, arguments in values.items():
            message: Any = build_msg(f"/status/{name}", arguments)
            bundle.add_content(message)
        return bundle.build().dgram


def _whole(value: float) -> int:
    if not value.is_integer():
        raise SfsrenderError(f"Tracks and banks have whole numbers from 1, not {value:g}.")
    return int(value)


def messages(
    packet: bytes, wanted: Container[str] | None = None, depth: int = 0
) -> Iterator[OscMessage]:
    """Those in a packet, or only those with ``wanted`` addresses. Their arguments are numbers."""
    # python-osc trusts the sizes in a bundle, and a negative one sends it round for ever.
    if packet.startswith(_BUNDLE) and depth < limits.NESTING:
        rest = packet[len(_BUNDLE) + 8 :]
        while rest:
            end = 4 + int.from_bytes(rest[:4], "big")
            if end > len(rest):
                raise SfsrenderError(_DAMAGED)
            yield from messages(rest[4:end], wanted, depth + 1)
            rest = rest[end:]
        return
    head = re.match(rb"(/[^\0]*)\0{1,4}(?:,([^\0]*)\0)?", packet)
    if not head:
        raise SfsrenderError(_DAMAGED)
    if head[1] == b"/error":  # answering an error with an error could go on for ever
        return
    if wanted is not None and head[1].decode(errors="replace") not in wanted:
        return
    # python-osc skips types that it does not know and pads a number that is cut short, which
    # would turn damage into some other value.
    tags = head[2] or b""
    if not set(tags) <= _NUMBER_SIZES.keys():
        raise SfsrenderError("OSC arguments must be numbers. Banks and tracks count from 1.")
    if len(packet) != 4 * math.ceil(head.end() / 4) + sum(_NUMBER_SIZES[tag] for tag in tags):
        raise SfsrenderError(_DAMAGED)
    try:
        message = OscMessage(packet)
    except (ParseError, ValueError, IndexError):
        raise SfsrenderError(_DAMAGED) from None
    yield message
