"""The phone view: volume, mute, presets and meters. It loads no solver."""

import logging
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

import segno
from starlette.applications import Starlette
from starlette.routing import WebSocketRoute
from starlette.websockets import WebSocket

from sfsrender.base.errors import SfsrenderError
from sfsrender.control.session import PlaybackSession
from sfsrender.playback.player import Player
from sfsrender.studio.server.access import new_token
from sfsrender.studio.server.address import Address
from sfsrender.studio.server.channel import Channel, Channels, Handler, Request, argument
from sfsrender.studio.server.pages import application
from sfsrender.studio.server.running import serving

_log = logging.getLogger(__name__)

_METER_PERIOD = 0.07  # seconds


class Controls(Protocol):
    """All that the phone view may do."""

    def state(self) -> dict[str, Any]:
        """The title, gain, gainRange, muted, presets and preset, and the `meters` or None."""

    def set_gain(self, decibels: float) -> None: ...

    def set_muted(self, muted: bool) -> None: ...

    def choose_preset(self, name: str) -> None: ...


class Remote:
    """Serves the phone view, and sends the state of the sound to ``others`` too. Use ``with``."""

    def __init__(self, controls: Controls, *others: Channels) -> None:
        self._controls, self._phones = controls, Channels()
        self._audiences = (self._phones, *others)
        self._closing = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="sfsrender meters", daemon=True)
        # Mute has a thread to itself, so that it never waits behind the loading of a bank.
        self._levels, self._presets = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self.handlers = {
            "gain": Handler(self._gain, self._levels),
            "mute": Handler(self._mute, self._levels),
            "preset": Handler(self._preset, self._presets),
        }

    def application(self) -> Starlette:
        async def socket(socket: WebSocket) -> None:
            await self._phones.serve(socket, self.handlers)

        return application("remote.html", [WebSocketRoute("/socket", socket)])

    def __enter__(self) -> "Remote":
        self._ticker.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        for executor in (self._levels, self._presets):
            executor.shutdown(cancel_futures=True)

    def _gain(self, channel: Channel, request: Request) -> None:
        self._controls.set_gain(argument(request, "decibels", int | float))

    def _mute(self, channel: Channel, request: Request) -> None:
        self._controls.set_muted(argument(request, "muted", bool))

    def _preset(self, channel: Channel, request: Request) -> None:
        self._controls.choose_preset(argument(request, "name", str))

    def _tick(self) -> None:
        sent = None
        while not self._closing.is_set():
            if (state := self._controls.state()) != sent:
                for audience in self._audiences:
                    audience.publish("sound", state)
                sent = state
            self._closing.wait(_METER_PERIOD)


def meters(player: Player) -> dict[str, Any]:
    status = player.status
    return {
        "state": status.state,
        "position": round(status.position, 1),
        "duration": status.duration,
        "peaks": [round(peak, 1) for peak in status.peaks],
        "limiting": round(status.limiting, 1),
        "dropouts": status.dropouts,
    }


class _SessionControls:
    """Those of ``sfsrender play``. Its banks are the presets."""

    def __init__(self, session: PlaybackSession) -> None:
        self._session, self._player = session, session.player
        stems = [bank.path.stem for bank in session.banks]
        self._presets = [f"{s} ({n})" if stems.count(s) > 1 else s for n, s in enumerate(stems, 1)]

    def state(self) -> dict[str, Any]:
        return {
            "title": self._player.device,
            "gain": self._player.gain,
            "gainRange": self._session.gain_range,
            "muted": self._player.muted,
            "presets": self._presets,
            "preset": self._presets[self._session.bank_number - 1] if self._presets else "",
            "meters": meters(self._player),
        }

    def set_gain(self, decibels: float) -> None:
        self._session.set_gain(decibels)

    def set_muted(self, muted: bool) -> None:
        self._player.muted = muted

    def choose_preset(self, name: str) -> None:
        check_preset(name, self._presets)
        self._session.choose_bank(self._presets.index(name) + 1)


def check_preset(name: str, presets: list[str]) -> None:
    if name not in presets:
        raise SfsrenderError(f"There is no preset {name[:80]!r}. Choose one from the list.")


@contextmanager
def phone_view(address: Address, session: PlaybackSession) -> Iterator[None]:
    """Serve the phone view of ``sfsrender play``."""
    token = new_token()
    with (
        Remote(_SessionControls(session)) as remote,
        serving(address, {token: remote.application()}),
    ):
        announce(page_link(address.public, token), address.loopback)
        yield


def page_link(origin: str, token: str) -> str:
    return f"{origin}/?token={token}"


def announce(link: str, loopback: bool) -> None:
    """Give the phone view's link on standard error, as a QR code too if a phone can reach it."""
    _log.info("Volume, mute, presets and meters: %s", link)
    if not loopback:
        _log.warning("The link is not encrypted. Use it on a network that you trust.")
        if (sys.stderr.encoding or "").lower().startswith("utf"):
            segno.make(link).terminal(sys.stderr, compact=True)
