"""Choosing a sound card by name."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sfsrender.base.errors import SfsrenderError, counted

ALSA = "ALSA"
JACK = "JACK Audio Connection Kit"
PIPEWIRE = "PipeWire"
WASAPI = "Windows WASAPI"
WASAPI_EXCLUSIVE = f"{WASAPI} exclusive"  # listed as a host API, so that a name can choose it
SYSTEM_AUDIO = "sfsrender"  # the name of the output that we give the desktop

# Exclusive mode silences other programs, and PipeWire's names repeat those of ALSA's cards.
_SECOND_CHOICES = (WASAPI_EXCLUSIVE, PIPEWIRE)
_MONITOR_NAME = re.compile(r"^Monitor of | Monitor$| \[Loopback\]$")


class DeviceError(SfsrenderError):
    """A sound card is absent or cannot be used, and that may change with no new command."""


@dataclass(frozen=True)
class Device:
    """One sound card under one host API.

    Attributes:
        index: PortAudio's number for it when it was listed.
        monitors: How many of the inputs, at their end, repeat what an output is given.
        input_ports, output_ports: Their full names, under JACK and PipeWire.
    """

    index: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    sample_rate: int
    default_input: bool = False
    default_output: bool = False
    monitors: int = 0
    input_ports: tuple[str, ...] = ()
    output_ports: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.name}, {self.host_api}"

    def is_same_card(self, other: "Device") -> bool:
        """ALSA numbers a card anew when it is plugged in again."""
        own, others = (re.sub(r"hw:\d+", "hw:", str(device)) for device in (self, other))
        return own == others


def is_monitor_name(name: str) -> bool:
    """Whether PulseAudio, PipeWire or WASAPI would give this name to the monitor of an output."""
    return bool(_MONITOR_NAME.search(name))


def find_output(devices: Sequence[Device], name: str | None, needed: int) -> Device:
    """The device that ``name`` describes, or the default, if it has ``needed`` outputs."""
    counts = {device: device.outputs for device in devices if device.outputs}
    if not counts:
        raise DeviceError(
            "No sound card with outputs was found. Connect one or start JACK, or write a file "
            "with 'sfsrender render'."
        )
    default = next((device for device in counts if device.default_output), None)
    return _find(counts, name, default, needed, "output")


def find_input(devices: Sequence[Device], name: str | None, needed: int, output: Device) -> Device:
    """The input to pair with ``output`` in one stream: by default the same card."""
    counts = {d: d.inputs for d in devices if d.inputs and d.host_api == output.host_api}
    if not counts:
        raise DeviceError(
            f"No sound card with inputs was found under {output.host_api}, and input and output "
            "must share a host API. See 'sfsrender devices'."
        )
    default = None
    if name is None:
        counts = {d: n for d, n in counts.items() if d.monitors < n or d.default_input}
        default = output if output in counts else next((d for d in counts if d.default_input), None)
        if default is None and (output.output_ports or not counts):
            raise DeviceError(
                f"'{output}' has no input of its own, and there is no default one. Connect one, "
                "or name it after --input. For the sound of other programs, use --system-audio."
            )
    return _find(counts, name, default, needed, "input")


def refuse_feedback(source: Device, channels: Sequence[int], output: Device) -> None:
    """Raise if one of these input channels, from 1, repeats what ``output`` plays."""
    monitored = _MONITOR_NAME.sub("", source.name)
    if max(channels) > source.inputs - source.monitors and output.name in (source.name, monitored):
        raise DeviceError(
            f"Input {max(channels)} of '{source}' repeats what is played to it, so the array would "
            "howl. Name a real input. For the sound of other programs, use --system-audio."
        )


def _find(
    counts: dict[Device, int], name: str | None, default: Device | None, needed: int, kind: str
) -> Device:
    def listing(devices: Iterable[Device]) -> str:
        return "".join(f"\n  {device}  ({counted(counts[device], kind)})" for device in devices)

    if name is None:
        found = [default] if default else list(counts)
    else:
        found = _matches(counts, str(name))
        found = [device for device in found if device.host_api not in _SECOND_CHOICES] or found
    if not found and str(name).strip().isdecimal():
        raise SfsrenderError(
            "Device numbers change whenever something is plugged in. Give a name in place of "
            f"{name}:{listing(counts)}"
        )
    if not found:
        raise DeviceError(f"No {kind} device matches '{name}'. Name one of:{listing(counts)}")
    if len(found) > 1:
        cause = f"There is no default {kind}" if name is None else f"'{name}' is ambiguous"
        raise DeviceError(
            f"{cause}. Give the name and host API of one of these devices:{listing(found)}"
        )
    device = found[0]
    if counts[device] < needed:
        enough = [other for other, count in counts.items() if count >= needed]
        fix = (
            f"Name a device that has enough:{listing(enough)}"
            if enough
            else "No device here has enough. Connect a larger one, or check the channel map."
        )
        if device.host_api in (WASAPI, WASAPI_EXCLUSIVE) and kind == "output":
            fix = (
                "WASAPI offers only the channels of Windows' speaker setting: raise that in the "
                f"Sound control panel, under Configure, or use the card's ASIO driver. {fix}"
            )
        raise DeviceError(
            f"'{device}' has {counted(counts[device], kind)}, and {needed} are needed. {fix}"
        )
    return device


def _matches(devices: Iterable[Device], name: str) -> list[Device]:
    """Devices of exactly this name, or else of this name and a host API, or with all its words."""

    def words(text: object) -> list[str]:
        return str(text).casefold().replace(",", " ").split()

    wanted = words(name)
    exact, with_api, loose = [], [], []
    for device in devices:
        own = words(device.name)
        if wanted in (own, words(device)):
            exact.append(device)
        elif wanted[: len(own)] == own and set(wanted[len(own) :]) <= set(words(device.host_api)):
            with_api.append(device)
        elif all(word in str(device).casefold() for word in wanted):
            loose.append(device)
    # A bare number is most likely an index from another program, and not part of a name.
    return exact or with_api or ([] if name.strip().isdecimal() or not wanted else loose)
