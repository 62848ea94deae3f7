"""The listening socket, and the names by which a browser may reach it."""

import errno
import ipaddress
import socket
from dataclasses import dataclass

import ifaddr

from sfsrender.base.errors import SfsrenderError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8737


@dataclass(frozen=True)
class Address:
    """Where the server listens.

    Attributes:
        local, public: ``http://HOST:PORT`` for this machine, and for others.
        names: What a request's ``Host`` may be, without the port.
        loopback: Whether only this machine can connect.
    """

    socket: socket.socket
    local: str
    public: str
    names: frozenset[str]
    loopback: bool


def listen(host: str | None, port: int | None) -> Address:
    """Listen on ``host``, by default loopback. With no ``port``: the usual one, or any if taken."""
    host = (host or LOOPBACK).strip("[]").lower()
    if port is not None and not 0 <= port <= 65535:
        raise SfsrenderError(f"There is no port {port}. Give 1 to 65535, or 0 for any free one.")
    try:
        server = _bind(host, DEFAULT_PORT if port is None else port, or_any=port is None)
    except (OSError, TypeError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise SfsrenderError(
            f"Cannot listen on {host}, port {port or DEFAULT_PORT}: {cause}. "
            "Choose a free port, and an address of this machine."
        ) from None
    bound, port = server.getsockname()[:2]
    local = public = host
    names = {host, bound, "localhost"}
    if ipaddress.ip_address(bound).is_unspecified:
        local = "::1" if ":" in bound else LOOPBACK
        own, machine = own_addresses(version=6 if ":" in bound else 4), socket.gethostname().lower()
        public = next(iter(own), local)
        names = {"localhost", local, machine, f"{machine}.local", *own}
    loopback = ipaddress.ip_address(bound).is_loopback
    return Address(server, _url(local, port), _url(public, port), frozenset(names), loopback)


def own_addresses(version: int) -> list[str]:
    """Those of this machine's network adapters, with the likeliest for a phone first."""
    texts = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips]
    found = [ipaddress.ip_address(text if isinstance(text, str) else text[0]) for text in texts]
    usable = [ip for ip in found if ip.version == version and not ip.is_loopback]
    # Wi-Fi routers mostly hand out 192.168.*; containers and VPNs use the other private ranges.
    usable.sort(key=lambda ip: (ip.is_link_local, not str(ip).startswith("192.168.")))
    return [str(ip) for ip in usable]


def _bind(host: str, port: int, or_any: bool) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        server = socket.create_server((host, port), family=family)
    except OSError as error:
        if not or_any or error.errno != errno.EADDRINUSE:
            raise
        server = socket.create_server((host, 0), family=family)
    # Connections inherit this. Without it, a small message can wait 40 ms behind another.
    server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return server


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
