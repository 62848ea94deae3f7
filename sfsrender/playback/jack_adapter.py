"""JACK's periods as the fixed, interleaved blocks that a callback takes.

``native/jack_adapter.h`` explains the method. Each adapter has the C callbacks ``process`` and
``xrun``, as pairs of a function and its argument.
"""

from typing import Any

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.convolution.core import core
from sfsrender.playback import libjack
from sfsrender.playback.stream import NativeCallback, PythonCallback


class NativeAdapter:
    def __init__(
        self,
        callback: NativeCallback,
        library: Any,
        inputs: list[Any],
        outputs: list[Any],
        block: int,
    ) -> None:
        ffi, lib = core.ffi, core.lib
        fields = dict(ffi.typeof("sfs_jack_adapter_settings").fields)
        self._settings = {
            "callback": ffi.cast(fields["callback"].type, callback.function),
            "argument": ffi.NULL if callback.argument is None else callback.argument,
            "port_buffer": ffi.cast(fields["port_buffer"].type, library.jack_port_get_buffer),
            "input_ports": ffi.new("void *[]", inputs),
            "output_ports": ffi.new("void *[]", outputs),
            "inputs": len(inputs),
            "outputs": len(outputs),
            "block": block,
        }
        adapter = lib.sfs_jack_adapter_create(
            ffi.new("sfs_jack_adapter_settings *", self._settings)
        )
        if not adapter:
            raise MemoryError
        self._adapter = ffi.gc(adapter, lib.sfs_jack_adapter_destroy)
        self.process = ffi.addressof(lib, "sfs_jack_adapter_process"), adapter
        self.xrun = ffi.addressof(lib, "sfs_jack_adapter_xrun"), adapter

    @property
    def periods(self) -> int:
        return core.lib.sfs_jack_adapter_periods(self._adapter)

    def set_running(self, running: bool) -> None:
        core.lib.sfs_jack_adapter_set_running(self._adapter, running)


class PythonAdapter:
    def __init__(
        self,
        callback: PythonCallback,
        library: Any,
        inputs: list[Any],
        outputs: list[Any],
        block: int,
    ) -> None:
        ffi = libjack.ffi()
        self._callback, self._port_buffer = callback, library.jack_port_get_buffer
        self._input_ports, self._output_ports = inputs, outputs
        self._input = np.zeros((block, len(inputs)), np.float32)
        self._output = np.zeros((block, len(outputs)), np.float32)
        self._xrun, self._running = libjack.Flag(), False
        self._used = self.periods = 0
        self.process = ffi.callback("int(uint32_t, void *)", self._process), ffi.NULL
        self.xrun = self._xrun.function, self._xrun.argument

    def set_running(self, running: bool) -> None:
        self._xrun.take()
        self._running = running

    def _process(self, frames: int, _: Any) -> int:
        heard = np.zeros((frames, len(self._input_ports)), np.float32)
        played = np.zeros((frames, len(self._output_ports)), np.float32)
        for channel, port in enumerate(self._input_ports):
            heard[:, channel] = self._buffer(port, frames)
        try:
            if self._running:
                self._exchange(heard, played)
        finally:  # a buffer that is left as it was would repeat as a buzz
            for channel, port in enumerate(self._output_ports):
                self._buffer(port, frames)[:] = played[:, channel]
        self.periods += 1
        return 0

    def _exchange(self, heard: Samples, played: Samples) -> None:
        block, done = len(self._output), 0
        while done < len(played):
            if self._used == block:
                source = self._input if self._input_ports else None
                self._callback(source, self._output, self._xrun.take())
                self._used = 0
            count = min(len(played) - done, block - self._used)
            self._input[self._used : self._used + count] = heard[done : done + count]
            played[done : done + count] = self._output[self._used : self._used + count]
            self._used, done = self._used + count, done + count

    def _buffer(self, port: Any, frames: int) -> Samples:
        if address := self._port_buffer(port, frames):
            return np.frombuffer(libjack.ffi().buffer(address, 4 * frames), np.float32)
        return np.zeros(frames, np.float32)
