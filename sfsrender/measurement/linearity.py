"""Whether a quiet sweep and a loud one gave the same response, as they do in a linear system."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from sfsrender.base.arrays import Real, Samples, ease, power_db

BEFORE, AFTER = 0.05, 0.15  # seconds round the first arrival that are compared

_TOLERANCE_DB = 1.0  # a loudspeaker with 3% of third harmonic loses 0.7 dB
_BASS_TOLERANCE_DB, _BASS = 3.0, 100.0  # below that many hertz, small loudspeakers distort more
_WORKING = 10 ** (-25 / 10)  # of the strongest octave
_CERTAIN = 5.0  # standard deviations of the noise's effect
_ABOVE_NOISE = 10.0  # times its energy, for an octave of one of the sweeps to count


class Comparison(NamedTuple):
    """Attributes:
    heard: Whether either sweep stands out of the noise.
    centres, differences_db: The octaves in which they clearly differ, and the loud one's excess.
    compared: How many octaves could be compared.
    """

    heard: bool
    centres: Real
    differences_db: Real
    compared: int

    @property
    def is_limited(self) -> bool:
        """Whether the loud sweep came out too weak in most octaves."""
        return 2 * int(np.sum(self.differences_db < 0)) > self.compared


def compare(
    responses: tuple[Samples, Samples],
    noises: tuple[Samples, Samples],
    arrival: int,
    band: tuple[float, float],
    sample_rate: int,
) -> Comparison:
    """Each pair holds the quiet sweep's (microphones, samples), and then the loud one's.

    ``noises`` are the responses that a recording of silence gives.
    """
    edges = np.geomspace(*band, max(round(np.log2(band[1] / band[0])), 1) + 1)
    quiet, loud, quiet_noise, loud_noise = (
        _octave_energies(values, arrival, edges, sample_rate) for values in (*responses, *noises)
    )
    heard = (quiet > _ABOVE_NOISE * quiet_noise) | (loud > _ABOVE_NOISE * loud_noise)
    quiet, loud = (quiet - quiet_noise).clip(0), (loud - loud_noise).clip(0)
    stronger, noise = np.maximum(quiet, loud), quiet_noise + loud_noise
    density = stronger / np.diff(edges)
    working = heard & (density > _WORKING * np.max(density * heard))
    independent = np.diff(edges) * AFTER  # values of the noise in each octave
    doubt = _CERTAIN * np.sqrt((2 * stronger * noise + noise**2) / independent)
    centres = np.sqrt(edges[1:] * edges[:-1])
    allowed = 1 - 10 ** (-np.where(centres < _BASS, _BASS_TOLERANCE_DB, _TOLERANCE_DB) / 10)
    differing = working & (np.abs(loud - quiet) > allowed * stronger + doubt)
    differences = power_db(loud[differing]) - power_db(quiet[differing])
    compared = int(np.sum(working & (doubt < stronger)))
    return Comparison(bool(heard.any()), centres[differing], differences, compared)


def _octave_energies(responses: Samples, arrival: int, edges: Real, sample_rate: int) -> Real:
    first = max(arrival - round(BEFORE * sample_rate), 0)
    part = responses[:, first : arrival + round(AFTER * sample_rate)].astype(float)
    seconds = (first + np.arange(part.shape[1]) - arrival) / sample_rate
    window = ease(2 + 2 * seconds / BEFORE) * ease(2 - 2 * seconds / AFTER)
    power = np.sum(np.abs(fft.rfft(part * window, sample_rate)) ** 2, axis=0)  # a bin to a hertz
    return np.diff(np.interp(edges, np.arange(len(power)), np.cumsum(power)))
