"""Choosing a sound card by name, and the channels to use on it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from sfsrender.base.errors import SfsrenderError

HIGHEST_CHANNEL = 4096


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
        return "".join(f"\n  {device}  ({_count(counts[device], kind)})" for device in devices)

    if name is None:
        found = [default] if default else list(counts)
    else:
        found = _matches(counts, str(name))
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
            f"'{device}' has {_count(counts[device], kind)}, and {needed} are needed. {fix}"
        )
    return device


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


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


def parse_channels(channels: str | Iterable[int], kind: str = "channel") -> tuple[int, ...]:
    """The numbers in ``"1-8,17-32"`` or in a list, in order. Each counts from 1 and occurs once."""
    fix = f"Give {kind}s from 1 to {HIGHEST_CHANNEL} as numbers and ranges, such as 1-8,17-32."
    numbers: list[int] = []
    if isinstance(channels, str):
        for part in channels.split(","):
            match = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[-\u2013]\s*([0-9]{1,4})\s*)?", part)
            if not match or len(numbers) > HIGHEST_CHANNEL:
                raise SfsrenderError(f"Cannot read '{channels}' as a list of {kind}s. {fix}")
            first, last = int(match[1]), int(match[2] or match[1])
            step = 1 if last >= first else -1
            numbers.extend(range(first, last + step, step))
    elif isinstance(channels, Iterable):
        numbers.extend(channels)
    if not numbers:
        raise SfsrenderError(f"{channels!r} is not a list of {kind}s. {fix}")
    for number in numbers:
        if not isinstance(number, Integral) or not 1 <= number <= HIGHEST_CHANNEL:
            raise SfsrenderError(f"There is no {kind} {number!r}. {fix}")
    number, times = Counter(numbers).most_common(1)[0]
    if times > 1:
        raise SfsrenderError(f"The list names {kind} {number} more than once. Name each once.")
    return tuple(map(int, numbers))


def channel_map(channels: str | Iterable[int] | None, loudspeakers: int) -> tuple[int, ...]:
    """The device channel of each loudspeaker, from 1. By default they are the first ones."""
    if channels is None:
        return tuple(range(1, loudspeakers + 1))
    numbers = parse_channels(channels)
    if len(numbers) != loudspeakers:
        raise SfsrenderError(
            f"The channel map names {_count(len(numbers), 'channel')} for "
            f"{_count(loudspeakers, 'loudspeaker')}. Give one channel for each loudspeaker."
        )
    return numbers
