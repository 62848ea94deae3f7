"""The summed spectrum of many point sources, by a non-uniform FFT."""

from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.spatial.distance import cdist

from sfsrender.base.arrays import Complex, Real

_STEPS_PER_WAVE = 20  # keeps the error under -48 dB at the highest frequency
_REACH = 5  # bins on each side that the Gaussian takes in
_SPREAD = _REACH / (3 * np.pi)  # balances its two errors when the FFT is padded twofold
_BLOCK = 1 << 16
_NEAREST = 1e-9  # steps; keeps the field finite on top of a source


class PointSourceSum:
    """``sum_i gain_i exp(-j k r_i) / (4 pi r_i)`` for any wavenumbers k.

    Arrivals are shared between the two nearest steps of a fine grid of distances. A padded FFT of
    that grid is then interpolated with a Gaussian, and both smoothings are divided out.
    """

    def __init__(self, wavenumbers: Real, farthest: float) -> None:
        self._step = min(2 * np.pi / (_STEPS_PER_WAVE * wavenumbers.max()), farthest / 64)
        self._length = int(farthest / self._step) + 3
        self._size = fft.next_fast_len(2 * self._length, real=True)
        middle = self._length // 2
        angle = 2 * np.pi * (np.arange(self._length) - middle) / self._size
        self._taper = np.exp(_SPREAD * angle**2).astype(np.float32)
        cycles = wavenumbers * self._step / (2 * np.pi)
        bins = np.round(cycles * self._size)[:, np.newaxis] + np.arange(-_REACH, _REACH + 1)
        apart = bins - (cycles * self._size)[:, np.newaxis]
        weights = np.exp(-(apart**2) / (4 * _SPREAD) + 2j * np.pi * apart * middle / self._size)
        weights /= np.sqrt(4 * np.pi * _SPREAD) * np.sinc(cycles)[:, np.newaxis] ** 2
        self._top = int(bins.max()) + 1
        rows = np.repeat(np.arange(len(cycles)), bins.shape[1])
        self._interpolation = sparse.csr_array(
            (weights.ravel(), (rows, bins.ravel().astype(int) + _REACH)),
            shape=(len(cycles), self._top + _REACH),
        )

    def __call__(self, places: Real, gains: Real, points: Real) -> Complex:
        """At ``points`` (points, 3) from sources at ``places``, shaped (wavenumbers, points)."""
        places, points = places / self._step, points / self._step
        gains = gains / (4 * np.pi * self._step)
        batch = max(_BLOCK // max(len(places), self._length), 1)
        spectra = np.empty((len(points), self._top + _REACH), np.complex64)
        for start in range(0, len(points), batch):
            grid = self._grid(places, gains, points[start : start + batch])
            spectrum = fft.rfft(grid.astype(np.float32) * self._taper, self._size)
            spectra[start : start + batch, _REACH:] = spectrum[:, : self._top]
        spectra[:, :_REACH] = spectra[:, 2 * _REACH : _REACH : -1].conj()
        return self._interpolation @ spectra.T

    def _grid(self, places: Real, gains: Real, points: Real) -> Real:
        steps = cdist(points, places)
        amplitude = gains / (steps + _NEAREST)
        index = steps.astype(np.intp)
        steps -= index
        steps *= amplitude
        index += self._length * np.arange(len(points))[:, np.newaxis]
        size = self._length * len(points)
        later = np.bincount(index.ravel(), steps.ravel(), size)
        grid: Any = np.bincount(index.ravel(), amplitude.ravel(), size) - later
        grid[1:] += later[:-1]
        return grid.reshape(len(points), -1)
