"""PortAudio, loaded on first use, and a stream that survives the loss of its device."""

import atexit
import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.playback.devices import WASAPI, WASAPI_EXCLUSIVE, Device
from sfsrender.playback.dropout_detector import DropoutDetector, native_detector

STALL_SECONDS = 4.0  # without a callback for this long, a device counts as lost
_COINIT_APARTMENTTHREADED = 2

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
    """The ``sounddevice`` module, ready for use on this thread. Importing it starts PortAudio."""
    if sys.platform == "win32":
        # sounddevice loads its build with ASIO if this variable exists, whatever its value.
        if "sounddevice" not in sys.modules and not os.environ.get("SFSRENDER_NO_ASIO"):
            os.environ.setdefault("SD_ENABLE_ASIO", "1")
        # ASIO and WASAPI use COM, which PortAudio prepares only on the thread that starts it.
        ctypes.windll.ole32.CoInitializeEx(None, _COINIT_APARTMENTTHREADED)
    try:
        import sounddevice
    except OSError:
        fix = (
            "It comes with sounddevice: run 'pip install --force-reinstall sounddevice'."
            if sys.platform in ("win32", "darwin")
            else "Install the package libportaudio2 (Debian, Ubuntu) or portaudio (Fedora, Arch)."
        )
        raise SfsrenderError(
            f"Sound cards are reached through the PortAudio library, which is not installed. {fix}"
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
    exclusive = [
        replace(device, host_api=WASAPI_EXCLUSIVE, default_output=False)
        for device in devices
        if device.host_api == WASAPI
    ]
    return devices + exclusive


def output_width(device: Device, channels: Sequence[int]) -> int:
    """How many outputs to open in order to reach ``channels``, which count from 1.

    Given an odd number, PortAudio's ALSA back end copies the last channel into the next one.
    WASAPI may refuse any number but the device's own.
    """
    highest = max(channels)
    return device.outputs if _is_wasapi(device) else min(highest + highest % 2, device.outputs)


def input_width(device: Device, channels: Sequence[int]) -> int:
    """The same for inputs."""
    return device.inputs if _is_wasapi(device) else max(channels)


def _is_wasapi(device: Device) -> bool:
    return device.host_api in (WASAPI, WASAPI_EXCLUSIVE)


def _host_settings(device: Device) -> Any:
    return load().WasapiSettings(exclusive=True) if device.host_api == WASAPI_EXCLUSIVE else None


def choose_rate(wanted: int, output: Device, outputs: int, source: Device | None = None) -> int:
    """``wanted`` if the devices run at that rate, or else the output's own rate."""
    sounddevice = load()
    settings = {"dtype": "float32", "samplerate": wanted, "extra_settings": _host_settings(output)}
    try:
        sounddevice.check_output_settings(output.index, outputs, **settings)
        if source is not None:
            sounddevice.check_input_settings(source.index, input_width(source, [1]), **settings)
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
            "extra_settings": _host_settings(output),
        }
        # PortAudio's WASAPI back end never sets the underflow and overflow flags.
        self._detector: Any = None
        if isinstance(callback, NativeCallback):
            function, argument = callback.function, callback.argument
            if _is_wasapi(output):
                function, self._detector = native_detector(function, argument, sample_rate)
            options |= {"callback": function, "userdata": self._detector or argument}
        else:
            self._detector = DropoutDetector(sample_rate) if _is_wasapi(output) else None
            options |= {"callback": self._wrap(callback), "wrap_callback": "array"}
        self._stream: Any = None
        try:
            # Only the base class takes a C function. python-rtmixer, by the same author, uses it.
            self._stream = sounddevice._StreamBase("duplex" if source else "output", **options)
            _unclosed.add(self)
            if output.host_api == "ALSA":
                _ask_for_priority(self._stream)
            if self._detector:
                self._detector.buffered = (
                    self._stream.latency[1] if source else self._stream.latency
                )
            self._stream.start()
        except BaseException as error:
            if self._stream is not None:
                self.close()
            if not isinstance(error, sounddevice.PortAudioError):
                raise
            hint = f" Or try '{output} exclusive'." if output.host_api == WASAPI else ""
            raise SfsrenderError(
                f"Cannot open '{output}' with {outputs} outputs at {sample_rate} Hz ({error}). "
                f"Close other programs that use it, or choose another device or block size.{hint}"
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
            *source, output, frames, times, flags = arguments
            self._python_calls += 1
            late = self._detector and self._detector.dropped_out(times.currentTime, frames)
            callback(source[0] if source else None, output, bool(flags or late))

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

    def _stop(self) -> None:
        load()
        self._stream.stop()

    def close(self) -> None:
        """Stop once the device has played what it holds. Does not hang if the device has gone."""
        if self._closed:
            return
        self._closed = True
        gone = self._lost or not (self._active() or self._stream.stopped)
        if not gone:
            stopping = threading.Thread(target=self._stop, daemon=True)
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
