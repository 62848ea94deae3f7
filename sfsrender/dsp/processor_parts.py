"""What a loudspeaker processor runs on each channel, and the response of it all."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import sosfilt

from sfsrender.base.arrays import Real, Samples, from_db


@dataclass(frozen=True, eq=False)
class Channel:
    """One loudspeaker's parts, one after another.

    Attributes:
        delay: Whole samples.
        biquads: (sections, 5), as b0, b1, b2, a1 and a2 in SciPy's sign.
        fir: Within ±1. It holds the polarity.
    """

    gain_db: float
    delay: int
    biquads: Real
    fir: Samples

    def response(self, length: int) -> Real:
        """The first ``length`` samples of the impulse response."""
        samples = np.zeros(length)
        samples[self.delay : self.delay + len(self.fir)] = self.fir
        if len(self.biquads):
            samples = sosfilt(np.insert(self.biquads, 3, 1, axis=1), samples)
        return from_db(self.gain_db) * samples


def to_record(channels: Sequence[Channel]) -> dict[str, Any]:
    """For a bank's JSON. The taps are float32, little-endian, in Base64."""
    return {
        "channels": [
            {
                "gain_db": channel.gain_db,
                "delay": channel.delay,
                "biquads": channel.biquads.tolist(),
                "fir": base64.b64encode(channel.fir.astype("<f4").tobytes()).decode(),
            }
            for channel in channels
        ]
    }


def from_record(record: Mapping[str, Any]) -> list[Channel]:
    """Raises ``KeyError``, ``TypeError`` or ``ValueError`` if it is damaged."""
    return [
        Channel(
            gain_db=float(each["gain_db"]),
            delay=int(each["delay"]),
            biquads=np.array(each["biquads"], float).reshape(-1, 5),
            fir=np.frombuffer(base64.b64decode(each["fir"], validate=True), "<f4"),
        )
        for each in record["channels"]
    ]
