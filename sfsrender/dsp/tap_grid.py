"""The bins at which filters of a given length are seen, and the transforms to and from them."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft

from sfsrender.base.arrays import Complex, Real, Samples


@dataclass(frozen=True)
class TapGrid:
    """Filters of ``length`` taps, seen at the bins of an FFT of ``size``, but the two real ones."""

    length: int
    size: int
    sample_rate: float

    @property
    def frequencies(self) -> Real:
        return np.arange(1, self.size // 2, dtype=float) * (self.sample_rate / self.size)

    def spectrum(self, taps: Samples) -> Complex:
        """(bins, ...) of ``taps`` (time, ...)."""
        return rfft(taps, self.size, axis=0)[1:-1]

    def signal(self, spectrum: Complex) -> Samples:
        """The inverse, over all ``size`` samples."""
        padded = np.zeros((len(spectrum) + 2, *spectrum.shape[1:]), spectrum.dtype)
        padded[1:-1] = spectrum
        return irfft(padded, self.size, axis=0, overwrite_x=True)

    def taps(self, spectrum: Complex) -> Samples:
        """The adjoint of ``spectrum``, up to a factor."""
        return self.signal(spectrum)[: self.length]
