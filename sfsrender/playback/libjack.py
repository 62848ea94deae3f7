"""Clients of a JACK server, or of PipeWire through its own JACK library.

PortAudio can reach JACK too, but it connects once in a process, aborts if it is shut down after
its server, and reads a device's name as a pattern.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cffi import FFI

from sfsrender.playback.devices import JACK, PIPEWIRE, DeviceError

# Saved patchbays know our ports as PortAudio:out_0 and so on.
CLIENT_NAME = "PortAudio"
_AUDIO = b"32 bit float mono audio"
_NO_START_SERVER = 1
_IS_INPUT, _IS_OUTPUT, _IS_PHYSICAL = 1, 2, 4
_CAPTURE_LATENCY, _PLAYBACK_LATENCY = 0, 1
_PIPEWIRE_LIBRARIES = ("lib/*/pipewire-0.3", "lib64/pipewire-0.3", "lib/pipewire-0.3")  # in /usr

_DECLARATIONS = """
void *jack_client_open(const char *, int, int *, ...);
int jack_client_close(void *);
int jack_activate(void *);
const char *jack_get_client_name(void *);
const char *jack_get_version_string(void);
uint32_t jack_get_sample_rate(void *);
const char **jack_get_ports(void *, const char *, const char *, unsigned long);
void jack_free(void *);
void *jack_port_register(void *, const char *, const char *, unsigned long, unsigned long);
void *jack_port_by_name(void *, const char *);
const char *jack_port_name(void *);
int jack_port_flags(void *);
void *jack_port_get_buffer(void *, uint32_t);
void jack_port_get_latency_range(void *, int, uint32_t *);
int jack_connect(void *, const char *, const char *);
int jack_set_process_callback(void *, void *, void *);
int jack_set_xrun_callback(void *, void *, void *);
void jack_on_shutdown(void *, void *, void *);
void jack_set_error_function(void *);
void jack_set_info_function(void *);
int sem_init(void *, int, unsigned);
int sem_post(void *);
int sem_trywait(void *);
size_t strlen(const char *);
"""

_lock = threading.RLock()  # for opening and closing clients, which libjack does not guard
_clients: list["Client"] = []


@cache
def ffi() -> Any:
    declared = FFI()
    declared.cdef(_DECLARATIONS)
    return declared


@cache
def _libc() -> Any:
    return ffi().dlopen(None)


@cache
def libraries() -> dict[str, Any]:
    """The JACK libraries of this machine, by the host API that each stands for."""
    found: dict[str, Any] = {}
    if sys.platform in ("win32", "darwin"):
        return found
    # The system's comes first: both have one soname, which then stands for the first loaded.
    with suppress(OSError):
        found[JACK] = ffi().dlopen("libjack.so.0")
    if not (JACK in found and _is_pipewire(found[JACK])):
        for folder in _PIPEWIRE_LIBRARIES:
            for path in Path("/usr").glob(f"{folder}/jack/libjack.so.0"):
                with suppress(OSError):
                    found[PIPEWIRE] = ffi().dlopen(str(path))
    for library in found.values():
        # It would print several lines at each try. strlen takes a message and does no harm.
        library.jack_set_error_function(_libc().strlen)
        library.jack_set_info_function(_libc().strlen)
    return found


def _is_pipewire(library: Any) -> bool:
    return b"PipeWire" in ffi().string(library.jack_get_version_string())


def pipewire_host_api() -> str | None:
    """The one that leads to PipeWire: under ``pw-jack``, that is JACK."""
    return next((name for name, library in libraries().items() if _is_pipewire(library)), None)


class Flag:
    """Set from a JACK thread with no Python on it: JACK cancels its threads, GIL or not.

    Attributes:
        function, argument: The C callback that sets it.
    """

    def __init__(self) -> None:
        self.function, self.argument = _libc().sem_post, ffi().new("long long[16]")
        _libc().sem_init(self.argument, 0, 0)

    def take(self) -> bool:
        """Whether it has been set since the last call."""
        was_set = False
        while _libc().sem_trywait(self.argument) == 0:
            was_set = True
        return was_set


@dataclass(frozen=True)
class Port:
    """Another client's audio port. ``plays`` if we can send sound to it."""

    client: str
    name: str
    plays: bool
    physical: bool

    def __str__(self) -> str:
        return f"{self.client}:{self.name}"


