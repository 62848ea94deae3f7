"""The A-weighted level that some audio gives at pairs of ears, measured while it is read."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from sfsrender.audiofile.source import AudioSource
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, Samples, power_db
from sfsrender.base.files import PathLike
from sfsrender.convolution.convolver import Convolver
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.scene.air import REFERENCE_PRESSURE

_RINGING_SECONDS = 0.03  # of the A weighting as a filter with linear phase, on each side
_BLOCK = 8192


class MeteredSource(AudioSource):
    """Audio that also plays through each of ``places``, banks from its inputs to two ears."""

    def __init__(self, path: PathLike, places: Sequence[FilterBank]) -> None:
        super().__init__(path, places[0])
        self._places = [_a_weighted(place) for place in places]
        self._energy, self._length = np.zeros((len(places), 2)), 0

    def chunks(self) -> Iterator[Samples]:
        convolvers = [Convolver(place, _BLOCK) for place in self._places]
        self._energy[:], self._length = 0, 0

        def measure(chunk: Samples) -> None:
            for energy, convolver in zip(self._energy, convolvers, strict=True):
                pressure = convolver.process(chunk)
                energy += np.einsum("se,se->e", pressure, pressure, dtype=float)

        for chunk in super().chunks():
            measure(chunk)
            self._length += len(chunk)
            yield chunk
        tail = max(place.taps for place in self._places)
        measure(np.zeros((tail, self._places[0].inputs), np.float32))

    def levels(self) -> Real:
        """dB(A), averaged over the audio's length, (places, ears). Silence is -inf."""
        level = power_db(self._energy / max(self._length, 1) / REFERENCE_PRESSURE**2)
        return np.where(self._energy > 0, level, -np.inf)


def _a_weighted(bank: FilterBank) -> FilterBank:
    margin = int(_RINGING_SECONDS * bank.sample_rate)
    size = fft.next_fast_len(bank.taps + 2 * margin, real=True)
    curve = np.sqrt(a_weighting(fft.rfftfreq(size, 1 / bank.sample_rate)))
    filters = fft.irfft(fft.rfft(bank.filters, size) * curve, size)
    return FilterBank(np.roll(filters, margin, axis=2), bank.sample_rate)
