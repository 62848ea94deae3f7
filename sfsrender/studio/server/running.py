"""Runs the server in a thread, so that the main one stays free to take signals."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from sfsrender.studio.server.access import Gate
from sfsrender.studio.server.address import Address
from sfsrender.studio.server.channel import MESSAGE_BYTES

_CONNECTIONS = 256
_CLOSING = 1  # seconds that open requests get to finish


@contextmanager
def serving(address: Address, applications: Mapping[str, ASGIApp]) -> Iterator[None]:
    """Serve each application to those who have its token."""
    config = uvicorn.Config(
        Gate(applications, address.names),
        lifespan="off",
        ws="websockets-sansio",
        ws_max_size=MESSAGE_BYTES,
        ws_per_message_deflate=False,
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_CONNECTIONS,
        timeout_graceful_shutdown=_CLOSING,
        log_config=None,
        log_level=logging.ERROR,
        access_log=False,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(
        target=server.run, args=([address.socket],), name="sfsrender web", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2 * _CLOSING)
