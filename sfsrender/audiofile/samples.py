"""Removing NaN and infinite samples before the convolution."""

import numpy as np

from sfsrender.base.arrays import Samples

MAX_SAMPLE = 1e15  # as in convolver.c: anything larger could overflow in a transform


def silence_faults(samples: Samples) -> int:
    """Zero NaN, infinite and absurdly large samples in place, and return how many there were."""
    faulty = ~(np.abs(samples) <= MAX_SAMPLE)
    found = int(np.count_nonzero(faulty))
    if found:
        samples[faulty] = 0
    return found
