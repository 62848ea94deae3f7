"""Choosing a sound card by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sfsrender.base.errors import SfsrenderError, counted

WASAPI = "Windows WASAPI"
WASAPI_EXCLUSIVE = f"{WASAPI} exclusive"  # listed as a host API, so that a name can choose it


@dataclass(frozen=True)
class Device:
    """One sound card under one host API. ``index`` holds only within this process."""

    index: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    sample_rate: int
    default_input: bool = False
    default_output: bool = False

    def __str__(self) -> str:
        return f"{self.name}, {self.host_api}"


def find_output(devices: Sequence[Device], name: str | None, needed: int) -> Device:
    """The device that ``name`` describes, or the default, if it has ``needed`` outputs."""
    counts = {device: device.outputs for device in devices if device.outputs}
    if not counts:
        raise SfsrenderError(
            "No sound card with outputs was found. Connect one or start JACK, or write a file "
            "with 'sfsrender render'."
        )
    default = next((device for device in counts if device.default_output), None)
    return _find(counts, name, default, needed, "output")


def find_input(devices: Sequence[Device], name: str | None, needed: int, output: Device) -> Device:
    """The input to pair with ``output`` in one stream: by default the same card."""
    counts = {d: d.inputs for d in devices if d.inputs and d.host_api == output.host_api}
    if not counts:
        raise SfsrenderError(
            f"No sound card with inputs was found under {output.host_api}, and input and output "
            "must share a host API. See 'sfsrender devices'."
        )
    default = output if output.inputs else next((d for d in counts if d.default_input), None)
    return _find(counts, name, default, needed, "input")


def _find(
    counts: dict[Device, int], name: str | None, default: Device | None, needed: int, kind: str
) -> Device:
    def listing(devices: Iterable[Device]) -> str:
        return "".join(f"\n  {device}  ({counted(counts[device], kind)})" for device in devices)

    if name is None:
        found = [default] if default else list(counts)
    else:
        # Exclusive mode silences other programs, so it must be asked for by name.
        shared = [device for device in counts if device.host_api != WASAPI_EXCLUSIVE]
        found = _matches(shared, str(name)) or _matches(counts, str(name))
    if not found and str(name).strip().isdecimal():
        raise SfsrenderError(
            "Device numbers change whenever something is plugged in. Give a name in place of "
            f"{name}:{listing(counts)}"
        )
    if not found:
        raise SfsrenderError(f"No {kind} device matches '{name}'. Name one of:{listing(counts)}")
    if len(found) > 1:
        cause = f"There is no default {kind}" if name is None else f"'{name}' is ambiguous"
        raise SfsrenderError(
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
        raise SfsrenderError(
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
