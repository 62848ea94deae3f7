"""The phone view: volume, mute, presets and meters. It loads no solver."""

import logging
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import segno
from starlette.applications import Starlette
from starlette.routing import WebSocketRoute
from starlette.websockets import WebSocket

from sfsrender.control.session import PlaybackSession
from sfsrender.studio.server.access import new_token
from sfsrender.studio.server.address import Address
from sfsrender.studio.server.channel import Channel, Channels, Handler, Request, argument
from sfsrender.studio.server.pages import application
from sfsrender.studio.server.running import serving
from sfsrender.studio.sound.controls import Controls, SessionControls

_log = logging.getLogger(__name__)

_METER_PERIOD = 0.07  # seconds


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


@contextmanager
def phone_view(address: Address, session: PlaybackSession) -> Iterator[None]:
    """Serve the phone view of ``sfsrender play``."""
    token = new_token()
    with (
        Remote(SessionControls(session)) as remote,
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
