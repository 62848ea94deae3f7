"""Head-related impulse responses, from a SOFA file."""

import logging
from pathlib import Path

import numpy as np
from scipy import fft

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.head import Hrtf
from sfsrender.scene.readers.alignment import apply_delays
from sfsrender.scene.readers.binary import check_size
from sfsrender.scene.readers.sofa import SofaFile, open_sofa

_log = logging.getLogger(__name__)

_SAME_DISTANCE = 0.9  # of the farthest source; nearer ones belong to another sphere of sources
_WRAPPED_SHARE = 0.001  # of the peak energy, which the end of a response that wraps round exceeds
_WRAPPED_RISE = 10.0  # times the energy of the quietest stretch before it
_STRETCH = 0.001  # seconds: more than an ear can lead the head's centre
_LONGEST = 0.1  # seconds of response that are made from a spectrum
_DELAY_BAND = (200.0, 1400.0)  # hertz, in which the ears' phases show the delay between them
# At the side of any head it is over 500 microseconds. The head's shadow alone gives under 300.
_LEAST_EAR_DELAY = 350e-6
_SIDEWAYS = 0.85  # the sine of the angle from the median plane at which that is checked


def read_hrtf(path: Path) -> Hrtf:
    """The responses from the file's farthest sphere of sources."""
    with open_sofa(path) as sofa:
        samples, rate = _responses(sofa)
        offsets = sofa.vectors("SourcePosition", "M") - sofa.vectors("ListenerPosition", "M")
        offsets = (sofa.frames("Listener") @ offsets[:, :, np.newaxis])[:, :, 0]
    distances = np.linalg.norm(offsets, axis=1)
    if samples.shape[1] != 2 or len(offsets) != len(samples) or not distances.all():
        raise SfsrenderError(
            f"{path} does not hold responses at two ears from sources round a head. "
            "Give an HRTF in the convention SimpleFreeFieldHRIR or SimpleFreeFieldHRTF."
        )
    directions = offsets / distances[:, np.newaxis]
    far = distances >= _SAME_DISTANCE * distances.max()
    # Files disagree on the sign of the ears' positions, but a source is louder at the nearer ear.
    energy = np.einsum("mes,mes->me", samples, samples)
    if (energy[:, 0] - energy[:, 1]) @ directions[:, 1] < 0:
        samples = samples[:, ::-1]
    hrtf = Hrtf(samples=samples[far], directions=directions[far], sample_rate=rate)
    if (delay := _delay_between_ears(hrtf)) < _LEAST_EAR_DELAY:
        _log.warning(
            "%s: the delay between the ears is missing. From the side it is %.0f microseconds, "
            "where a head gives about 700. Use a version of the HRTF that keeps its delays, or "
            "give them in samples in 'Data.Delay'.",
            path,
            1e6 * delay,
        )
    return hrtf


def _responses(sofa: SofaFile) -> tuple[Real, float]:
    """(measurements, receivers, samples), and their sample rate."""
    if sofa.has("Data.Real") and not sofa.has("Data.IR"):
        samples, rate = _from_spectra(sofa)
        return _unwrapped(samples, rate), rate
    samples, rate = sofa.array("Data.IR", "MREN"), sofa.sample_rate()
    return apply_delays(sofa.path, _unwrapped(samples, rate), sofa.delays())[0][:, :, 0], rate


def _from_spectra(sofa: SofaFile) -> tuple[Real, float]:
    frequencies, values = sofa.spectra()
    if len(frequencies) < 4 or frequencies[0] < 0:
        raise SfsrenderError(f"{sofa.path} holds too few frequencies above 0 Hz. Check the file.")
    step = max(float(np.diff(frequencies).min()), 1 / _LONGEST)
    count = round(frequencies[-1] / step) + 1
    check_size(sofa.path, (*values.shape[:2], 2 * count))
    grid = np.linspace(0, frequencies[-1], max(count, 2))
    if len(grid) != len(frequencies) or not np.allclose(grid, frequencies, atol=0.01 * step):

        def on_grid(known: Real) -> Real:
            return np.apply_along_axis(lambda row: np.interp(grid, frequencies, row), -1, known)

        values = on_grid(np.abs(values)) * np.exp(1j * on_grid(np.unwrap(np.angle(values))))
    return fft.irfft(values), 2 * float(frequencies[-1])


def _unwrapped(samples: Real, rate: float) -> Real:
    """Where time zero is the head's centre, the nearer ear's sound begins at the end."""
    length = samples.shape[-1]
    energy = (samples**2).reshape(-1, length).sum(axis=0)
    stretch = max(min(int(_STRETCH * rate), length // 8), 1)
    means = np.convolve(energy, np.ones(stretch) / stretch, "valid")
    quietest = length // 2 + int(means[length // 2 :].argmin())
    loud_end = energy[-stretch:].max() > _WRAPPED_SHARE * energy.max()
    if loud_end and means[-1] > _WRAPPED_RISE * means[quietest]:
        return np.roll(samples, length - quietest - stretch // 2, axis=-1)
    return samples


def _delay_between_ears(hrtf: Hrtf) -> float:
    """Its median for sources at the side, in seconds. Infinite if there are none."""
    sideways = hrtf.samples[np.abs(hrtf.directions[:, 1]) >= _SIDEWAYS]
    if not len(sideways):
        return np.inf
    frequencies = np.linspace(*_DELAY_BAND, 25)
    times = np.arange(sideways.shape[2]) / hrtf.sample_rate
    left, right = (sideways @ np.exp(-2j * np.pi * np.outer(times, frequencies))).swapaxes(0, 1)
    lags = np.linspace(-1.5e-3, 1.5e-3, 301)
    match = (left * right.conj()) @ np.exp(2j * np.pi * np.outer(frequencies, lags))
    return float(np.median(np.abs(lags[match.real.argmax(axis=1)])))
