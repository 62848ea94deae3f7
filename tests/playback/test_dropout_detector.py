"""Both detectors, against a simulated device that knows when its buffer ran empty."""

import numpy as np
import pytest

from sfsrender.convolution.core import core
from sfsrender.playback.dropout_detector import DropoutDetector, native_detector

RATE, BLOCK, BUFFER = 48000, 256, 1024
PERIOD = 0.01


def python_detector():
    detector = DropoutDetector(RATE)
    detector.buffered = BUFFER / RATE
    return lambda now: detector.dropped_out(now, BLOCK)


def c_detector():
    ffi = core.ffi

    @ffi.callback(dict(ffi.typeof("sfs_dropout_detector").fields)["callback"].type)
    def inner(source, output, frames, times, flags, argument):
        assert (frames, argument) == (BLOCK, ffi.cast("void *", 7))
        return flags

    function, state = native_detector(inner, ffi.cast("void *", 7), RATE)
    state.buffered = BUFFER / RATE

    def dropped_out(now, keep_alive=inner):
        times = ffi.new("double[]", [0, now, 0])
        return function(ffi.NULL, ffi.NULL, BLOCK, times, 0, state) == 4

    return dropped_out


def simulate(dropped_out, wakings, clock):
    """The wakings at which the buffer was empty, and those at which the detector said so."""
    true, found, held = [], [], BUFFER
    for index, (before, now) in enumerate(zip([wakings[0], *wakings], wakings, strict=False)):
        held -= (now - before) * RATE * clock
        if held < 0:
            true.append(index)
            held = 0
        while held + BLOCK <= BUFFER:
            held += BLOCK
            found += [index] * dropped_out(now)
    return true, found


@pytest.mark.parametrize("make", [python_detector, c_detector])
@pytest.mark.parametrize("clock", [0.9998, 1, 1.0002])
def test_each_gap_is_counted_once_and_jitter_and_drift_are_not(make, clock):
    rng = np.random.default_rng(0)
    steps = np.full(20_000, PERIOD)
    gaps = [100, 5000, 5010, 19_000]
    steps[gaps] = 0.03, 0.05, 2, 0.03
    wakings = 1234 + np.cumsum(steps) + rng.uniform(0, 0.004, len(steps))
    assert simulate(make(), wakings.tolist(), clock) == (gaps, gaps)


@pytest.mark.parametrize("make", [python_detector, c_detector])
@pytest.mark.parametrize("delay", [0.015, 0.04, 1.0])
def test_a_device_that_is_slow_to_start_has_not_dropped_out(make, delay):
    dropped_out, rng = make(), np.random.default_rng(1)
    first = [0.0] * (BUFFER // BLOCK)
    later = delay + np.arange(1, 500) * BLOCK / RATE + rng.uniform(0, 0.005, 499)
    assert not any(map(dropped_out, first + later.tolist()))
