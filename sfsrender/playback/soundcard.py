"""Sound cards under every host API: listing them, choosing among them, and opening a stream."""

from sfsrender.playback import portaudio
from sfsrender.playback.devices import Device, find_input, find_output
from sfsrender.playback.portaudio import Stream, choose_rate, input_width, output_width

__all__ = ["choose_devices", "choose_rate", "input_width", "list_devices", "output_width"]

open_stream = Stream


def list_devices(*, rescan: bool = False) -> list[Device]:
    """Every sound card. With ``rescan``, also those that were plugged in since the last call."""
    return portaudio.list_devices()


def choose_devices(
    name: str | None, outputs: int, source_name: str | None = None, inputs: int = 0
) -> tuple[Device, Device | None]:
    """The device with that many outputs, and one with ``inputs`` unless that is 0."""
    devices = list_devices()
    output = find_output(devices, name, outputs)
    return output, find_input(devices, source_name, inputs, output) if inputs else None
