"""The summed spectrum of many point sources, by a non-uniform FFT."""

import numpy as np
from scipy import fft, sparse
from scipy.spatial.distance import cdist

from sfsrender.base.arrays import Complex, Real, Samples

_STEPS_PER_WAVE = 7  # keeps the aliases 46 dB down at the highest frequency
_FEWEST_STEPS = 1024  # at low frequencies a finer grid costs nothing
_REACH = 5  # bins on each side that the Gaussian takes in
_SPREAD = _REACH / (3 * np.pi)  # balances its two errors when the FFT is padded twofold
_BLOCK = 1 << 17  # values worked on at a time, to stay in the cache
_NEAREST = 1e-9  # steps; keeps the field finite on top of a source


class PointSourceSum:
    """``sum_i gain_i exp(-j k r_i) / (4 pi r_i)`` for any wavenumbers k, in single precision.

    A quadratic B-spline spreads each source over three steps of a grid of distances. A padded FFT
    of that grid is then interpolated with a Gaussian, and both smoothings are divided out.
    """

    def __init__(self, wavenumbers: Real, farthest: float) -> None:
        self._step = farthest / max(
            farthest * wavenumbers.max() * _STEPS_PER_WAVE / (2 * np.pi), _FEWEST_STEPS
        )
        self._length = int(farthest / self._step) + 4
        self._size = fft.next_fast_len(2 * self._length, real=True)
        self._middle = self._length // 2
        angle = 2 * np.pi * (np.arange(self._length) - self._middle) / self._size
        self._taper = np.exp(_SPREAD * angle**2).astype(np.float32)
        cycles = wavenumbers * self._step / (2 * np.pi)
        bins = np.round(cycles * self._size)[:, np.newaxis] + np.arange(-_REACH, _REACH + 1)
        weights = np.exp(-((bins - (cycles * self._size)[:, np.newaxis]) ** 2) / (4 * _SPREAD))
        weights /= np.sqrt(4 * np.pi * _SPREAD) * np.sinc(cycles)[:, np.newaxis] ** 3
        self._top = int(bins.max()) + 1
        starts = np.arange(0, bins.size + 1, bins.shape[1])
        self._interpolation = sparse.csr_array(
            (weights.ravel().astype(np.float32), bins.ravel().astype(int) + _REACH, starts),
            shape=(len(cycles), self._top + _REACH),
        )
        # The FFT's time 0 is the middle of the grid, and the grid's step 1 is distance 0.
        self._delay = np.exp(-2j * np.pi * cycles * (self._middle - 1))

    def __call__(self, places: Real, gains: Real, spectra: Complex, points: Real) -> Complex:
        """At ``points`` (points, 3) from sources at ``places``, shaped (wavenumbers, points).

        The sources' gains at each wavenumber are the product of ``spectra`` (wavenumbers, terms)
        and ``gains`` (terms, sources).
        """
        places, points = places / self._step, points / self._step
        scaled = (gains / (4 * np.pi * self._step)).astype(np.float32)
        spectra = (spectra * self._delay[:, np.newaxis]).astype(np.complex64)
        batch = max(_BLOCK // max(len(places), self._length), 1)
        bins = np.empty((len(gains), len(points), self._top + _REACH), np.complex64)
        for start in range(0, len(points), batch):
            spreading = self._spreading(places, points[start : start + batch])
            for term, gain in zip(bins, scaled, strict=True):
                term[start : start + batch, _REACH:] = self._transform(spreading @ gain)
        bins[..., :_REACH] = bins[..., 2 * _REACH : _REACH : -1].conj()
        total = np.zeros((len(spectra), len(points)), np.complex64)
        for term, spectrum in zip(bins, spectra.T, strict=True):
            part = self._interpolation @ np.ascontiguousarray(term.T).view(np.float32)
            total += part.view(np.complex64) * spectrum[:, np.newaxis]
        return total

    def _spreading(self, places: Real, points: Real) -> sparse.csc_array:
        """From the sources' gains to one grid for each point, end to end."""
        steps = cdist(points, places).T[..., np.newaxis, :]
        nearest = (steps + 0.5).astype(np.int32)
        offset = (steps - nearest).astype(np.float32)
        amplitude = 1 / (steps.astype(np.float32) + np.float32(_NEAREST))
        earlier, later = (0.5 * amplitude * (0.5 + sign * offset) ** 2 for sign in (-1, 1))
        weights = np.concatenate([earlier, amplitude - earlier - later, later], axis=1)
        nearest += self._length * np.arange(len(points), dtype=np.int32)
        rows = np.concatenate([nearest, nearest + 1, nearest + 2], axis=1)
        starts = np.arange(0, rows.size + 1, 3 * len(points), dtype=np.int32)
        shape = (self._length * len(points), len(places))
        return sparse.csc_array((weights.ravel(), rows.ravel(), starts), shape=shape)

    def _transform(self, grids: Samples) -> Complex:
        grids = grids.reshape(-1, self._length) * self._taper
        padded = np.zeros((len(grids), self._size), np.float32)
        padded[:, : self._length - self._middle] = grids[:, self._middle :]
        padded[:, -self._middle :] = grids[:, : self._middle]
        return fft.rfft(padded)[:, : self._top]
