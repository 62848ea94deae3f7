"""The sound at the ears of a head: a rigid sphere, or a measured HRTF.

A head's gain is the pressure at an ear over that which its centre would have with no head there.
"""

import logging
import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import fft
from scipy.linalg import orth
from scipy.spatial import KDTree

from sfsrender.acoustics.sources.array import Sources
from sfsrender.acoustics.sources.smoothing import GRID, minimum_phase, smooth_level
from sfsrender.base.arrays import Complex, Real, ease, power_db
from sfsrender.base.subjects import about
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.harmonics import unit
from sfsrender.dsp.separable import linear, product
from sfsrender.scene.head import Head, Hrtf, poses

_log = logging.getLogger(__name__)

_SERIES_DIGITS = 5  # of the sphere's series
_MOST_NEAR_ORDERS = 150  # reached by a source 7 mm from the sphere
_FREQUENCIES_AT_ONCE = 128  # low ones need fewer orders
_NEIGHBOURS = 4  # measured directions that each other direction is interpolated from
_HRTF_BAND = (120.0, 0.45)  # hertz, and a share of the sample rate; outside it is mostly noise
_HRTF_SECONDS = 0.012  # from the first sound; anything later is the room that it was measured in
_COMMON_PHASE_HZ = 500.0  # below it, a phase that all directions share is not the head's
_ALIGNING_RADIUS = 0.0875  # metres, of the sphere whose delays are taken out before interpolating
_ALIGNING_SPEED = 343.0
_WIDEST_GAP = 25.0  # degrees to the nearest measured direction; a grid of 30 degrees leaves 21
_SMOOTH_BASS_HZ = 600.0  # below it, a head's gain varies slowly with the direction
# The share of that gain that may vary quickly, at 0 Hz and there. A torso gives up to 0.16.
_MOST_ROUGHNESS = (0.06, 0.2)
_FAR_RADII = 100.0  # from a sphere, where a source gives a plane wave
_NOTABLE_BASS_HZ = 200.0  # most published sets are noisy up to about here


def ear_transfer(
    sources: Sources,
    head: Head,
    side: int,
    frequencies: Real,
    dtype: Any = complex,
    count: int | None = None,
) -> Complex:
    """As ``Sources.transfer``, to one ear in the first ``count`` of the head's poses.

    Shaped (frequencies, poses, loudspeakers). Side 0 is the left.
    """
    centres, axes = (part[:count] for part in poses(head))
    images = sources.free_field()
    offsets = (images.positions - centres[:, np.newaxis]) @ axes.mT
    field = images.transfer(centres, frequencies, dtype)
    if head.hrtf is None:
        cosines = unit(offsets)[:, :, 1] * (1 - 2 * side)
        ranges = np.linalg.norm(offsets[0], axis=1) / head.radius
        ka = sources.wavenumbers(frequencies) * head.radius
        field *= sphere_gain(ka, ranges, cosines, dtype)
    else:
        directions = unit(offsets).reshape(-1, 3)
        hrtf = _equalised(head.hrtf)
        hrtf.check_coverage(directions[: len(sources.positions)])
        gain = hrtf.gain(directions, side, frequencies, dtype)
        field *= gain.reshape(field.shape)
    return sources.combine(field, frequencies)


def sphere_gain(ka: Real, ranges: Real, cosines: Real, dtype: Any = complex) -> Complex:
    """On a rigid sphere of radius a, for point sources at ``ranges`` (sources,) radii.

        H = -(r / a) exp(j k r) / (k a) sum_n (2n + 1) P_n(cos t) h_n(k r) / h_n'(k a)

    ``cosines`` (points, sources) are of the angle t at the centre between a point and a source.
    The result is shaped (frequencies, points, sources).
    """
    near = min(_SERIES_DIGITS / math.log10(max(ranges.min(), 1.001)), _MOST_NEAR_ORDERS)
    orders = np.ceil(np.hypot(ka + _SERIES_DIGITS * np.cbrt(ka) + 2, near)).astype(int)
    legendre: Any = np.polynomial.legendre.legvander(cosines.T, orders.max(initial=0)).mT
    result = np.empty((len(ka), *cosines.shape), dtype)
    for start in range(0, len(ka), _FREQUENCIES_AT_ONCE):
        part = slice(start, start + _FREQUENCIES_AT_ONCE)
        terms = _sphere_terms(np.maximum(ka[part], 1e-6), ranges, orders[part].max())
        result[part] = product(terms, legendre[:, : terms.shape[2]], dtype).transpose(1, 2, 0)
    return result


