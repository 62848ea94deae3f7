"""Each loudspeaker's own response, and how it differs between the microphones' directions.

The room's reflections act as noise on these estimates. Smoothing over frequency removes them, as a
time window would, but removes detail too. So each choice of how much to smooth is made, range by
range, by what best predicts the microphones that were left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfsrender.acoustics.calibration.bands import smoothed
from sfsrender.acoustics.calibration.path_sums import PathSums
from sfsrender.acoustics.calibration.pattern import similarity
from sfsrender.base.arrays import Complex, Indices, Real

# The choices of smoothing: for what loudspeakers of one kind share, and for what each one adds.
_COMMON_OCTAVES = (1 / 8, 1 / 4, 1 / 2, 1)
_OWN_OCTAVES = (1 / 12, 1 / 6, 1 / 3, 2 / 3, 4 / 3)
# The choices for how much the response varies with direction, against one microphone's noise.
_VARIATIONS = (0.0, 0.3, 3.0, 30.0)
_CHOICE_OCTAVES = 0.5  # over which a choice is judged, and over which it fades into the next
_UNKNOWN = 1e5  # the variance of the mean response, on the same scale
_WORTHWHILE = 0.9  # of the error; a pattern that predicts no better than this is not kept
_FLOOR = 1e-3  # of the common response's highest; a measurement shows only noise further down


class DirectSound(NamedTuple):
    """Factors on the model, in each band.

    Attributes:
        common: What the loudspeaker shares with its kind, (bands, loudspeakers).
        own: What it adds, likewise. The response is the product of the two.
        variation: The weights of ``pattern.MeasuredPattern``, (bands, microphones, loudspeakers).
            None where the model's own directivity predicts as well.
        seen: The response at each microphone, likewise.
        fitted, predicted: The same as all microphones give it, and as the others do.
    """

    common: Complex
    own: Complex
    variation: Complex | None
    seen: Complex
    fitted: Complex
    predicted: Complex


def fit_direct_sound(paths: PathSums, kinds: Indices, directions: Real) -> DirectSound:
    """``directions`` (microphones, loudspeakers, 3) are unit vectors towards the microphones."""
    common = np.empty(paths.cross.shape[::2], complex)
    for kind in np.unique(kinds):
        common[:, kinds == kind] = _common_response(paths, kinds == kind)[:, np.newaxis]
    paths = paths.with_model(common[:, np.newaxis])
    weights = smoothed(paths.modelled, _OWN_OCTAVES[2])
    weights = (weights / weights.mean(axis=1, keepdims=True)).clip(1e-6)

    candidates = [paths.factors(octaves) for octaves in _OWN_OCTAVES]
    shares = _best(paths, [_mean_of_others(seen, weights) for seen in candidates])
    seen = _blend(shares, candidates)

    towards = directions.transpose(1, 0, 2)
    fits = [_kriging(seen, weights, size * similarity(towards, towards)) for size in _VARIATIONS]
    means, coefficients, predictions = zip(*fits, strict=True)
    shares = _best(paths, predictions)
    blended, plain = (
        np.sum(np.abs(seen - predicted) ** 2 * paths.modelled)
        for predicted in (_blend(shares, predictions), predictions[0])
    )
    varies = blended < _WORTHWHILE * plain
    if not varies:
        shares = np.eye(len(_VARIATIONS))[np.zeros(len(shares), int)]
    own, whole = _blend(shares, means), common[:, np.newaxis]
    return DirectSound(
        common=common,
        own=own[:, 0],
        variation=_blend(shares * _VARIATIONS, coefficients) / own if varies else None,
        seen=seen * whole,
        fitted=(seen - _blend(shares, coefficients) / weights) * whole,
        predicted=_blend(shares, predictions) * whole,
    )


def _common_response(paths: PathSums, members: Indices) -> Complex:
    """The response that these loudspeakers share, but for a gain of each."""
    cross, modelled = paths.cross[:, :, members], paths.modelled[:, :, members]
    finest = _COMMON_OCTAVES[0]
    each = smoothed(cross.sum(axis=1), finest) / smoothed(modelled.sum(axis=1), finest)
    gains = np.linalg.svd(each, full_matrices=False)[2][0]
    # Real gains, so that the phase that they share stays with the common response.
    gains = (gains * np.exp(-0.5j * np.angle(np.sum(gains**2)))).real
    gains /= np.median(np.abs(gains)) * (np.sign(np.sign(gains).sum()) or np.sign(gains[0]))
    kind = PathSums(
        frequencies=paths.frequencies,
        cross=cross @ gains[:, np.newaxis],
        modelled=modelled @ gains[:, np.newaxis] ** 2,
        measured=paths.measured[:, :, members].sum(axis=2, keepdims=True),
    )
    estimates, predictions = [], []
    for octaves in _COMMON_OCTAVES:
        # Smoothing shrinks whatever turns quickly, as a crossover does, so that comes out first.
        phase = np.exp(1j * np.angle(smoothed(kind.cross.sum(axis=1, keepdims=True), octaves)))
        seen, weights = (
            phase * kind.with_model(phase).factors(octaves),
            smoothed(kind.modelled, octaves),
        )
        estimates.append(np.average(seen, axis=1, weights=weights, keepdims=True))
        predictions.append(_mean_of_others(seen, weights))
    common = _blend(_best(kind, predictions), estimates)[:, 0, 0]
    return np.abs(common).clip(_FLOOR * np.abs(common).max()) * np.exp(1j * np.angle(common))


def _mean_of_others(seen: Complex, weights: Real) -> Complex:
    total, weight = (values.sum(axis=1, keepdims=True) for values in (seen * weights, weights))
    return (total - seen * weights) / (weight - weights).clip(1e-9 * weight)


def _kriging(seen: Complex, weights: Real, covariance: Real) -> tuple[Complex, Complex, Complex]:
    """A Gaussian process over each loudspeaker's directions, about an unknown mean.

    Returns that mean, the coefficients of the covariance, and the prediction of each microphone
    from the others.
    """
    noise = np.eye(seen.shape[1]) / weights.mT[..., np.newaxis]
    inverse = np.linalg.inv(covariance + _UNKNOWN + noise)
    coefficients = np.einsum("blmn,bnl->bml", inverse, seen)
    others = seen - coefficients / np.einsum("blmm->bml", inverse)
    return _UNKNOWN * coefficients.sum(axis=1, keepdims=True), coefficients, others


def _best(paths: PathSums, predictions: Sequence[Complex]) -> Real:
    """The share of each of the ``predictions`` in each band, (bands, predictions)."""
    errors = np.column_stack([paths.errors(factors).sum(axis=(1, 2)) for factors in predictions])
    errors = smoothed(errors / errors.mean(axis=1, keepdims=True).clip(1e-300), _CHOICE_OCTAVES)
    return smoothed(np.eye(len(predictions))[errors.argmin(axis=1)], _CHOICE_OCTAVES)


def _blend(shares: Real, choices: Sequence[Complex]) -> Complex:
    return np.einsum("bc,cbml->bml", shares, np.array(choices))
