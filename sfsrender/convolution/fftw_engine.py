"""The convolver that serves where the native core could not be built."""

import numpy as np
import pyfftw

from sfsrender.audiofile.samples import silence_faults
from sfsrender.base.arrays import Samples

# Factors above this cannot multiply to a subnormal number, and NumPy cannot flush those.
_NEGLIGIBLE = 1e-18
# Rounding grows with the length of a sum, so longer ones are finished in double precision.
_SINGLE_TERMS = 128


class FftwEngine:
    """Uniformly partitioned overlap-save on pyfftw, with the interface of ``NativeEngine``."""

    name = "pyfftw"

    def __init__(self, filters: Samples, block_size: int) -> None:
        inputs, outputs, taps = filters.shape
        self._block = block_size
        self.memory = -(-(taps - 1) // block_size) * block_size
        self._window = pyfftw.zeros_aligned((inputs, 2 * block_size), np.float32)
        self._sum = pyfftw.zeros_aligned((block_size + 1, outputs), np.complex64)
        options = {"planner_effort": "FFTW_ESTIMATE", "threads": 1, "avoid_copy": True}
        self._forward = pyfftw.builders.rfft(self._window, **options)
        self._inverse = pyfftw.builders.irfft(self._sum, 2 * block_size, axis=0, **options)

        starts = range(0, taps, block_size)
        audible = [start for start in starts if filters[..., start : start + block_size].any()]
        self._ages = np.array(audible, dtype=int) // block_size
        spectra = np.empty((block_size + 1, len(audible), inputs, outputs), np.complex64)
        for index, start in enumerate(audible):
            partition = filters[..., start : start + block_size].astype(float)
            spectra[:, index] = np.fft.rfft(partition, 2 * block_size).transpose(2, 0, 1)
        self._filters = _flush(spectra).reshape(block_size + 1, len(audible) * inputs, outputs)
        self._spectra = np.zeros((block_size + 1, len(starts), inputs), np.complex64)
        self._newest = self._filled = self.silenced = 0

    def run(self, source: Samples, output: Samples) -> None:
        """Fill ``output`` (frames, outputs) from ``source`` (frames, inputs)."""
        done = 0
        while done < len(source):
            piece = slice(done, done + self._block - self._filled)
            output[piece] = self._within_block(source[piece])
            done = piece.stop

    def prime(self, past: Samples) -> None:
        for start in range(0, len(past), self._block):
            self._transform(past[start : start + self._block])
            self._advance(self._block)

    def reset(self) -> None:
        self._window[:] = self._spectra[:] = 0
        self._newest = self._filled = 0

    def _within_block(self, source: Samples) -> Samples:
        """Frames still to come count as silence, and the block is worked again when they come."""
        fresh = self._transform(source)
        slots = (self._newest - self._ages) % self._spectra.shape[1]
        past = self._spectra[:, slots].reshape(self._block + 1, 1, -1)
        parts = [
            past[..., first : first + _SINGLE_TERMS]
            @ self._filters[:, first : first + _SINGLE_TERMS]
            for first in range(0, max(past.shape[-1], 1), _SINGLE_TERMS)
        ]
        total = parts[0] if len(parts) == 1 else np.sum(parts, axis=0, dtype=complex)
        self._sum[:, np.newaxis] = total
        self._advance(len(source))
        return self._inverse()[fresh]

    def _transform(self, source: Samples) -> slice:
        """Add frames to the window, and return where they are in it."""
        fresh = slice(self._block + self._filled, self._block + self._filled + len(source))
        self._window[:, fresh] = source.T
        self.silenced += silence_faults(self._window[:, fresh])
        _flush(self._window[:, fresh])
        self._spectra[:, self._newest] = self._forward().T
        return fresh

    def _advance(self, frames: int) -> None:
        self._filled += frames
        if self._filled == self._block:
            self._window[:, : self._block] = self._window[:, self._block :]
            self._window[:, self._block :] = 0
            self._newest, self._filled = (self._newest + 1) % self._spectra.shape[1], 0


def _flush(values: np.ndarray) -> np.ndarray:
    values[np.abs(values) < _NEGLIGIBLE] = 0
    return values