def _sphere_terms(ka: Real, ranges: Real, order: int) -> Complex:
    """The factors on ``P_n``, (sources, frequencies, n). Only ratios of h_n are formed."""
    inner: Any = 1 / ka
    outer: Any = 1 / np.outer(ranges, ka)
    step_inner, step_outer = inner + 1j, outer + 1j  # h_(n+1) / h_n at k a and at k r
    carried = -inner * np.exp(1j * ka) + np.zeros_like(outer)
    terms = np.empty((order + 1, *outer.shape), complex)
    for n in range(order + 1):
        terms[n] = carried * ((2 * n + 1) / (n * inner - step_inner))
        carried *= step_outer * (1 / step_inner)
        step_inner = (2 * n + 3) * inner - 1 / step_inner
        step_outer = (2 * n + 3) * outer - 1 / step_outer
    return terms.transpose(1, 2, 0)


class _EqualisedHrtf:
    """An HRTF over its diffuse-field response, which leaves what depends on the direction.

    That takes out the measuring loudspeaker and the ear canal, which a listener brings along.
    """

    def __init__(self, hrtf: Hrtf) -> None:
        directions, rate = unit(hrtf.directions), hrtf.sample_rate
        energy = np.einsum("des,des->s", hrtf.samples, hrtf.samples)
        start = max(int(np.argmax(energy > 0.01 * energy.max()) - 0.001 * rate), 0)
        samples = hrtf.samples[:, :, start : start + int(_HRTF_SECONDS * rate)]
        size = fft.next_fast_len(int(3 * _HRTF_SECONDS * rate), real=True)
        frequencies = fft.rfftfreq(size, 1 / rate)
        kept = (frequencies >= _HRTF_BAND[0]) & (frequencies <= _HRTF_BAND[1] * rate)
        spectra = fft.rfft((samples / np.abs(samples).max()).astype(np.float32), size).T
        delays = np.array([_ear_delays(directions, side) for side in (0, 1)])
        spectra = spectra * phasors(frequencies, -delays, dtype=np.complex64)

        # Each measurement counts by the share of the sphere that it stands for.
        self._tree = KDTree(directions)
        areas = self._tree.query(directions, 2 * _NEIGHBOURS)[0][:, -1] ** 2 + 1e-9
        power = (np.abs(spectra[1:]) ** 2).mean(axis=1) @ (areas / areas.sum())
        level = smooth_level(frequencies[1:], power_db(power), roll_off=False)
        common = np.exp(linear(GRID, level + 1j * minimum_phase(level), frequencies))

        # What remains in common is the measurement's latency, polarity and phase in the bass.
        mean = spectra.mean(axis=1) @ areas / common * kept
        oversampled = fft.irfft(mean, 8 * size)
        latency = np.abs(oversampled).argmax() / (8 * rate)
        common *= np.exp(-2j * np.pi * frequencies * latency)
        mean *= np.exp(2j * np.pi * frequencies * latency)
        low = 1 - ease(frequencies / _COMMON_PHASE_HZ - 1)
        polarity = np.copysign(1, (low * (1 - low)) @ mean.real)
        common *= polarity * np.exp(1j * low * np.angle(polarity * mean))

        # A head is small against long waves, so the gain tends to 1 at 0 Hz.
        table = spectra / common[:, np.newaxis, np.newaxis].astype(np.complex64)
        if edge := _noisy_up_to(frequencies[kept], table[kept], directions):
            _replace_bass(table, frequencies, directions, edge)
        table[0], kept[0] = 1, True
        self._frequencies, self._table = frequencies[kept], table[kept]
        self._gap_reported = False

    def check_coverage(self, directions: Real) -> None:
        """Warn once if a loudspeaker, along one of these unit vectors, is far from any measured."""
        gaps = np.degrees(2 * np.arcsin(np.minimum(self._tree.query(directions)[0] / 2, 1)))
        if gaps.max() > _WIDEST_GAP and not self._gap_reported:
            self._gap_reported = True
            _log.warning(
                "The HRTF has no direction within %.0f degrees of loudspeaker %d, so what the ears "
                "get from it is a guess. Use an HRTF that covers that direction, or none.",
                gaps.max(),
                gaps.argmax() + 1,
                extra=about(loudspeaker=int(gaps.argmax()) + 1),
            )

    def gain(self, directions: Real, side: int, frequencies: Real, dtype: Any) -> Complex:
        """For sources along unit vectors (n, 3), shaped (frequencies, n)."""
        distances, nearest = self._tree.query(directions, _NEIGHBOURS + 1)
        # A neighbour's weight falls to zero as the next one comes as near, so there are no jumps.
        closeness = 1 / np.maximum(distances, 1e-9)
        shares = closeness[:, :-1] - closeness[:, -1:] + 1e-9
        used, rows = np.unique(nearest[:, :-1], return_inverse=True)
        weights = np.zeros((len(used), len(directions)))
        paths = np.arange(len(directions))[:, np.newaxis]
        weights[rows.reshape(shares.shape), paths] = shares / shares.sum(axis=1, keepdims=True)
        aligned = product(self._table[:, side, used], weights, dtype)
        delays = phasors(frequencies, _ear_delays(directions, side), dtype=dtype)
        return delays * linear(self._frequencies, aligned, frequencies)


