"""What every kind of stream shares: its callback, and noticing that the device has gone."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.convolution.core import core
from sfsrender.playback.devices import Device, DeviceError

STALL_SECONDS = 4.0  # without a callback for this long, a device counts as lost

PythonCallback = Callable[[Samples | None, Samples, bool], None]
"""Gets a block of input, or None; fills a block of output; is told if the device dropped out."""


@dataclass(frozen=True)
class NativeCallback:
    """A C function of the type ``PaStreamCallback``, its argument, and its count of calls."""

    function: Any
    argument: Any
    calls: Callable[[], int]


Callback = NativeCallback | PythonCallback


@dataclass(frozen=True, kw_only=True)
class StreamFormat:
    """The blocks that a callback gets, as float32 (frames, channels)."""

    sample_rate: int
    block_size: int
    outputs: int
    inputs: int = 0


class Stream(ABC):
    """Calls a callback for each block of a device, from the moment it is made.

    Call `check` a few times a second, and `close` at the end, also after a failure.

    Attributes:
        latency: Seconds that the devices add, from input or callback to output, as they report it.
        released: Whether the callback is sure not to be called again. A driver that hangs in
            `close` leaves this false.
    """

    def __init__(self, output: Device) -> None:
        self.latency, self.released = 0.0, False
        self._output, self._lost = output, False
        self._last_calls, self._last_check, self._waited = 0, time.monotonic(), 0.0

    def check(self) -> None:
        """Raise if the device has gone, or has stopped asking for sound."""
        calls, now = self._calls(), time.monotonic()
        # A long gap between checks means that this process, or the machine, was asleep.
        gap = min(now - self._last_check, STALL_SECONDS / 8)
        self._waited = self._waited + gap if calls == self._last_calls else 0.0
        self._last_calls, self._last_check = calls, now
        if self._lost or self._waited > STALL_SECONDS or not self._active():
            self._lost = True
            raise DeviceError(
                f"The device '{self._output}' has stopped or disappeared. Check its cable and "
                "power, or restart the sound server, and then start again."
            )

    @abstractmethod
    def close(self) -> None:
        """Stop once the device has played what it holds. Does not hang if the device has gone."""

    @abstractmethod
    def _calls(self) -> int:
        """A count that rises for as long as the device asks for sound."""

    @abstractmethod
    def _active(self) -> bool:
        """False once the host API knows that the device has gone."""


def finishes(call: Callable[[], object]) -> bool:
    """Make a call that a dead driver may never return from, and say whether it did."""
    thread = threading.Thread(target=call, name="sfsrender closing", daemon=True)
    thread.start()
    thread.join(STALL_SECONDS)
    return not thread.is_alive()


class NullStream:
    """Takes the place of an absent device, so that fades and changes of bank still finish."""

    def __init__(self, callback: Callback, blocks: StreamFormat) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=(callback, blocks), name="sfsrender null device", daemon=True
        )
        self._thread.start()

    def _run(self, callback: Callback, blocks: StreamFormat) -> None:
        frames = blocks.block_size
        source = np.zeros((frames, blocks.inputs), np.float32)
        output = np.zeros((frames, blocks.outputs), np.float32)
        while not self._closing.wait(frames / blocks.sample_rate):
            if isinstance(callback, NativeCallback):
                buffers = map(core.ffi.from_buffer, (source, output))
                callback.function(*buffers, frames, core.ffi.NULL, 0, callback.argument)
            else:
                callback(source if blocks.inputs else None, output, False)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
