"""PortAudio, loaded on first use, and a stream that survives the loss of its device."""

import atexit
import ctypes
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.playback.devices import Device

STALL_SECONDS = 4.0  # without a callback for this long, a device counts as lost

PythonCallback = Callable[[Samples | None, Samples, bool], None]
"""Gets a block of input, or None; fills a block of output; is told if the device dropped out."""

# PortAudio may call any stream that it has not closed, so what those point to must stay.
_unclosed: set["Stream"] = set()


@dataclass(frozen=True)
class NativeCallback:
    """A C function of the type ``PaStreamCallback``, its argument, and its count of calls."""

    function: Any
    argument: Any
    calls: Callable[[], int]


def load() -> Any:
    """The ``sounddevice`` module. Importing it starts PortAudio."""
    try:
        import sounddevice
    except OSError:
        raise SfsrenderError(
            "Sound cards are reached through the PortAudio library, which is not installed. "
            "Install the package libportaudio2 (Debian, Ubuntu) or portaudio (Fedora, Arch)."
        ) from None
    except Exception as error:  # its own error class is lost with the failed import
        raise SfsrenderError(
            f"PortAudio did not start: {error}. Check that the sound server is running."
        ) from None
    return sounddevice


def list_devices() -> list[Device]:
    """Every device that PortAudio found when it started."""
    sounddevice = load()
    apis = sounddevice.query_hostapis()
    default_output = sounddevice.default.device[1]
    devices: list[Device] = []
    seen: list[tuple[str, int]] = []
    for index, info in enumerate(sounddevice.query_devices()):
        api = apis[info["hostapi"]]
        seen.append((info["name"], info["hostapi"]))
        occurrence = seen.count(seen[-1])
        devices.append(
            Device(
                index=index,
                name=info["name"] if occurrence == 1 else f"{info['name']} #{occurrence}",
                host_api=api["name"],
                inputs=info["max_input_channels"],
                outputs=info["max_output_channels"],
                sample_rate=round(info["default_samplerate"]),
                default_input=index == api["default_input_device"],
                default_output=index == default_output,
            )
        )
    return devices


def output_width(device: Device, channels: Sequence[int]) -> int:
    """How many outputs to open in order to reach ``channels``, which count from 1.

    Given an odd number, PortAudio's ALSA back end copies the last channel into the next one.
    """
    highest = max(channels)
    return min(highest + highest % 2, device.outputs)


def choose_rate(wanted: int, output: Device, outputs: int, source: Device | None = None) -> int:
    """``wanted`` if the devices run at that rate, or else the output's own rate."""
    sounddevice = load()
    try:
        sounddevice.check_output_settings(output.index, outputs, "float32", samplerate=wanted)
        if source is not None:
            sounddevice.check_input_settings(source.index, 1, "float32", samplerate=wanted)
    except sounddevice.PortAudioError as error:
        # Any other fault is reported when the stream is opened.
        if error.args[1:2] == (sounddevice._lib.paInvalidSampleRate,):
            return output.sample_rate
    return wanted


def _ask_for_priority(stream: Any) -> None:
    """Under ALSA the audio thread is an ordinary one unless asked. A refusal does no harm."""
    sounddevice = load()
    address = ctypes.c_void_p(int(sounddevice._ffi.cast("uintptr_t", stream._ptr)))
    with suppress(AttributeError, OSError):
        ctypes.CDLL(sounddevice._libname).PaAlsa_EnableRealtimeScheduling(address, 1)


class Stream:
    """A running float32 stream of fixed blocks, to ``output`` and perhaps from ``source``.

    Call `check` a few times a second, and `close` at the end, also after a failure.

    Attributes:
        latency: Seconds that the devices add, from input or callback to output, as they report it.
    """

    def __init__(
        self,
        callback: NativeCallback | PythonCallback,
        *,
        output: Device,
        outputs: int,
        sample_rate: int,
        block_size: int,
        source: Device | None = None,
        inputs: int = 0,
    ) -> None:
        sounddevice = load()
        self._output, self._callback = output, callback
        self._python_calls = self._last_calls = 0
        self._last_check, self._waited = time.monotonic(), 0.0
        self._lost = self._closed = False
        options: dict[str, Any] = {
            "device": (source.index, output.index) if source else output.index,
            "channels": (inputs, outputs) if source else outputs,
            "samplerate": sample_rate,
            "blocksize": block_size,
            "dtype": "float32",
            "latency": "low" if source else "high",
            "dither_off": True,  # or unused channels of an integer device would not be silent
        }
        if isinstance(callback, NativeCallback):
            options |= {"callback": callback.function, "userdata": callback.argument}
        else:
            options |= {"callback": self._wrap(callback), "wrap_callback": "array"}
        self._stream: Any = None
        try:
            # Only the base class takes a C function. python-rtmixer, by the same author, uses it.
            self._stream = sounddevice._StreamBase("duplex" if source else "output", **options)
            _unclosed.add(self)
            if output.host_api == "ALSA":
                _ask_for_priority(self._stream)
            self._stream.start()
        except BaseException as error:
            if self._stream is not None:
                self.close()
            if not isinstance(error, sounddevice.PortAudioError):
                raise
            raise SfsrenderError(
                f"Cannot open '{output}' with {outputs} outputs at {sample_rate} Hz ({error}). "
                "Close other programs that use it, or choose another device or block size."
            ) from None
        self.latency: float = sum(self._stream.latency) if source else self._stream.latency
        if output.host_api.startswith("JACK"):
            # This back end leaves a period out in each direction. Its defaults are JACK's own
            # figures, and PortAudio holds a duplex stream back by one block more.
            query = sounddevice.query_devices
            self.latency = query(output.index)["default_low_output_latency"]
            if source:
                self.latency += query(source.index)["default_low_input_latency"]
                self.latency += block_size / sample_rate
            self.latency = max(self.latency, block_size / sample_rate)

    def _wrap(self, callback: PythonCallback) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            *source, output, _frames, _time, flags = arguments
            self._python_calls += 1
            callback(source[0] if source else None, output, bool(flags))

        return call

    def check(self) -> None:
        """Raise if the device has gone, or has stopped asking for sound."""
        native = self._callback if isinstance(self._callback, NativeCallback) else None
        calls, now = native.calls() if native else self._python_calls, time.monotonic()
        # A long gap between checks means that this process, or the machine, was asleep.
        gap = min(now - self._last_check, STALL_SECONDS / 8)
        self._waited = self._waited + gap if calls == self._last_calls else 0.0
        self._last_calls, self._last_check = calls, now
        if self._lost or self._waited > STALL_SECONDS or not self._active():
            self._lost = True
            raise SfsrenderError(
                f"The device '{self._output}' has stopped or disappeared. Check its cable and "
                "power, or restart the sound server, and then start again."
            )

    def _active(self) -> bool:
        try:
            return bool(self._stream.active)
        except load().PortAudioError:
            return False

    def close(self) -> None:
        """Stop once the device has played what it holds. Does not hang if the device has gone."""
        if self._closed:
            return
        self._closed = True
        gone = self._lost or not (self._active() or self._stream.stopped)
        if not gone:
            stopping = threading.Thread(target=self._stream.stop, daemon=True)
            stopping.start()
            stopping.join(STALL_SECONDS)
            gone = stopping.is_alive()
        if gone:
            # With its JACK server dead, PortAudio waits ten minutes to stop a stream, and fails
            # an assertion on closing it or on shutting down.
            atexit.unregister(load()._exit_handler)
        else:
            self._stream.close()
            _unclosed.discard(self)
