"""The frequency above which microphones no longer describe the sound between them.

It is that at which neighbouring microphones are half a wavelength apart.
"""

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from sfsrender.base.arrays import Real

_SAME_PLACE = 0.005  # metres
_COHERENT = 0.5
# In a diffuse field the coherence is sin(kd) / kd: 0.5 at kd = 1.895, and 0 at half a wavelength.
_TO_HALF_WAVELENGTH = np.pi / 1.895
_BANDS_PER_OCTAVE = 3
_MOST_MICROPHONES = 64  # whose best neighbour is sought


def limit_from_positions(positions: Real, speed_of_sound: float) -> float | None:
    """From the median distance to the nearest other microphone. None if all are in one place."""
    tree = KDTree(positions)
    alike = tree.query_ball_point(positions, _SAME_PLACE)
    places = positions[np.unique([min(group) for group in alike])]
    if len(places) < 2:
        return None
    spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    return float(speed_of_sound / (2 * spacing))


def limit_from_coherence(
    samples: Real, sample_rate: float, band: tuple[float, float]
) -> float | None:
    """From responses (microphones, loudspeakers, samples), within ``band``.

    The coherence of two microphones is taken over all loudspeakers and a third of an octave. None
    for a single microphone, and if the typical one has a coherent neighbour throughout the band.
    """
    if len(samples) < 2:
        return None
    size = fft.next_fast_len(max(samples.shape[2], int(sample_rate / 4)), real=True)
    spectra = fft.rfft((samples / np.abs(samples).max()).astype(np.float32), size)
    count = max(round(_BANDS_PER_OCTAVE * np.log2(band[1] / band[0])), 1)
    edges = np.geomspace(*band, count + 1)
    bins = np.minimum(edges * size / sample_rate, spectra.shape[2] - 1).astype(int)
    probed = np.arange(0, len(samples), len(samples) // _MOST_MICROPHONES + 1)
    coherence = np.empty(count)
    for index in range(count):
        rows = spectra[..., bins[index] : bins[index + 1] + 1].reshape(len(samples), -1)
        rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)
        pairs = np.abs(rows[probed] @ rows.conj().T)
        pairs[np.arange(len(probed)), probed] = 0
        coherence[index] = np.median(pairs.max(axis=1))
    centres, best = np.sqrt(edges[1:] * edges[:-1]), int(coherence.argmax())
    lost = best + np.flatnonzero(coherence[best:] < _COHERENT)
    if not lost.size:
        return None
    pair = [lost[0], max(lost[0] - 1, best)]
    return float(_TO_HALF_WAVELENGTH * np.interp(_COHERENT, coherence[pair], centres[pair]))
