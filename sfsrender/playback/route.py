"""Which devices and channels a bank plays through, and at what rate."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from sfsrender.bank import FilterBank
from sfsrender.base.channels import channel_map, parse_channels
from sfsrender.base.errors import SfsrenderError
from sfsrender.playback import portaudio
from sfsrender.playback.devices import Device, find_input, find_output

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Route:
    """Channels count from 1. The widths are the numbers of outputs and inputs to open."""

    output: Device
    channels: tuple[int, ...]
    width: int
    source: Device | None
    source_channels: tuple[int, ...]
    source_width: int
    sample_rate: int


def find_route(
    bank: FilterBank,
    device: str | None,
    channels: str | Iterable[int] | None,
    live_input: bool | str,
    input_channels: str | Iterable[int] | None,
) -> Route:
    """The route that the arguments of `Player` describe."""
    outputs = channel_map(channels, bank.loudspeakers)
    inputs = _input_map(input_channels, bank.inputs) if live_input else ()
    if input_channels is not None and not live_input:
        raise SfsrenderError("Input channels are for live input. Ask for that, or leave them out.")
    devices = portaudio.list_devices()
    output = find_output(devices, device, max(outputs))
    source = None
    if live_input:
        source = find_input(
            devices, None if live_input is True else live_input, max(inputs), output
        )
    width = portaudio.output_width(output, outputs)
    rate = portaudio.choose_rate(bank.sample_rate, output, width, source)
    if rate != bank.sample_rate:
        _log.warning(
            "'%s' does not run at the bank's %d Hz, so the bank is resampled to %d Hz, and "
            "the audio plays at that rate.",
            output,
            bank.sample_rate,
            rate,
        )
    source_width = portaudio.input_width(source, inputs) if source else 0
    return Route(output, outputs, width, source, inputs, source_width, rate)


def _input_map(channels: str | Iterable[int] | None, inputs: int) -> tuple[int, ...]:
    numbers = parse_channels(range(1, inputs + 1) if channels is None else channels)
    if inputs != 1 and len(numbers) != inputs:
        raise SfsrenderError(
            f"The bank has {inputs} inputs. Name that many input channels, not {len(numbers)}."
        )
    return numbers
