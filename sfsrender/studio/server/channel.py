"""One page's WebSocket: requests in, replies and the newest state out.

A request is ``{"id": n, "type": name, ...}`` and gets ``{"type": "reply", "id": n}`` with a
``value`` or an ``error``. State arrives unasked, as ``{"type": topic, "value": ...}``.
A "ping" only gets its reply, by which a page knows that the server is there.
"""

import asyncio
import json
import logging
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from sfsrender.base.errors import SfsrenderError

_log = logging.getLogger(__name__)

MESSAGE_BYTES = 1 << 20
MESSAGES_PER_SECOND = 200  # dragging sends two for each frame of the screen, at most
PAGES = 16  # of one kind at once
_WAITING = 256  # requests without a reply yet
_POLICY_VIOLATION, _TRY_LATER = 1008, 1013

Request = Mapping[str, Any]


@dataclass(frozen=True)
class Handler:
    """Answers one type of request. Those that share an ``executor`` run in order."""

    answer: Callable[["Channel", Request], Any]
    executor: Executor


def argument(request: Request, name: str, kind: Any) -> Any:
    """The request's ``name``, if it is of that ``kind``."""
    value = request.get(name)
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        raise SfsrenderError(f"The request lacks a usable '{name}'. Load the page again.")
    return value


class Channel:
    """A connected page. `post` may be called from any thread, and never waits."""

    def __init__(self, socket: WebSocket, handlers: Mapping[str, Handler]) -> None:
        self._socket, self._handlers = socket, handlers
        self._loop, self._posted = asyncio.get_running_loop(), asyncio.Event()
        self._outbox: dict[str | int, str] = {}
        self._answering: set[asyncio.Task[None]] = set()
        self._allowance, self._counted_at = float(MESSAGES_PER_SECOND), time.monotonic()

    def post(self, topic: str, value: Any) -> None:
        """Send the state of a topic, in place of any older one that a slow page has yet to get."""
        text = json.dumps({"type": topic, "value": value}, allow_nan=False)
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._enqueue, topic, text)

    async def serve(self) -> None:
        """Until the page leaves, or breaks a limit."""
        sender = asyncio.create_task(self._send())
        try:
            while (message := await self._socket.receive())["type"] == "websocket.receive":
                request = _parsed(message.get("text"))
                if request is None or not self._within_limits():
                    reason = f"Send JSON requests, at most {MESSAGES_PER_SECOND} a second."
                    await self._socket.close(_POLICY_VIOLATION, reason)
                    return
                task = asyncio.create_task(self._answer(request))
                self._answering.add(task)
                task.add_done_callback(self._answering.discard)
        finally:
            sender.cancel()

    def _within_limits(self) -> bool:
        now = time.monotonic()
        earned = (now - self._counted_at) * MESSAGES_PER_SECOND
        self._allowance = min(self._allowance + earned, MESSAGES_PER_SECOND) - 1
        self._counted_at = now
        return self._allowance >= 0 and len(self._answering) + len(self._outbox) < _WAITING

    async def _answer(self, request: Request) -> None:
        reply = {"type": "reply", "id": request["id"]}
        try:
            handler = self._handlers.get(request["type"])
            value = None
            if handler:
                executor, answer = handler.executor, handler.answer
                value = await self._loop.run_in_executor(executor, answer, self, request)
            elif request["type"] != "ping":
                raise SfsrenderError("This page cannot ask for that.")
            text = json.dumps(reply | {"value": value}, allow_nan=False)
        except Exception as error:
            text = json.dumps(reply | {"error": explained(error)})
        self._enqueue(request["id"], text)

    def _enqueue(self, key: str | int, text: str) -> None:
        self._outbox[key] = text
        self._posted.set()

    async def _send(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError, OSError):  # the page has gone
            while await self._posted.wait():
                self._posted.clear()
                while self._outbox:
                    await self._socket.send_text(self._outbox.pop(next(iter(self._outbox))))


class Channels:
    """The pages of one kind that are open, and the state that each of them is sent."""

    def __init__(self) -> None:
        self._open: tuple[Channel, ...] = ()
        self._state: dict[str, Any] = {}
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._open)

    def __contains__(self, channel: Channel) -> bool:
        return channel in self._open

    def publish(self, topic: str, value: Any) -> None:
        """Send the state of a topic to each page, and to those that open later."""
        with self._lock:
            self._state[topic] = value
            for channel in self._open:
                channel.post(topic, value)

    async def serve(self, socket: WebSocket, handlers: Mapping[str, Handler]) -> None:
        await socket.accept()
        if len(self._open) >= PAGES:
            await socket.close(_TRY_LATER, f"{PAGES} pages are open already. Close one.")
            return
        channel = Channel(socket, handlers)
        with self._lock:
            self._open += (channel,)
            for topic, value in self._state.items():
                channel.post(topic, value)
        try:
            await channel.serve()
        finally:
            self._open = tuple(other for other in self._open if other is not channel)


def explained(error: Exception) -> str:
    """What to tell the user. A fault of ours is logged too, and the server carries on."""
    if isinstance(error, SfsrenderError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs, or ask for less."
    _log.error("An internal fault: %r", error)
    _log.debug("Its traceback:", exc_info=error)
    return f"An internal fault stopped that: {error!r}."


def _parsed(text: str | None) -> Request | None:
    try:
        request = json.loads(text or "")
    except (ValueError, RecursionError):
        return None
    if isinstance(request, dict) and type(request.get("id")) is int:
        return request if isinstance(request.get("type"), str) else None
    return None
