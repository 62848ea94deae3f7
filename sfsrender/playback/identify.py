"""A check of the wiring: a quiet burst of noise from one loudspeaker after another."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, ease, from_db
from sfsrender.base.channels import channel_map, parse_channels
from sfsrender.base.validation import checked, number
from sfsrender.playback.calibration import loudspeaker_indices
from sfsrender.playback.player import Player
from sfsrender.playback.soundcard import choose_devices, whole_output

_LEVELS = (-60.0, 0.0)  # dB re full scale
_SECONDS = (0.05, 60.0)
_BAND = (100.0, 8000.0)  # Hz: a woofer plays some of it, and it is easy to locate


def burst(seconds: float, sample_rate: int) -> Real:
    """Pink noise with a peak of 1, followed by a rest of a fifth of the time."""
    frames = round(0.8 * seconds * sample_rate)
    frequencies = np.fft.rfftfreq(frames, 1 / sample_rate)
    inside = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(frequencies)))
    noise = np.fft.irfft(inside * phases / np.sqrt(np.maximum(frequencies, 1)), frames)
    edge = np.minimum(np.arange(frames), np.arange(frames)[::-1]) / (0.015 * sample_rate)
    noise *= ease(edge)
    return np.pad(noise / np.abs(noise).max(), (0, frames // 4))


def identify(
    loudspeakers: int | None,
    announce: Callable[[int, int], None],
    *,
    only: str | None,
    level: float,
    seconds: float,
    loop: bool,
    device: str | None,
    channels: str | None,
    **options: Any,
) -> None:
    """Call ``announce(loudspeaker, channel)`` before each burst. ``options`` go to the `Player`.

    With no count of ``loudspeakers``, there is one on each of ``channels``, or on every output.
    """
    level = checked("level", number(*_LEVELS, "dB"), level)
    seconds = checked("time for each loudspeaker", number(*_SECONDS, "seconds"), seconds)
    if loudspeakers is None and channels is not None:
        loudspeakers = len(parse_channels(channels))
    if loudspeakers:
        output, _ = choose_devices(device, max(channel_map(channels, loudspeakers)))
    else:
        output = whole_output(device)
    count = loudspeakers or output.outputs
    outputs = channel_map(channels, count)
    order = loudspeaker_indices(only or range(1, count + 1), count)
    signal = from_db(level) * burst(seconds, output.sample_rate)

    def solo(index: int) -> FilterBank:
        return FilterBank(np.eye(1, count, index, np.float32)[..., np.newaxis], output.sample_rate)

    with Player(solo(order[0]), device=str(output), channels=outputs, **options) as player:
        for index in itertools.cycle(order) if loop else order:
            player.bank = solo(index)
            player.wait()
            announce(index + 1, outputs[index])
            player.play(signal)
            player.wait()
