"""PortAudio, loaded on first use: the sound cards of every host API but JACK and PipeWire."""

import atexit
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.playback import libjack
from sfsrender.playback.devices import (
    ALSA,
    JACK,
    WASAPI,
    WASAPI_EXCLUSIVE,
    Device,
    DeviceError,
    is_monitor_name,
)
from sfsrender.playback.dropout_detector import DropoutDetector, native_detector
from sfsrender.playback.stream import (
    Callback,
    NativeCallback,
    PythonCallback,
    Stream,
    StreamFormat,
    finishes,
)

_COINIT_APARTMENTTHREADED = 2
_LABELLING_APIS = ("MME", "Windows DirectSound")

_lock = threading.RLock()  # a new scan renumbers the devices
# PortAudio may call any stream that it has not closed, so what those point to must stay.
_unclosed: set["PortAudioStream"] = set()


def load() -> Any:
    """The ``sounddevice`` module, ready for use on this thread. Importing it starts PortAudio."""
    if sys.platform == "win32":
        # sounddevice loads its build with ASIO if this variable exists, whatever its value.
        if "sounddevice" not in sys.modules and not os.environ.get("SFSRENDER_NO_ASIO"):
            os.environ.setdefault("SD_ENABLE_ASIO", "1")
        # ASIO and WASAPI use COM, which PortAudio prepares only on the thread that starts it.
        ctypes.windll.ole32.CoInitializeEx(None, _COINIT_APARTMENTTHREADED)
    try:
        with nullcontext() if "sounddevice" in sys.modules else libjack.hidden():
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


def list_devices(rescan: bool = False) -> list[Device]:
    """Those that PortAudio found when it started. It can start again while no stream is open."""
    with _lock:
        started = "sounddevice" in sys.modules
        sounddevice = load()
        # It has JACK only if another part of the program started it, which may have streams too.
        ours = all(api["name"] != JACK for api in sounddevice.query_hostapis())
        if rescan and started and ours and not _unclosed:
            with libjack.hidden():
                sounddevice._terminate()
                sounddevice._initialize()
        return [device for device in _devices(sounddevice) if device.host_api != JACK]


def _index(device: Device) -> int:
    """Its number now. Hold the lock for as long as that is used."""
    for listed in list_devices():
        if str(listed) == str(device):
            return listed.index
    raise DeviceError(f"The device '{device}' has disappeared. Check its cable and power.")


def _devices(sounddevice: Any) -> list[Device]:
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
                monitors=info["max_input_channels"] if is_monitor_name(info["name"]) else 0,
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
    WASAPI may refuse any number but the device's own. Under MME and DirectSound, PortAudio labels
    the channels by their number: four are quad, so a surround card would play 3 and 4 on 5 and 6.
    """
    highest = max(channels)
    if _is_wasapi(device) or (device.host_api in _LABELLING_APIS and highest > 2):
        return device.outputs
    return min(highest + highest % 2, device.outputs)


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
        with _lock:
            sounddevice.check_output_settings(_index(output), outputs, **settings)
            if source is not None:
                inputs = input_width(source, [1])
                sounddevice.check_input_settings(_index(source), inputs, **settings)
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


class PortAudioStream(Stream):
    def __init__(
        self, callback: Callback, blocks: StreamFormat, output: Device, source: Device | None
    ) -> None:
        super().__init__(output)
        sounddevice, sample_rate, outputs = load(), blocks.sample_rate, blocks.outputs
        self._callback, self._python_calls, self._closed = callback, 0, False
        options: dict[str, Any] = {
            "channels": (blocks.inputs, outputs) if source else outputs,
            "samplerate": sample_rate,
            "blocksize": blocks.block_size,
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
            with _lock:
                options["device"] = (_index(source), _index(output)) if source else _index(output)
                # Only the base class takes a C function. python-rtmixer, by its author, uses it.
                self._stream = sounddevice._StreamBase("duplex" if source else "output", **options)
                _unclosed.add(self)
            if output.host_api == ALSA:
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
            raise DeviceError(
                f"Cannot open '{output}' with {outputs} outputs at {sample_rate} Hz ({error}). "
                f"Close other programs that use it, or choose another device or block size.{hint}"
            ) from None
        self.latency = sum(self._stream.latency) if source else self._stream.latency

    def _wrap(self, callback: PythonCallback) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            *source, output, frames, times, flags = arguments
            self._python_calls += 1
            late = self._detector and self._detector.dropped_out(times.currentTime, frames)
            callback(source[0] if source else None, output, bool(flags or late))

        return call

    def _calls(self) -> int:
        callback = self._callback
        return callback.calls() if isinstance(callback, NativeCallback) else self._python_calls

    def _active(self) -> bool:
        try:
            return bool(self._stream.active)
        except load().PortAudioError:
            return False

    def _stop(self) -> None:
        sounddevice = load()
        with suppress(sounddevice.PortAudioError):
            if self._lost:
                self._stream.abort()
            else:
                self._stream.stop()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self.released = finishes(self._stop)
        if self.released:
            self._stream.close()
            _unclosed.discard(self)
        else:  # shutting down would hang on this stream too
            atexit.unregister(load()._exit_handler)