def _noisy_up_to(frequencies: Real, table: Complex, directions: Real) -> float:
    """The frequency up to which ``table`` (frequencies, ears, directions) is noise, or 0.

    Noise differs from one direction to the next, while a head in the bass follows a polynomial.
    """
    order = 3 if len(directions) >= 50 else 2
    powers = [p for p in np.ndindex((order + 1,) * 3) if sum(p) <= order]
    basis = orth(np.stack([(directions**p).prod(axis=1) for p in powers], axis=1), 1e-6)
    bass = frequencies <= _SMOOTH_BASS_HZ
    gains, frequencies = table[bass], frequencies[bass]
    rough = np.linalg.norm(gains - gains @ basis @ basis.T, axis=(1, 2))
    allowed = np.interp(frequencies, (0, _SMOOTH_BASS_HZ), _MOST_ROUGHNESS)
    # Noise begins at the bottom. Roughness that begins higher up is the body's own reflections.
    noisy = np.logical_and.accumulate(rough > allowed * np.linalg.norm(gains, axis=(1, 2)))
    return float(frequencies[noisy].max(initial=0))


def _replace_bass(table: Complex, frequencies: Real, directions: Real, edge: float) -> None:
    """Put a rigid sphere in place of ``table`` below ``edge``, fading over half an octave above."""
    if edge > _NOTABLE_BASS_HZ:
        _log.warning(
            "The HRTF has no usable bass below %.0f Hz, so a rigid sphere stands in for it there.",
            edge,
        )
    share = 1 - ease(2 * np.log2(np.maximum(frequencies, edge) / edge))
    low = frequencies[share > 0]
    ka = 2 * np.pi * low / _ALIGNING_SPEED * _ALIGNING_RADIUS
    for side in (0, 1):
        cosines = directions[:, 1:2] * (1 - 2 * side)
        sphere = sphere_gain(ka, np.array([_FAR_RADII]), cosines)[:, :, 0]
        sphere *= phasors(low, -_ear_delays(directions, side))
        measured = table[: len(low), side]
        measured += share[: len(low), np.newaxis] * (sphere - measured)


def _ear_delays(directions: Real, side: int) -> Real:
    """Seconds by which an ear follows the centre, by the shortest path round a sphere."""
    cosines = np.clip(directions[:, 1] * (1 - 2 * side), -1, 1)
    return -np.where(cosines > 0, cosines, np.arcsin(cosines)) * _ALIGNING_RADIUS / _ALIGNING_SPEED


_analysed: WeakKeyDictionary[Hrtf, _EqualisedHrtf] = WeakKeyDictionary()


def _equalised(hrtf: Hrtf) -> _EqualisedHrtf:
    if hrtf not in _analysed:
        _analysed[hrtf] = _EqualisedHrtf(hrtf)
    return _analysed[hrtf]
