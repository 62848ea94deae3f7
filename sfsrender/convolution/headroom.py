"""How much gain a bank leaves for ordinary music.

The safe gain allows for the worst possible signal, which is often 10 dB or more too cautious. Music
that peaks at full scale is modelled here as noise with music's long-term spectrum, together with
one sustained note at the filter's worst frequency. Their peaks add in power.
"""

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, from_db

_RMS = from_db(-9.0)  # of a loud passage in a heavily limited master
_CREST = from_db(14.0)  # filters undo the limiting, and minutes of noise peak at five times RMS
_BASS = 40.0  # Hz; the spectrum falls by 12 dB per octave below
_TREBLE = 4000.0  # Hz; the spectrum is pink up to here, and falls 3 dB per octave faster above
_LOUDEST_NOTES = 400.0  # Hz; a note can reach full scale up to here, and 3 dB less per octave above
_RESOLUTION = 4.0  # Hz between the frequencies that are examined, at most
_SILENT = 1e-10  # a bank below this peak is left as it is
_OVERSAMPLING = 2  # so that no resonance of a long filter lies between them


def auto_gain(bank: FilterBank) -> float:
    """The highest factor at which ordinary music keeps every output within full scale."""
    least = max(_OVERSAMPLING * bank.taps, int(bank.sample_rate / _RESOLUTION))
    size = 1 << (least - 1).bit_length()
    noise, note = _music(np.linspace(0, bank.sample_rate / 2, size // 2 + 1))
    highest = 0.0
    for filters in bank.filters.swapaxes(0, 1):
        response = np.abs(np.fft.rfft(filters, size)).sum(axis=0)  # the inputs may add in phase
        likely = np.hypot(_CREST * _RMS * np.sqrt(noise @ response**2), (note * response).max())
        highest = max(highest, min(likely, np.abs(filters).sum(dtype=float)))
    return 1 / float(highest) if highest > _SILENT else 1.0


def _music(frequencies: Real) -> tuple[Real, Real]:
    """The share of music's power at each frequency, and the highest amplitude of a note there."""
    bass = frequencies**2 / np.hypot(frequencies**2, _BASS**2)
    power = bass**2 / np.maximum(frequencies, 1) / np.hypot(1, frequencies / _TREBLE)
    return power / power.sum(), bass / np.sqrt(np.maximum(frequencies / _LOUDEST_NOTES, 1))
