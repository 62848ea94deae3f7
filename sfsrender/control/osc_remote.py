"""Remote control by Open Sound Control, over UDP. No message and no reply names a file."""

import logging
import math
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message_builder import build_msg

from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.control import osc, udp
from sfsrender.control.session import PlaybackSession

_log = logging.getLogger(__name__)

_REMEMBERED_WARNINGS = 64
_MUTE = osc.Message("/mute", (1.0,))

Routes = dict[str, Callable[[Sequence[float]], Sequence[float] | None]]
"""What to do with the numbers that come to each address. A query returns its answer."""


def listen(address: str) -> socket.socket:
    """A socket on ``PORT``, which is on loopback, or on ``HOST:PORT``."""
    return udp.listen(udp.parse(address), "OSC")


def dispatch(routes: Routes, packet: bytes) -> list[bytes]:
    """Act on the messages for ``routes``, pass over all others, and give the answers.

    The first mistake is raised once the rest has been done.
    """
    replies, faults = [], []
    for message in osc.messages(packet):
        if not message.address:
            faults.append(SfsrenderError(message.fault))
        for address in osc.matching(message.address, routes):
            try:
                replies.append(_follow_route(routes, address, message))
            except SfsrenderError as error:
                faults.append(error)
    if faults:
        raise faults[0]
    return list(filter(None, replies))


def _follow_route(routes: Routes, address: str, message: osc.Message) -> bytes | None:
    if message.fault or message.bang:
        raise SfsrenderError(message.fault or f"{address} takes numbers.")
    answer = routes[address](message.numbers)
    return None if answer is None else build_msg(address, [float(x) for x in answer]).dgram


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
        for programme in session.programmes:
            for name in (programme.name, _spelling(programme.name), programme.index + 1):
                start = f"/programme/{name}"
                self._values[f"{start}/gain"] = partial(session.set_programme_gain, programme)
                self._buttons[f"{start}/start"] = partial(session.start_programme, programme)
                self._buttons[f"{start}/stop"] = partial(session.stop_programme, programme)
        self._addresses = dict.fromkeys([*self._values, *self._buttons, *self._routes])

    def handle(self, packet: bytes) -> list[bytes]:
        """Act on each good message of a packet, and answer the first mistake."""
        bundled, faults = _read(packet)
        replies = {}
        for message in bundled:
            addresses = osc.matching(message.address, self._addresses)
            if not addresses and message.address != "/error":  # or two could answer for ever
                faults.append(self._unknown(message))
            for address in addresses:
                try:
                    if reply := self._obey(address, message):
                        replies[address] = reply
                except SfsrenderError as error:
                    faults.append(str(error))
        if faults:
            replies["/error"] = build_msg("/error", faults[0]).dgram
            self._warn(faults[0])
        return list(replies.values())

    def _obey(self, address: str, message: osc.Message) -> bytes | None:
        if address in self._routes:
            return _follow_route(self._routes, address, message)
        if message.fault:
            raise SfsrenderError(message.fault)
        numbers = message.numbers
        valid = len(numbers) <= 1 and not any(map(math.isnan, numbers))
        if address in self._values:
            if not (valid and numbers):
                raise SfsrenderError(f"{address} takes one number.")
            self._values[address](numbers[0])
            return None
        if not valid:
            raise SfsrenderError(f"{address} takes no argument, or one number.")
        # A button on a control surface sends 1 when pressed and 0 when let go.
        return self._buttons[address]() if all(numbers) else None

    def _unknown(self, message: osc.Message) -> str:
        if message.fault and not message.address:
            return message.fault
        address = message.address[:40]
        hint = suggest(address, self._addresses)
        if address.startswith("/zone/") and not self._routes:
            hint = "Zones move only with --setup and --follow."
        if address.startswith("/programme/") and not self._session.programmes:
            hint = "Give each programme its files with --programme."
        return f"There is no address {address!a}. {hint}"

    def _warn(self, fault: str) -> None:
        """Once, since a tracker repeats its mistakes for as long as it runs."""
        if time.monotonic() > self._last_warning + 1 and fault not in self._warned:
            self._last_warning = time.monotonic()
            self._warned.append(fault)
            _log.warning("OSC: %s", fault)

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
            "skipped": [self._session.skipped],
            "load": [status.load],
            "limiting": [status.limiting],
            "peaks": list(status.peaks),
        }
        for programme in self._session.programmes:
            start, programmes = f"programme/{_spelling(programme.name)}", self._player.programmes
            playing = programmes.is_playing(programme.index)
            values[f"{start}/state"] = ["playing" if playing else "idle"]
            values[f"{start}/gain"] = [programmes.gain(programme.index)]
        return _bundle({f"/status/{name}": arguments for name, arguments in values.items()})


def _read(packet: bytes) -> tuple[Iterable[osc.Message], list[str]]:
    """The messages to obey, and what is wrong with the packet as a whole."""
    bundled: list[osc.Message] = []
    try:
        for message in osc.messages(packet):
            if len(bundled) == osc.MOST_MESSAGES:
                raise SfsrenderError(f"Send at most {osc.MOST_MESSAGES} messages in one bundle.")
            bundled.append(message)
    except SfsrenderError as error:
        # Part of a bundle may do harm, as a louder gain without its change of bank. A mute cannot.
        return [message for message in bundled if message == _MUTE], [str(error)]
    return bundled, []


def _bundle(values: Mapping[str, list[Any]]) -> bytes:
    bundle = OscBundleBuilder(IMMEDIATELY)
    for address, arguments in values.items():
        message: Any = build_msg(address, arguments)
        bundle.add_content(message)
    return bundle.build().dgram


def _spelling(name: str) -> str:
    """OSC allows no space in an address."""
    return name.replace(" ", "_")


def _whole(value: float) -> int:
    if not value.is_integer():
        raise SfsrenderError(f"Tracks and banks have whole numbers from 1, not {value:g}.")
    return int(value)
