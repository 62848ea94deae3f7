"""The reverberation time that a calibration's responses show."""

import numpy as np

from sfsrender.acoustics.calibration.recordings import Recordings
from sfsrender.base.arrays import Real, power_db

MIDDLE = 707.0  # hertz; between the octaves of 500 and 1000 Hz, for which rooms are quoted
_BLOCK = 0.01  # seconds. The first one holds the direct sound, and is left out
_RANGE_DB = 30.0  # of decay that is fitted at most, as for T30
_LEAST_RANGE_DB = 10.0
_FEWEST_BLOCKS = 4
_ANECHOIC_DB = -30.0  # late against direct energy, under which there is no room to speak of
_ABOVE_END_DB = 3.0  # a response ends in noise or in a fade, and neither is decay


def reverberation_time(recordings: Recordings, arrivals: Real) -> float | None:
    """Seconds for 60 dB, from the slope of the mean energy. None if there is too little decay."""
    rate = recordings.sample_rate
    block = max(round(_BLOCK * rate), 1)
    starts = np.round(arrivals * rate).astype(int) - block // 2
    count = (recordings.length - int(np.quantile(starts, 0.9))) // block
    if count <= _FEWEST_BLOCKS:
        return None
    octaves = np.log2(recordings.frequencies.clip(1) / MIDDLE)
    gains, energy = np.exp(-(octaves**4) / 2), np.zeros(count)
    for index in range(arrivals.shape[1]):
        samples = (starts[:, index, np.newaxis] + np.arange(count * block)) % recordings.size
        aligned = np.take_along_axis(recordings.signals(index, gains), samples, axis=1)
        energy += (aligned.reshape(-1, count, block) ** 2).sum(axis=(0, 2))
    if power_db(energy[2:].sum() / energy[0]) < _ANECHOIC_DB:
        return None
    levels = power_db(energy[1:] / energy[1:].max())
    lowest = max(-_RANGE_DB, np.median(levels[-max(count // 5, 1) :]) + _ABOVE_END_DB)
    used = np.arange(levels.argmax(), np.flatnonzero(levels >= min(lowest, 0))[-1] + 1)
    if lowest > -_LEAST_RANGE_DB or len(used) < _FEWEST_BLOCKS:
        return None
    slope = np.polyfit(used * block / rate, levels[used], 1)[0]
    return float(-60 / slope) if slope < 0 else None
