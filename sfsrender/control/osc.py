"""Remote control by Open Sound Control, over UDP. No message and no reply names a file."""

import ipaddress
import logging
import math
import re
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage, ParseError
from pythonosc.osc_message_builder import build_msg

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.control.session import PlaybackSession

_log = logging.getLogger(__name__)

_MOST_MESSAGES = 64  # so that one packet cannot keep a later /mute waiting
_BUNDLE = b"#bundle\0"
_NUMBER_SIZES = dict(zip(b"ihfdTF", (4, 8, 4, 8, 0, 0), strict=True))  # bytes, by type tag
_DAMAGED = "That is not an OSC packet. Check the sender's protocol."


def listen(address: str) -> socket.socket:
    """A socket on ``PORT``, which is on loopback, or on ``HOST:PORT``."""
    match = re.fullmatch(r"(?:\[?(.*?)\]?:)?([0-9]{1,5})", address)
    if not match or int(match[2]) > 65535:
        raise SfsrenderError(
            f"Cannot read '{address}' as an OSC address. Give a port, such as 9000, or HOST:PORT."
        )
    host, port = match[1] or "127.0.0.1", int(match[2])
    server = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        server.bind((host, port))
    except (OSError, TypeError, ValueError) as error:
        server.close()
        cause = getattr(error, "strerror", None) or error
        raise SfsrenderError(
            f"Cannot listen for OSC on {address}: {cause}. Choose a free port, and an address of "
            "this machine."
        ) from None
    host, port = server.getsockname()[:2]
    _log.info("Listening for OSC on %s, UDP port %d.", host, port)
    if not ipaddress.ip_address(host).is_loopback:
        _log.warning("OSC has no password: anyone who can reach this port controls the sound.")
    return server


class Controls:
    """Turns packets into actions on a session, and gives the replies."""

    def __init__(self, session: PlaybackSession) -> None:
        self._session, self._player = session, session.player
        self._last_warning = -math.inf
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
            messages = list(_messages(packet))
            if len(messages) > _MOST_MESSAGES:
                raise SfsrenderError(f"Send at most {_MOST_MESSAGES} messages in one bundle.")
            for message in messages:
                if reply := self._dispatch(message.address, message.params):
                    replies[message.address] = reply
        except SfsrenderError as error:
            replies["/error"] = build_msg("/error", str(error)).dgram
            if time.monotonic() > self._last_warning + 1:
                self._last_warning = time.monotonic()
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
        else:
            hint = suggest(address[:40], [*self._values, *self._buttons])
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


def _messages(packet: bytes, depth: int = 0) -> Iterator[OscMessage]:
    # python-osc trusts the sizes in a bundle, and a negative one sends it round for ever.
    if packet.startswith(_BUNDLE) and depth < limits.NESTING:
        rest = packet[len(_BUNDLE) + 8 :]
        while rest:
            end = 4 + int.from_bytes(rest[:4], "big")
            if end > len(rest):
                raise SfsrenderError(_DAMAGED)
            yield from _messages(rest[4:end], depth + 1)
            rest = rest[end:]
        return
    head = re.match(rb"(/[^\0]*)\0{1,4}(?:,([^\0]*)\0)?", packet)
    if not head:
        raise SfsrenderError(_DAMAGED)
    if head[1] == b"/error":  # answering an error with an error could go on for ever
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


class OscServer:
    """Serves ``session`` on a socket from `listen`, in a thread, inside a ``with`` block."""

    def __init__(self, server: socket.socket, session: PlaybackSession) -> None:
        self._socket, self._controls = server, Controls(session)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="sfsrender OSC", daemon=True)

    def _serve(self) -> None:
        while not self._closing.is_set():
            try:
                if select.select([self._socket], [], [], 0.05)[0]:
                    packet, sender = self._socket.recvfrom(1 << 16)
                    for reply in self._controls.handle(packet):
                        self._socket.sendto(reply, sender)
            except OSError as error:  # a controller that has gone must not end the session
                _log.debug("OSC: %s", error)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join(1.0)
