"""How a departure from the unconstrained design would be heard, in each bin."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.field import Detail
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.matrix import clip_negative
from sfsrender.acoustics.radiation.wideband import WidebandRadiation
from sfsrender.acoustics.sampling import sampled_field
from sfsrender.base.arrays import Complex, Real
from sfsrender.dsp.bands import band_means
from sfsrender.dsp.quadratic_forms import bin_chunks, times
from sfsrender.dsp.tap_grid import TapGrid
from sfsrender.scene.setup import amplitudes
from sfsrender.scene.zones import Zone

# Over a quiet zone's stated weight. The level is made up afterwards, so this costs only evenness.
_QUIET_WEIGHT = 4.0
# Added unwanted sound, as strong as the ideal design's own, costs this share of the wanted power.
# So what that design has achieved is held, whichever request or weight led to it.
_HOLD = 0.25
_MOST_HOLD = 1e3  # over the bright zones' matrix; real loudspeakers cancel by 30 dB at most
_SMOOTHING = 1 / 3  # octaves
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Cost:
    """For the signals d of a bin, ``d^H (bright + unwanted) d - 2 |pull^H d|``.

    The magnitude leaves their common phase free. Matrices are (bins, loudspeakers, loudspeakers).

    Attributes:
        bright: Gives the mean-square pressure in the bright zones.
        unwanted: For the quiet zones and the radiation. It counts outside the band too.
        ideal: The unconstrained design's signals.
        level: Its mean-square pressure in the bright zones, smoothed.
    """

    bright: Complex
    unwanted: Complex
    pull: Complex
    ideal: Complex
    level: Real


def smoothed_power(frequencies: Real, matrices: Complex, driving: Complex) -> Real:
    power = np.vecdot(driving, times(matrices, driving)).real
    return np.maximum(band_means(frequencies, power, _SMOOTHING), _TINY)


def mean_diagonal(matrices: Complex) -> Real:
    """In each bin, the power of an average loudspeaker at unit drive."""
    return np.maximum(np.einsum("kll->k", matrices).real / matrices.shape[1], _TINY)


def departure_cost(model: Model, grid: TapGrid, top: float, ideal: Complex, detail: Detail) -> Cost:
    """From the signals ``ideal`` (bins, loudspeakers). Nothing plays above ``top`` hertz."""
    frequencies, heard = grid.frequencies, amplitudes(model.setup)[0]
    bright_zones = [zone for zone, level in zip(model.setup.zones, heard, strict=True) if level]
    quiet_zones = [zone for zone, level in zip(model.setup.zones, heard, strict=True) if not level]
    unit = sum(zone.weight for zone in bright_zones)
    bright, held, quiet = np.zeros((3, *ideal.shape, ideal.shape[1]), np.complex64)
    for zone in bright_zones:
        bright += zone.weight / unit * _zone_matrix(model, zone, grid, top, detail, True)
    level = smoothed_power(frequencies, bright, ideal)

    def holding(matrix: Complex) -> Complex:
        weights = _HOLD * level / smoothed_power(frequencies, matrix, ideal)
        most = _MOST_HOLD * mean_diagonal(bright) / mean_diagonal(matrix)
        return np.minimum(weights, most)[:, np.newaxis, np.newaxis] * matrix

    for zone in quiet_zones:
        matrix = _zone_matrix(model, zone, grid, top, detail, False)
        matrix = _with_errors(matrix, *model.error_moments(frequencies, zone))
        quiet += _QUIET_WEIGHT * zone.weight / unit * matrix
        held += holding(matrix)
    if model.setup.radiation and model.surface:
        radiation = WidebandRadiation(model.surface, model.weight, frequencies[-1])
        matrix = clip_negative(radiation.matrix(frequencies))
        held += holding(_with_errors(matrix, *model.error_moments(frequencies)))
    return Cost(bright, held + quiet, times(bright + held, ideal), ideal, level)


def _zone_matrix(
    model: Model, zone: Zone, grid: TapGrid, top: float, detail: Detail, bright: bool
) -> Complex:
    samples, field_at = sampled_field(model, zone, grid, top, detail, bright)
    bins, size = len(grid.frequencies), model.loudspeakers
    matrix = np.empty((bins, size, size), np.complex64)
    for part in bin_chunks(bins, len(samples.shares) * size):
        field = field_at(part)
        rows = field.coherent * np.sqrt(samples.shares, dtype=np.float32)[:, np.newaxis]
        matrix[part] = rows.conj().mT @ rows
        if field.diffuse:
            matrix[part] += field.diffuse.matrices(slice(None))
    return matrix


def _with_errors(matrix: Complex, coherent: Real, incoherent: Real) -> Complex:
    """The expected power when each loudspeaker errs by itself."""
    factors = np.multiply.outer(incoherent, np.eye(matrix.shape[1])) + coherent[:, None, None]
    return matrix * factors.astype(np.float32)
