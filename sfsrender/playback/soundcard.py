"""Sound cards under every host API: listing them, choosing among them, and opening a stream."""

import re
from collections.abc import Sequence
from dataclasses import replace

from sfsrender.base.errors import counted
from sfsrender.playback import alsa, jack, libjack, portaudio
from sfsrender.playback.devices import ALSA, Device, DeviceError, find_input, find_output
from sfsrender.playback.portaudio import input_width as input_width
from sfsrender.playback.portaudio import output_width as output_width
from sfsrender.playback.stream import Callback, Stream, StreamFormat

SERVER_NAMES = ("default", "pipewire")  # ALSA's, for the desktop's default card
_STEREO = 2  # the most channels that ALSA hands to a sound server in their order


def list_devices(*, rescan: bool = False, host_api: str | None = None) -> list[Device]:
    """Every sound card, or those of one host API.

    A sound server is asked each time. Other cards that were plugged in since the first call are
    found only with ``rescan``, and while none of them is playing.
    """
    servers = libjack.libraries()
    if host_api in servers:
        return jack.list_devices(host_api)
    devices = [d for d in portaudio.list_devices(rescan) if host_api in (None, d.host_api)]
    for server in servers if host_api is None else ():
        has_default = any(device.default_output for device in devices)
        for device in jack.list_devices(server):
            devices.append(replace(device, default_output=False) if has_default else device)
    return devices


def choose_devices(
    name: str | None,
    outputs: int,
    source_name: str | None = None,
    inputs: int = 0,
    devices: Sequence[Device] | None = None,
) -> tuple[Device, Device | None]:
    """The device with that many outputs, and one with ``inputs`` unless that is 0."""
    devices = list_devices() if devices is None else devices
    named = find_output(devices, name, outputs)
    output = _real_output(named, outputs, bool(inputs))
    if output is not named:
        devices = jack.list_devices(output.host_api)
        if source_name in SERVER_NAMES:
            source_name = None
    return output, find_input(devices, source_name, inputs, output) if inputs else None


def whole_output(name: str | None) -> Device:
    """That device, with as many outputs as really reach a card."""
    device = find_output(list_devices(), name, 1)
    if not _is_plugin(device):
        return device
    end = alsa.destination(device.name, device.outputs, device.sample_rate)
    if end.server and (behind := _pipewire_devices()):
        return find_output(behind, None, 1)
    return replace(device, outputs=_STEREO if end.server else end.channels)


def _is_plugin(device: Device) -> bool:
    return device.host_api == ALSA and not re.search(r"\((plug)?hw:", device.name)


def _pipewire_devices() -> list[Device]:
    host_api = libjack.pipewire_host_api()
    return jack.list_devices(host_api) if host_api else []


def _real_output(device: Device, outputs: int, records: bool) -> Device:
    """``device``, or the one behind it that keeps the channels apart. Raises if there is none."""
    if not _is_plugin(device):
        return device
    end = alsa.destination(device.name, output_width(device, [outputs]), device.sample_rate)
    if end.channels < outputs:
        raise DeviceError(
            f"'{device}' leads to a card with {counted(end.channels, 'output')}, and {outputs} "
            "are needed. Name a larger card with --device; 'sfsrender devices' lists them."
        )
    # With no microphone, PipeWire's default input is the monitor of its default output.
    if end.server is None or (outputs <= _STEREO and not (records and end.server == "PipeWire")):
        return device
    if not (behind := _pipewire_devices()):
        fault = "mix the channels" if outputs > _STEREO else "record its own output"
        raise DeviceError(
            f"'{device}' leads to {end.server}, which would {fault} that way. With PipeWire, "
            "install the package pipewire-jack. Otherwise name the card itself with --device; "
            "'sfsrender devices' lists the cards."
        )
    return find_output(behind, None, outputs)


def choose_rate(wanted: int, output: Device, outputs: int, source: Device | None = None) -> int:
    """``wanted`` if the devices run at that rate, or else the output's own rate."""
    if output.output_ports:
        return output.sample_rate
    return portaudio.choose_rate(wanted, output, outputs, source)


def open_stream(
    callback: Callback,
    *,
    output: Device,
    outputs: int,
    sample_rate: int,
    block_size: int,
    source: Device | None = None,
    inputs: int = 0,
) -> Stream:
    """A running stream to the first ``outputs`` of ``output``, and perhaps from ``source``."""
    blocks = StreamFormat(
        sample_rate=sample_rate, block_size=block_size, outputs=outputs, inputs=inputs
    )
    kind = jack.JackStream if output.output_ports else portaudio.PortAudioStream
    return kind(callback, blocks, output, source)