class Client:
    """A connection to the server behind ``host_api``. Raises if there is none."""

    def __init__(self, host_api: str) -> None:
        self.host_api, self.library = host_api, libraries()[host_api]
        self.is_pipewire = _is_pipewire(self.library)
        self._shutdown, self._gone, self._in_use = Flag(), False, threading.Lock()
        with _lock:
            _close_orphans()
            status = ffi().new("int *")
            self._handle = self.library.jack_client_open(
                CLIENT_NAME.encode(), _NO_START_SERVER, status
            )
            if not self._handle:
                server = "PipeWire" if self.is_pipewire else "The JACK server"
                raise DeviceError(f"{server} is not running. Start it.")
            flag = self._shutdown
            self.library.jack_on_shutdown(self._handle, flag.function, flag.argument)
            self.name = _text(self.library.jack_get_client_name(self._handle))
            _clients.append(self)

    @property
    def gone(self) -> bool:
        """Whether the server has ended this connection, or `close` has."""
        if self._shutdown.take():
            self._gone = True
        return self._gone

    @property
    def sample_rate(self) -> int:
        with self._handle_in_use() as handle:
            return self.library.jack_get_sample_rate(handle)

    def ports(self) -> list[Port]:
        """In the server's order, without this process's. PipeWire puts its defaults first."""
        own = {client.name for client in _clients if client.host_api == self.host_api}
        found = []
        with self._handle_in_use() as handle:
            names = self.library.jack_get_ports(handle, ffi().NULL, _AUDIO, 0)
            count = 0
            while names and names[count]:
                if port := self.library.jack_port_by_name(handle, names[count]):
                    found.append((_text(names[count]), self.library.jack_port_flags(port)))
                count += 1
            if names:
                self.library.jack_free(names)
        # Under PipeWire a client's name may hold a colon, and under JACK a port's.
        split = str.rpartition if self.is_pipewire else str.partition
        ports = (
            Port(*split(name, ":")[::2], bool(flags & _IS_INPUT), bool(flags & _IS_PHYSICAL))
            for name, flags in found
        )
        return [port for port in ports if port.client not in own]

    def has_port(self, name: str) -> bool:
        with self._handle_in_use() as handle:
            return bool(self.library.jack_port_by_name(handle, os.fsencode(name)))

    def latency(self, name: str, *, plays: bool) -> int:
        """Frames between a port and the outside world."""
        least_and_most = ffi().new("uint32_t[2]")
        with self._handle_in_use() as handle:
            if port := self.library.jack_port_by_name(handle, os.fsencode(name)):
                mode = _PLAYBACK_LATENCY if plays else _CAPTURE_LATENCY
                self.library.jack_port_get_latency_range(port, mode, least_and_most)
        return least_and_most[1]

    def register(self, count: int, *, outputs: bool) -> list[Any]:
        """Ports of our own."""
        prefix, flags = ("out", _IS_OUTPUT) if outputs else ("in", _IS_INPUT)
        with self._handle_in_use() as handle:
            ports = [
                self.library.jack_port_register(handle, f"{prefix}_{k}".encode(), _AUDIO, flags, 0)
                for k in range(count)
            ]
        if not all(ports):
            raise DeviceError(f"JACK has no room for {count} more ports. Raise its --port-max.")
        return ports

    def activate(self, process: tuple[Any, Any], xrun: tuple[Any, Any]) -> None:
        """Start calling these C functions, each with its argument."""
        with self._handle_in_use() as handle:
            self.library.jack_set_process_callback(handle, *process)
            self.library.jack_set_xrun_callback(handle, *xrun)
            if self.library.jack_activate(handle):
                raise DeviceError("The sound server did not start our client. Restart it.")

    def connect(self, own_port: Any, other: str, *, plays: bool) -> None:
        with self._handle_in_use() as handle:
            ends = [self.library.jack_port_name(own_port), os.fsencode(other)]
            if self.library.jack_connect(handle, *(ends if plays else reversed(ends))):
                raise DeviceError(f"Cannot connect to the port '{other}'. Check its device.")

    def close(self) -> None:
        self._gone = True
        with _lock, self._in_use:
            if self in _clients:
                _clients.remove(self)
                self.library.jack_client_close(self._handle)

    @contextmanager
    def _handle_in_use(self) -> Iterator[Any]:
        if not self.gone:
            with self._in_use:
                if not self.gone:
                    yield self._handle
                    return
        raise DeviceError("The sound server has stopped. Start it again.")


def _text(characters: Any) -> str:
    return os.fsdecode(ffi().string(characters))


def _close_orphans() -> None:
    """Opening a client makes libjack free those whose server has died, behind their owners."""
    for client in [client for client in _clients if client.gone]:
        client.close()


@contextmanager
def any_client(host_api: str) -> Iterator[Client]:
    """One to ask about ports. An open one is used, since a new client can disturb the sound."""
    with _lock:
        for client in _clients:
            if client.host_api == host_api and not client.gone:
                yield client
                return
        client = Client(host_api)
        try:
            yield client
        finally:
            client.close()


@contextmanager
def hidden() -> Iterator[None]:
    """Whatever else uses libjack meanwhile finds no server."""
    settings = {"JACK_DEFAULT_SERVER": "sfsrender-no-server", "PIPEWIRE_NOJACK": "1"}
    with _lock:
        libraries()
        _close_orphans()
        before = {name: os.environ.get(name) for name in settings}
        os.environ.update(settings)
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value
