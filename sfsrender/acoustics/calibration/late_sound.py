"""What the microphones heard beyond the model's sound: its power, and how much of it is a beam.

Most of it is diffuse. But a reflection that leaves the array in nearly the direction of the direct
sound, as the floor's does from a distant line, is steered along with the direct sound.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sfsrender.acoustics.calibration.bands import in_bands, smoothed
from sfsrender.acoustics.calibration.path_sums import PathSums
from sfsrender.acoustics.calibration.recordings import Recordings
from sfsrender.acoustics.sources.array import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.separable import linear

_OCTAVES = 1 / 6  # of smoothing; finer detail belongs to the microphones' places alone
_BEAM_OCTAVES = 1 / 2  # the share has fewer values behind it
_MOST_BEAM = 0.9  # some of the sound in every room is diffuse
_DAMPING = 0.05  # in the bass, where an array forms no beam, the share tends to 0


class LateSound(NamedTuple):
    """In the bands of the fit.

    Attributes:
        diffuse: Mean-square pressure for unit drive, (bands, loudspeakers).
        following: The power of the rest over that of the direct sound, (bands,).
    """

    diffuse: Real
    following: Real


def diffuse_coherence(sources: Sources, frequencies: Real) -> Real:
    """``sin(k r) / (k r)`` for each two sources, (frequencies, sources, sources)."""
    delays = cdist(sources.positions, sources.positions) / sources.speed_of_sound
    return np.sinc(np.multiply.outer(2 * frequencies, delays).astype(np.float32))


def fit_late_sound(
    recordings: Recordings, modelled: Complex, sums: PathSums, factors: Complex, sources: Sources
) -> LateSound:
    """``factors`` (bands, microphones, loudspeakers) are those of the fit on the ``modelled``."""
    bands, bins = sums.frequencies, recordings.frequencies[1:]
    power = smoothed(sums.errors(factors).mean(axis=1), _OCTAVES)
    direct_power = smoothed(np.mean(np.abs(factors) ** 2 * sums.modelled, axis=1), _OCTAVES)
    coherence = diffuse_coherence(sources, bands)
    # The share of the late sound that a beam to each microphone collects, and would if diffuse.
    collected, total, if_diffuse = np.zeros((3, len(bands)))
    for index in range(factors.shape[1]):
        gains = linear(bands, factors[:, index], bins)
        direct = gains * modelled[:, index]
        late = recordings.spectra[1:, index] - direct
        beam = direct / np.linalg.norm(direct, axis=1, keepdims=True).clip(1e-30)
        own_total = in_bands(bins, np.sum(np.abs(late) ** 2, axis=1), bands)
        collected += in_bands(bins, np.abs(np.vecdot(beam, late)) ** 2, bands)
        total += own_total
        at = np.searchsorted(bins, bands)
        weights = (beam[at] * np.exp(-1j * np.angle(gains[at]))) * np.sqrt(power)
        spread = np.einsum("bl,blk,bk->b", weights.conj(), coherence, weights).real
        if_diffuse += own_total * spread / power.sum(axis=1).clip(1e-300)
    collected, if_diffuse = (
        smoothed(values / total.clip(1e-300), _BEAM_OCTAVES) for values in (collected, if_diffuse)
    )
    share = (collected - if_diffuse) * (1 - if_diffuse) / ((1 - if_diffuse) ** 2 + _DAMPING)
    share = share.clip(0, _MOST_BEAM)
    following = share * power.sum(axis=1) / direct_power.sum(axis=1)
    return LateSound(power * (1 - share[:, np.newaxis]), following)
