"""A bank's responses in frequency and in time, alone and as they arrive somewhere."""

import numpy as np
from scipy import fft

from sfsrender.acoustics.impulse_responses import Responses
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real, Samples, ease
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.dsp.spectra import spectra
from sfsrender.scene.setup import Setup, loudspeaker_count, programmes

_CHUNK = 1 << 22  # transfer values held at once
_TAPER = 0.05  # of the band, at its top
_RINGING = 256  # samples allowed for the tail of a fractional delay


def check_fit(setup: Setup, bank: FilterBank) -> None:
    """Refuse a bank that cannot play in ``setup``."""
    if not isinstance(setup, Setup) or not isinstance(bank, FilterBank):
        raise SfsrenderError(
            "Give a Setup and then a FilterBank. Use load_setup(path) and FilterBank.load(path)."
        )
    needed = len(programmes(setup)), loudspeaker_count(setup)
    if (bank.inputs, bank.loudspeakers) != needed:
        raise SfsrenderError(
            f"The bank takes {bank.inputs} input(s) to {bank.loudspeakers} loudspeakers, but the "
            f"setup has {needed[0]} programme(s) and {needed[1]} loudspeakers. Name a bank for "
            "this array, with its JSON beside it, or make one with 'sfsrender design'."
        )
    if not bank.filters.any():
        raise SfsrenderError("Every tap of the bank is zero. Design it again.")


def driving(bank: FilterBank, frequencies: Real) -> Complex:
    """The filters' Fourier transforms, (frequencies, loudspeakers, inputs)."""
    return spectra(bank.filters.astype(float), bank.sample_rate, frequencies).mT


def peak_gain(filters: Samples) -> float:
    """The most gain that any of ``filters`` (..., taps) has at any frequency."""
    size = fft.next_fast_len(max(8 * filters.shape[-1], 1024), real=True)
    rows = filters.reshape(-1, filters.shape[-1])
    return max(float(np.abs(fft.rfft(row, size)).max()) for row in rows)


def through(bank: FilterBank, paths: Responses, progress: Progress = no_progress) -> Samples:
    """Impulse responses from each input to the places of ``paths``, (inputs, places, samples).

    What the paths carry before time 0 is dropped.
    """
    top = min(paths.top, bank.sample_rate / 2)
    length = bank.taps + int(paths.seconds * bank.sample_rate) + _RINGING
    size = fft.next_fast_len(length + 4 * _RINGING + int(paths.lead * bank.sample_rate), real=True)
    frequencies = fft.rfftfreq(size, 1 / bank.sample_rate)
    frequencies = frequencies[frequencies <= top]
    filters = fft.rfft(bank.filters, size)[..., : len(frequencies)].T
    spectrum = np.empty((len(frequencies), paths.count, bank.inputs), complex)
    step = max(_CHUNK // (paths.count * bank.loudspeakers), 1)
    for start in range(0, len(frequencies), step):
        part = slice(start, start + step)
        progress("Computing impulse responses", start / len(frequencies))
        spectrum[part] = paths.transfer(frequencies[part]) @ filters[part]
    # A spectrum that stopped dead would ring before and after every arrival.
    taper = ease((1 - frequencies / top) / _TAPER)
    return fft.irfft(spectrum.T * taper, size)[..., :length].astype(np.float32)
