"""Exported responses from which a program has removed the differences in delay or in level."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.base.arrays import Real
from sfsrender.scene.measurements import Responses

_LIVE = 10 ** (-50 / 20)  # of the highest peak; a dead channel has its peak anywhere
_ONSET = 0.3  # of a response's peak
_LOWEST_RATE = 4000.0  # hertz; under it one sample can span a whole array
_FINE_RATE = 40_000.0  # from which neighbouring samples count as the same time
_EQUAL = 2e-4  # of a peak or of a root-mean-square; above the rounding of 16 bits
_UNEQUAL = 0.01  # mirror images in a simulation agree in both, and normalised files in one only
_EXPECTED_SAMPLES = 3.0  # by which the drawn paths must differ for equal delays to be suspect
_FEWEST = 3  # loudspeakers; two may well stand at one distance

TIMING_ADVICE = (
    "Export them again with their timing kept and all from one reference. In REW, measure with a "
    "timing reference and export as text, which holds each start time."
)


def has_lost_timing(measurements: Sequence[Responses], loudspeakers: Real, speed: float) -> bool:
    """Whether every loudspeaker seems to arrive at once, where the geometry cannot explain it.

    Args:
        measurements: One from each zone.
        loudspeakers: Their positions, which may be empty.
    """
    verdicts, is_placed = [], False
    for responses in measurements:
        if responses.sample_rate < _LOWEST_RATE:
            continue
        size = np.abs(responses.samples)
        live = size.max(axis=2) > _LIVE * size.max()
        paths = np.ix_(live.any(axis=1), live.any(axis=0))
        times = _peaks_and_onsets(size[paths])
        _, microphones, count = times.shape
        slack = int(responses.sample_rate >= _FINE_RATE)
        # A file of several microphones is moved as a whole, by one of them or by the earliest.
        aligned = np.any(_spreads(times) <= slack, axis=0)
        if responses.positions is not None and len(loudspeakers):
            flights = cdist(responses.positions, loudspeakers) / speed * responses.sample_rate
            expected, is_placed = _spreads(flights[paths]) > _EXPECTED_SAMPLES, True
        else:
            expected = np.ones_like(aligned)
        if count >= _FEWEST and microphones > 1 and aligned.all() and expected.any():
            return True
        enough = count >= _FEWEST or (count > 1 and microphones > 1 and aligned.all())
        verdicts.append(bool(enough and np.any(aligned & expected)))
    # One zone alone may lie in the middle of a ring, unless the positions say otherwise.
    return (len(verdicts) > 1 or is_placed) and all(verdicts)


def equalised_levels(measurements: Sequence[Responses]) -> str | None:
    """What was brought to one level, as "each response", if anything. One from each zone."""
    zones = [_sizes(responses.samples) for responses in measurements]
    for sizes in zones:
        live = sizes[0] > _LIVE * sizes[0].max()
        groups = {
            "each response": sizes[:, live],
            "each loudspeaker": _joined(sizes[:, :, live.any(axis=0)], 1),
            "each microphone": _joined(sizes[:, live.any(axis=1)], 2),
        }
        for name, values in groups.items():
            if _is_normalised(values):
                return name
    whole = np.column_stack([_joined(sizes.reshape(2, -1), 1) for sizes in zones])
    return "each zone" if _is_normalised(whole) else None


def _spreads(times: Real) -> Real:
    """Over the loudspeakers, of ``times`` (..., microphones, loudspeakers): at each microphone,
    and then of the earliest at any.
    """
    return np.ptp(np.concatenate([times, times.min(axis=-2, keepdims=True)], axis=-2), axis=-1)


def _peaks_and_onsets(size: Real) -> Real:
    """In samples, (2, microphones, loudspeakers)."""
    begun = size >= _ONSET * size.max(axis=2, keepdims=True)
    return np.array([size.argmax(axis=2), begun.argmax(axis=2)])


def _sizes(samples: Real) -> Real:
    """The peak and the root of the energy of each response, (2, microphones, loudspeakers)."""
    peaks = np.maximum(samples.max(axis=2), -samples.min(axis=2))
    return np.array([peaks, np.sqrt(np.einsum("mls,mls->ml", samples, samples))])


def _joined(sizes: Real, axis: int) -> Real:
    """Those of the responses along ``axis``, taken as one file."""
    return np.array([sizes[0].max(axis=axis - 1), np.linalg.norm(sizes[1], axis=axis - 1)])


def _is_normalised(sizes: Real) -> bool:
    """From the peaks and the roots of the energies of some files, (2, files)."""
    spreads = np.ptp(sizes, axis=1) / sizes.max(axis=1)
    return bool(spreads.min() < _EQUAL and spreads.max() > _UNEQUAL)
