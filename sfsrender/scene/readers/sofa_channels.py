"""Which of a SOFA file's responses runs from which loudspeaker to which microphone."""

from typing import Any

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.readers.sofa import SofaFile


def sort_channels(sofa: SofaFile, samples: Real) -> tuple[Real, Real | None]:
    """``samples`` as (microphones, loudspeakers, samples), and the microphone positions."""
    measurements, receivers, emitters, length = samples.shape
    places = np.broadcast_to(sofa.receivers(), (measurements, receivers, 3))
    grid = _measurement_grid(sofa, places, emitters)
    # (listener positions, source positions, receivers, emitters, samples)
    samples = samples[grid].transpose(0, 2, 1, 3, 4).reshape(len(grid) * receivers, -1, length)
    places = places[grid[:, 0]].reshape(-1, 3)
    # Writers that know no positions leave every receiver at the origin.
    known = places.any() and len(np.unique(places.round(6), axis=0)) == len(places)
    return samples, places if known else None


def _measurement_grid(sofa: SofaFile, places: Real, emitters: int) -> Any:
    """Which measurement pairs each listener position with each source position."""
    count = len(places)
    source = sofa.vectors("SourcePosition", "M")[:, np.newaxis]
    source = source + sofa.vectors("EmitterPosition", "ME") @ sofa.frames("Source")
    rows, columns = _position_numbers(places, count), _position_numbers(source, count)
    if not rows.any() and not columns.any():
        return np.arange(count).reshape((-1, 1) if emitters > 1 else (1, -1))
    if len(set(zip(rows, columns, strict=True))) != count or (
        (rows.max() + 1) * (columns.max() + 1) != count
    ):
        raise SfsrenderError(
            f"{sofa.path} does not hold exactly one response from each source position to each "
            "listener position. If its measurements are the loudspeakers, add "
            'axes = ["loudspeaker", "microphone"].'
        )
    return np.lexsort((columns, rows)).reshape(rows.max() + 1, -1)


def _position_numbers(places: Real, count: int) -> Any:
    """For each of ``count`` measurements, the number of its places in order of appearance."""
    rows = np.broadcast_to(places.reshape(len(places), -1), (count, places[0].size)).round(6) + 0.0
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])
