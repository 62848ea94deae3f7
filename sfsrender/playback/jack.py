"""JACK's and PipeWire's clients as sound cards, and a stream to them."""

import time
from contextlib import suppress
from dataclasses import replace

from sfsrender.playback import libjack
from sfsrender.playback.devices import SYSTEM_AUDIO, Device, DeviceError
from sfsrender.playback.jack_adapter import NativeAdapter, PythonAdapter
from sfsrender.playback.libjack import Client, Port
from sfsrender.playback.stream import Callback, NativeCallback, Stream, StreamFormat, finishes

# Until all its connections carry sound, part of an array would play alone. JACK makes one in the
# next period, and PipeWire first agrees on buffers.
_SETTLING_PERIODS, _PIPEWIRE_SETTLING_SECONDS = 3, 0.1
_POLL = 0.002  # seconds

# JACK may call a client that could not be closed, so what it points to must stay.
_unclosed: set["JackStream"] = set()


def list_devices(host_api: str) -> list[Device]:
    """A device for each client with audio ports, or none if the server is not running."""
    try:
        with libjack.any_client(host_api) as client:
            ports, rate = client.ports(), client.sample_rate
    except DeviceError:
        return []
    clients: dict[str, list[Port]] = {}
    for port in ports:
        clients.setdefault(port.client, []).append(port)
    # PipeWire's virtual sources take their sound on ports named input_, and other programs' ports
    # may carry what we play.
    sinks = [p for p in ports if p.plays and p.client != SYSTEM_AUDIO]
    sources = [p for p in ports if not p.plays and not _is_monitor(p)]
    if client.is_pipewire:
        sinks = [p for p in sinks if p.name.startswith("playback")]
        sources = [p for p in sources if p.physical or p.name.startswith("capture")]
    devices = [_device(own, host_api, rate, client.is_pipewire) for own in clients.values()]
    return [
        replace(
            device,
            default_output=bool(sinks) and device.name == sinks[0].client,
            default_input=bool(sources) and device.name == sources[0].client,
        )
        for device in devices
    ]


def _is_monitor(port: Port) -> bool:
    return port.name.startswith("monitor")


def _device(ports: list[Port], host_api: str, rate: int, is_pipewire: bool) -> Device:
    outputs = [port for port in ports if port.plays]
    inputs = sorted((port for port in ports if not port.plays), key=_is_monitor)
    passes_on = is_pipewire and any(port.name.startswith("input") for port in outputs)
    return Device(
        index=0,
        name=ports[0].client,
        host_api=host_api,
        inputs=len(inputs),
        outputs=len(outputs),
        sample_rate=rate,
        monitors=len(inputs) if passes_on else sum(map(_is_monitor, inputs)),
        input_ports=tuple(map(str, inputs)),
        output_ports=tuple(map(str, outputs)),
    )


class JackStream(Stream):
    """A client of its own, connected to the first ports of ``output`` and of ``source``."""

    def __init__(
        self, callback: Callback, blocks: StreamFormat, output: Device, source: Device | None
    ) -> None:
        super().__init__(output)
        self._rate = blocks.sample_rate
        played = output.output_ports[: blocks.outputs]
        heard = source.input_ports[: blocks.inputs] if source else ()
        self._watched = played[-1:] + heard[-1:]
        self._adapter: NativeAdapter | PythonAdapter | None = None
        self._client = client = Client(output.host_api)
        _unclosed.add(self)
        try:
            inputs = client.register(len(heard), outputs=False)
            outputs = client.register(len(played), outputs=True)
            arguments = client.library, inputs, outputs, blocks.block_size
            if isinstance(callback, NativeCallback):
                self._adapter = NativeAdapter(callback, *arguments)
            else:
                self._adapter = PythonAdapter(callback, *arguments)
            client.activate(self._adapter.process, self._adapter.xrun)
            for own, other in zip(inputs, heard, strict=True):
                client.connect(own, other, plays=False)
            for own, other in zip(outputs, played, strict=True):
                client.connect(own, other, plays=True)
            self._let_periods_pass(_PIPEWIRE_SETTLING_SECONDS if client.is_pipewire else 0.0)
            frames = client.latency(played[0], plays=True)
            if heard:
                frames += client.latency(heard[0], plays=False) + blocks.block_size
            self.latency = max(frames, blocks.block_size) / blocks.sample_rate
            self._adapter.set_running(True)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self.released:
            return
        if self._adapter:
            self._adapter.set_running(False)
            if self._adapter.periods:
                with suppress(DeviceError):  # so that the last buffer left behind is silent
                    self._let_periods_pass(0.0)
        self.released = True
        if finishes(self._client.close):
            _unclosed.discard(self)

    def _let_periods_pass(self, seconds: float) -> None:
        time.sleep(seconds)
        enough = self._calls() + _SETTLING_PERIODS
        self.check()
        while self._calls() < enough:
            time.sleep(_POLL)
            self.check()

    def _calls(self) -> int:
        return self._adapter.periods if self._adapter else 0

    def _active(self) -> bool:
        try:
            same_rate = self._client.sample_rate == self._rate
            return same_rate and all(map(self._client.has_port, self._watched))
        except DeviceError:
            return False
