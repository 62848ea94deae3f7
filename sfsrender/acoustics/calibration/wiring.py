"""Which loudspeaker of the drawing each channel really drives."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from sfsrender.acoustics.calibration.geometry import (
    DELAY_ERROR,
    DRAWING_ERROR,
    MICROPHONE_ERROR,
    path_gradients,
)
from sfsrender.base.arrays import Indices, Real

# Costs are twice a negative log likelihood.
_MISWIRED = 7.0  # odds of 1 in 30 for each channel that is moved
_DELAYED = 10.0  # a gross delay, which could be of any size
_GROSS_DELAY = 3.0  # metres
_TAILS = 8.0  # degrees of freedom, so that a channel that fits nowhere displaces no other


def match_channels(
    lengths: Real, precision: Real, drawn: Real, microphones: Real, own: Indices
) -> Indices:
    """For each channel, the index of the drawn position that its arrival times fit.

    Args:
        lengths: The arrival times as metres, (microphones, channels), with any latency for each
            microphone.
        precision: Their standard deviation, for each channel.
        own: The position that each channel should have. The others belong to dead channels.
    """
    distances = np.linalg.norm(microphones[:, np.newaxis] - drawn, axis=2)
    gradients = path_gradients(drawn, microphones).transpose(1, 0, 2)
    matched = own
    # The first estimate of the latencies holds for the channels in any order.
    latencies = np.median(np.sort(lengths, axis=1) - np.sort(distances[:, own], axis=1), axis=1)
    for _ in range(2):
        errors = (lengths.T - latencies)[:, np.newaxis] - distances.T
        costs = np.minimum(
            _misfit(errors, gradients, precision, DELAY_ERROR),
            _misfit(errors, gradients, precision, _GROSS_DELAY) + _DELAYED,
        )
        costs += _MISWIRED * (own[:, np.newaxis] != np.arange(len(drawn)))
        matched = linear_sum_assignment(costs)[1]
        latencies = np.median(lengths - distances[:, matched], axis=1)
    return matched


def _misfit(errors: Real, gradients: Real, precision: Real, delay_error: float) -> Real:
    """The cost of ``errors`` (channels, positions, microphones), given what a drawing may miss."""
    scaled = gradients * (DRAWING_ERROR, DRAWING_ERROR, DRAWING_ERROR, delay_error)
    variances, axes = np.linalg.eigh(scaled @ scaled.mT)
    noise = (precision**2 + 2 * MICROPHONE_ERROR**2)[:, np.newaxis, np.newaxis]
    along = np.einsum("cpm,pma->cpa", errors, axes)
    squares = np.sum(along**2 / (variances + noise), axis=2)
    return (_TAILS + errors.shape[2]) * np.log1p(squares / _TAILS)
