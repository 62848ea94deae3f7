"""UDP ports, which are on loopback unless a host is named."""

import ipaddress
import logging
import re
import select
import socket
import threading
from collections.abc import Callable

from sfsrender.base.errors import SfsrenderError

_log = logging.getLogger(__name__)

ADM_RETURN_PORT = 4002  # where ADM-OSC's senders listen for answers, whatever port they send from
_POLL = 0.05  # seconds between looks at whether to close
_BURST, _REST = 32, 0.001  # packets, and seconds after so many: a flood must not take a whole core


def parse(address: str) -> tuple[str, int]:
    """The host and the port of ``PORT`` or ``HOST:PORT``."""
    match = re.fullmatch(r"(?:\[?(.*?)\]?:)?([0-9]{1,5})", address)
    if not match or int(match[2]) > 65535:
        raise SfsrenderError(
            f"Cannot read '{address}' as a UDP address. Give a port, such as 9000, or HOST:PORT."
        )
    return match[1] or "127.0.0.1", int(match[2])


def family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def listen(address: tuple[str, int], protocol: str) -> socket.socket:
    """A bound socket. Messages call what arrives there ``protocol``."""
    host, port = address
    server = socket.socket(family(host), socket.SOCK_DGRAM)
    try:
        server.bind(address)
    except (OSError, TypeError, ValueError) as error:
        server.close()
        cause = getattr(error, "strerror", None) or error
        raise SfsrenderError(
            f"Cannot listen for {protocol} on {host}:{port}: {cause}. Choose a free port, and an "
            "address of this machine."
        ) from None
    host, port = server.getsockname()[:2]
    _log.info("Listening for %s on %s, UDP port %d.", protocol, host, port)
    if not ipaddress.ip_address(host).is_loopback:
        _log.warning(
            "%s has no password: anyone who can reach this port controls the sound.", protocol
        )
    return server


class UdpServer:
    """Inside a ``with`` block, a thread hands each packet to ``handle`` and sends its replies."""

    def __init__(self, server: socket.socket, handle: Callable[[bytes], list[bytes]]) -> None:
        self._socket, self._handle = server, handle
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="sfsrender UDP", daemon=True)

    def _serve(self) -> None:
        while not self._closing.wait(_REST):
            try:
                for _ in range(_BURST):
                    if (
                        self._closing.is_set()
                        or not select.select([self._socket], [], [], _POLL)[0]
                    ):
                        break
                    packet, sender = self._socket.recvfrom(1 << 16)
                    for reply in self._handle(packet):
                        self._socket.sendto(reply, sender)
                        if reply.startswith(b"/adm/") and sender[1] != ADM_RETURN_PORT:
                            self._socket.sendto(reply, (sender[0], ADM_RETURN_PORT, *sender[2:]))
            except OSError as error:  # a sender that has gone must not end the session
                _log.debug("UDP: %s", error)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join(1.0)
