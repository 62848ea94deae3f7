"""A loudspeaker's measured directivity, from a SOFA file."""

from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.checks import KeyProblem
from sfsrender.scene.measurements import MeasuredDirectivity
from sfsrender.scene.readers.sofa import SofaFile, open_sofa

_MOST_FREQUENCIES = 512


def read_directivity(path: Path, measurement: int | None = None) -> MeasuredDirectivity:
    """Spectra or impulse responses round one source. ``measurement`` counts from 1."""
    with open_sofa(path) as sofa:
        frequencies, values = _spectra(sofa)
        offsets = sofa.receivers() - sofa.vectors("SourcePosition", "M")[:, np.newaxis]
        offsets = offsets @ sofa.frames("Source").transpose(0, 2, 1)
        offsets = np.broadcast_to(offsets, (*values.shape[:2], 3))
        # Measurements differ in direction, as on a turntable, or else in what is measured.
        if measurement is not None or np.allclose(offsets, offsets[0]):
            index = _chosen(sofa, len(values), measurement)
            offsets, values = offsets[index], values[index]
    offsets, values = offsets.reshape(-1, 3), values.reshape(-1, len(frequencies))
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    if distances.min() < 1e-6 or len(np.unique((offsets / distances).round(4), axis=0)) < 4:
        raise SfsrenderError(
            f"{path} does not give four or more directions round a source. Check that it holds "
            "a directivity, with a ReceiverPosition for each direction."
        )
    if np.ptp(distances) > 0.01 * distances.max():
        path_difference = np.outer(distances - distances.mean(), frequencies / 343.0)
        values = values * distances * np.exp(2j * np.pi * path_difference)
    return MeasuredDirectivity(
        frequencies=frequencies, directions=offsets / distances, values=values.T
    )


def _spectra(sofa: SofaFile) -> tuple[Real, Complex]:
    """Rising frequencies above 0, and values shaped (measurements, receivers, frequencies)."""
    frequencies: Any
    values: Any
    if sofa.has("Data.IR"):
        samples = sofa.impulse_responses().sum(axis=2)
        frequencies = np.fft.rfftfreq(samples.shape[2], 1 / sofa.sample_rate())
        values = np.fft.rfft(samples)
    else:
        frequencies, values = sofa.spectra()
    kept = np.flatnonzero(frequencies > 0)
    if not kept.size:
        raise SfsrenderError(f"{sofa.path} holds no frequency above 0 Hz. Check the file.")
    if len(kept) > _MOST_FREQUENCIES:
        kept = kept[np.unique(np.geomspace(1, len(kept), _MOST_FREQUENCIES).astype(int)) - 1]
    return frequencies[kept], values[..., kept]


def _chosen(sofa: SofaFile, count: int, measurement: int | None) -> int:
    if (measurement is None and count > 1) or (measurement or 1) > count:
        raise KeyProblem(
            "directivity",
            f"{sofa.path} holds {count} directivities. "
            f"Choose with 'measurement', from 1 to {count}, beside 'file'.",
        )
    return (measurement or 1) - 1
