"""The baseline for an array that plays only bass: a cardioid or an end-fire, set by hand."""

from collections.abc import Mapping

import numpy as np

from sfsrender.acoustics.baselines import matching_gain
from sfsrender.base.arrays import Real
from sfsrender.dsp.bands import third_octave_means
from sfsrender.evaluation.scoring.meter import Meter
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.evaluation.scoring.signals import Signal


def best_by_hand(candidates: Mapping[str, Signal], array: Signal, meter: Meter) -> Summary:
    """The figures of the one with the higher contrast, and its name under "kind"."""
    read = [
        meter.read(_equalised(signal, array, meter)) | {"kind": kind}
        for kind, signal in candidates.items()
    ]
    key = f"contrast_with_errors_db{meter.weighting.lower()}"
    return max(read, key=lambda figures: figures[key] or 0)


def _equalised(baseline: Signal, array: Signal, meter: Meter) -> Signal:
    """To the array's level within the band, and behind the same crossover outside it.

    Matching the level there too would fill the notch that a cardioid has above its band.
    """
    frequencies, (low, high) = meter.frequencies, meter.playing

    def level(signal: Signal) -> Real:
        return third_octave_means(frequencies, signal.levels[0][:, meter.bright].mean(axis=1))

    own = np.interp(frequencies.clip(low, high), frequencies, level(baseline))
    return baseline.scaled(matching_gain(level(array), own))
