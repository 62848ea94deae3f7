"""Level, delay, noise and polarity of each channel in a finished measurement."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import power_db
from sfsrender.measurement import quality
from sfsrender.measurement.duplex import Wiring
from sfsrender.measurement.position import Position
from sfsrender.measurement.sweep import LEAD

_log = logging.getLogger(__name__)

_NOISY_DB = 30.0  # noise limits the contrast to about the signal-to-noise ratio
_HIGHEST_SNR_DB = 120.0  # no converter does better


class ChannelCheck(NamedTuple):
    """One loudspeaker. Its level is relative to the median, and its delay to the first."""

    channel: int
    level_db: float
    delay_ms: float
    snr_db: float
    remark: str  # "", "dead", "inverted" or "noisy"


def snr_db(signal: float, noise: float) -> float:
    return float(np.clip(power_db((signal - noise) / max(noise, 1e-300)), 0, _HIGHEST_SNR_DB))


def live_microphones(position: Position) -> NDArray[np.bool_]:
    best = (position.signal / np.maximum(position.noise, 1e-30)).argmax(axis=1)
    rows = np.arange(len(best))
    return quality.alive(position.signal[rows, best], position.noise[rows, best])


def check_channels(
    positions: Sequence[Position], wiring: Wiring, noise_only: bool = False
) -> list[ChannelCheck]:
    """One entry for each loudspeaker. Every fault also gets a warning.

    A calibration finds the other faults itself, and asks for those of ``noise_only``.
    """
    rate = wiring.sample_rate
    live = np.array([live_microphones(position) for position in positions])
    signal = np.array([position.signal for position in positions])[live].sum(axis=0)
    noise = np.array([position.noise for position in positions])[live].sum(axis=0)
    alive = quality.alive(signal, noise)
    early = [position.responses[..., : round(2 * LEAD * rate)] for position in positions]
    phases = np.array([quality.direct_phases(responses, rate) for responses in early])
    # A microphone's mean over the positions, so that one reflection cannot decide.
    phases = (phases * live[..., np.newaxis]).sum(axis=0) / live.sum(axis=0).clip(1)[:, np.newaxis]
    wrong_microphones, wrong_speakers = quality.inverted(phases * alive)
    for channel in () if noise_only else np.array(wiring.microphones)[wrong_microphones]:
        _log.warning(
            "The microphone on input %d is inverted against the others. Amplitude matching is "
            "unaffected; for a target wave, rewire it and measure again.",
            channel,
        )
    onsets = np.array([quality.arrivals(responses) for responses in early])[live].mean(axis=0)
    counted = alive if alive.any() else ~alive
    levels = power_db(signal / np.median(signal[counted]))
    delays = 1000 * (onsets - onsets[counted].min()) / rate
    checks = []
    for index, channel in enumerate(wiring.channels):
        snr = snr_db(signal[index], noise[index])
        faults = {
            "dead": not alive[index],
            "inverted": wrong_speakers[index],
            "noisy": snr < _NOISY_DB,
        }
        remark = next((name for name, found in faults.items() if found), "")
        checks.append(ChannelCheck(channel, levels[index], delays[index], snr, remark))
    _warn(checks, ["noisy"] if noise_only else ["dead", "inverted", "noisy"])
    return checks


def _warn(checks: Sequence[ChannelCheck], remarks: Sequence[str]) -> None:
    advice = {
        "dead": "Check the cable and the amplifier, and measure again.",
        "inverted": "A design allows for this in the zones, but not in [radiation]. Best swap "
        "the wires and measure again.",
        "noisy": f"With a signal-to-noise ratio under {_NOISY_DB:.0f} dB, the contrast is reduced. "
        "Raise --level or --sweep.",
    }
    for remark in remarks:
        numbers = [str(n) for n, check in enumerate(checks, 1) if check.remark == remark]
        if numbers:
            subject = "Loudspeaker %s is" if len(numbers) == 1 else "Loudspeakers %s are"
            _log.warning(f"{subject} %s. %s", ", ".join(numbers), remark, advice[remark])
