"""Which devices and channels a bank plays through, and at what rate."""

from collections.abc import Iterable
from dataclasses import dataclass

from sfsrender.bank import FilterBank
from sfsrender.base.channels import channel_map, parse_channels
from sfsrender.base.errors import SfsrenderError
from sfsrender.playback import soundcard, system_audio
from sfsrender.playback.devices import Device, DeviceError, find_output, refuse_feedback
from sfsrender.playback.stream import StreamFormat


class StillAbsent(DeviceError):
    """The device that was played on has not come back."""


@dataclass(frozen=True)
class Route:
    output: Device
    source: Device | None
    blocks: StreamFormat


class Router:
    """Finds the route that the arguments of `Player` describe, as often as it is asked.

    Attributes:
        channels, source_channels: The device channel of each loudspeaker and input, from 1.
        route: That of the last stream. Later ones keep to its cards, whatever the default is then.
    """

    def __init__(
        self,
        bank: FilterBank,
        block_size: int,
        device: str | None,
        channels: str | Iterable[int] | None,
        live_input: bool | str,
        input_channels: str | Iterable[int] | None,
        desktop: bool,
    ) -> None:
        self.channels = channel_map(channels, bank.loudspeakers)
        self.source_channels = _input_map(bank.inputs, live_input, input_channels, desktop)
        self.route: Route | None = None
        self._rate, self._block_size, self._name = bank.sample_rate, block_size, device
        self._source_name = live_input if isinstance(live_input, str) else None
        self._desktop_api = system_audio.host_api() if desktop else None
        self._sink: system_audio.SystemAudioSink | None = None

    @property
    def expected_format(self) -> StreamFormat:
        """What a device will most likely want."""
        highest = max(self.channels)
        return self._format(self._rate, highest + highest % 2, max(self.source_channels, default=0))

    def find(self, *, rescan: bool = False) -> Route:
        output, source = self._devices(rescan)
        if source:
            refuse_feedback(source, self.source_channels, output)
        width = soundcard.output_width(output, self.channels)
        rate = soundcard.choose_rate(self._rate, output, width, source)
        source_width = soundcard.input_width(source, self.source_channels) if source else 0
        return Route(output, source, self._format(rate, width, source_width))

    def close(self) -> None:
        if self._sink:
            self._sink.close()

    def _format(self, rate: int, outputs: int, inputs: int) -> StreamFormat:
        return StreamFormat(
            sample_rate=rate, block_size=self._block_size, outputs=outputs, inputs=inputs
        )

    def _devices(self, rescan: bool) -> tuple[Device, Device | None]:
        host_api = self.route.output.host_api if self.route else self._desktop_api
        devices = soundcard.list_devices(rescan=rescan, host_api=host_api)
        name, source_name = self._name, self._source_name
        if self.route:
            name = _same_card(self.route.output, devices)
        if self._desktop_api:
            return self._desktop_devices(name, devices)
        if self.route and self.route.source:
            source_name = _same_card(self.route.source, devices)
        inputs = max(self.source_channels, default=0)
        return soundcard.choose_devices(name, max(self.channels), source_name, inputs, devices)

    def _desktop_devices(self, name: str | None, devices: list[Device]) -> tuple[Device, Device]:
        if not devices:
            raise DeviceError("--system-audio needs PipeWire, with a sound card. Start it.")
        name = None if name in soundcard.SERVER_NAMES else name
        output = find_output(devices, name, max(self.channels))
        # The sink stays while a card is away, so that programs keep playing to it.
        if self._sink is None or not any(map(self._sink.device.is_same_card, devices)):
            self.close()
            self._sink = None
            self._sink = system_audio.SystemAudioSink()
        return output, self._sink.device


def _same_card(earlier: Device, devices: list[Device]) -> str:
    for device in devices:
        if device.is_same_card(earlier):
            return str(device)
    raise StillAbsent(f"The device '{earlier}' is absent.")


def _input_map(
    inputs: int, live_input: bool | str, channels: str | Iterable[int] | None, desktop: bool
) -> tuple[int, ...]:
    if desktop:
        if live_input or channels is not None:
            raise SfsrenderError("System audio is the live input. Leave out the other input.")
        if inputs > 2:
            raise SfsrenderError(
                f"System audio is stereo, and the bank has {inputs} inputs. Use a bank with one "
                "input or two."
            )
        return (1, 2)
    if not live_input:
        if channels is not None:
            raise SfsrenderError(
                "Input channels are for live input. Ask for that, or leave them out."
            )
        return ()
    numbers = parse_channels(range(1, inputs + 1) if channels is None else channels)
    if inputs != 1 and len(numbers) != inputs:
        raise SfsrenderError(
            f"The bank has {inputs} inputs. Name that many input channels, not {len(numbers)}."
        )
    return numbers
