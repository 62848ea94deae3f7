"""A stereo output on the desktop, whose sound a player takes as its live input.

It is a null sink that belongs to our connection to PipeWire, so it goes when this process does,
however that ends.
"""

import sys
import threading
import time
from functools import cache
from typing import Any

from cffi import FFI

from sfsrender.base.errors import SfsrenderError
from sfsrender.playback import jack, libjack
from sfsrender.playback.devices import SYSTEM_AUDIO, Device, DeviceError
from sfsrender.playback.stream import STALL_SECONDS

_POLL = 0.05  # seconds
_NODE, _NODE_VERSION = b"PipeWire:Interface:Node", 3
_PROPERTIES = f"""
factory.name = support.null-audio-sink  media.class = Audio/Sink  audio.position = [ FL FR ]
node.name = {SYSTEM_AUDIO}  node.description = {SYSTEM_AUDIO}
adapter.auto-port-config = {{ mode = dsp  monitor = true  position = preserve }}
monitor.channel-volumes = true
"""  # the last makes the desktop's volume control work

# A core's methods are reached through its table, as the macros in PipeWire's core.h do.
_DECLARATIONS = """
struct properties { struct dictionary { uint32_t flags, count; void *items; } dictionary; };
struct methods {
    uint32_t version;
    void *add_listener, *hello, *sync, *pong, *error, *get_registry;
    void *(*create_object)(void *, const char *, const char *, uint32_t, void *, size_t);
};
struct core { const char *type; uint32_t version; struct methods *methods; void *data; };
void pw_init(void *, void *);
void *pw_thread_loop_new(const char *, void *);
void *pw_thread_loop_get_loop(void *);
int pw_thread_loop_start(void *);
void pw_thread_loop_stop(void *);
void pw_thread_loop_destroy(void *);
void *pw_context_new(void *, void *, size_t);
struct core *pw_context_connect(void *, void *, size_t);
void pw_context_destroy(void *);
struct properties *pw_properties_new_string(const char *);
void pw_properties_free(void *);
"""

_closing = threading.Lock()


@cache
def _library() -> tuple[Any, Any]:
    ffi = FFI()
    ffi.cdef(_DECLARATIONS)
    library: Any = ffi.dlopen("libpipewire-0.3.so.0")
    library.pw_init(ffi.NULL, ffi.NULL)
    return ffi, library


def host_api() -> str:
    """The one under which PipeWire's devices are listed. Raises where there is none."""
    if name := libjack.pipewire_host_api():
        return name
    fix = {
        "win32": "Install a loop-back device such as VB-CABLE, make it the default output, and "
        'use --input "CABLE Output".',
        "darwin": "Install a loop-back device such as BlackHole, make it the default output, and "
        "use --input BlackHole.",
    }.get(sys.platform, "Install its JACK library, which is the package pipewire-jack.")
    raise SfsrenderError(f"--system-audio needs PipeWire. {fix}")


class SystemAudioSink:
    """Exists until it is closed.

    Attributes:
        device: Its monitor, which carries what programs play.
    """

    def __init__(self) -> None:
        if _find():
            raise DeviceError(
                f"The computer already has an output named '{SYSTEM_AUDIO}'. Stop the other "
                "'sfsrender play --system-audio', or the exported filter chain."
            )
        ffi, lib = _library()
        self._loop = lib.pw_thread_loop_new(b"sfsrender sink", ffi.NULL)
        self._context = lib.pw_context_new(lib.pw_thread_loop_get_loop(self._loop), ffi.NULL, 0)
        try:
            core = self._context and lib.pw_context_connect(self._context, ffi.NULL, 0)
            if not core:
                raise DeviceError("PipeWire is not running. Start it.")
            properties = lib.pw_properties_new_string(_PROPERTIES.encode())
            core.methods.create_object(core.data, b"adapter", _NODE, _NODE_VERSION, properties, 0)
            lib.pw_properties_free(properties)
            lib.pw_thread_loop_start(self._loop)
            self.device = _wait_for_ports()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        lib = _library()[1]
        with _closing:
            loop, self._loop = self._loop, None
        if loop:
            lib.pw_thread_loop_stop(loop)
            if self._context:
                lib.pw_context_destroy(self._context)
            lib.pw_thread_loop_destroy(loop)


def _find() -> Device | None:
    names = (SYSTEM_AUDIO, f"{SYSTEM_AUDIO} Monitor")  # as PipeWire's jack.merge-monitor has it
    devices = jack.list_devices(host_api())
    return next((d for d in devices if d.name in names and d.inputs >= 2), None)


def _wait_for_ports() -> Device:
    deadline = time.monotonic() + 2 * STALL_SECONDS
    while not (device := _find()):
        if time.monotonic() > deadline:
            raise DeviceError(
                f"PipeWire did not make the output '{SYSTEM_AUDIO}'. Restart it, and try again."
            )
        time.sleep(_POLL)
    return device
