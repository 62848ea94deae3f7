"""A simulated rectangular room: the loudspeakers' mirror images in its six surfaces."""

import logging
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sfsrender.acoustics.harmonics import degrees, real_harmonics, unit
from sfsrender.acoustics.nufft import PointSourceSum
from sfsrender.acoustics.sources import Sources, listening_point
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.room import Room
from sfsrender.scene.setup import Setup, room_corner

_log = logging.getLogger(__name__)

_TAIL_DB = -45.0  # reflections are followed until this share of their energy is left
_HIGHEST_ORDER = 60  # 295,000 images
_PATTERN_ERROR = 0.02


class _Images(NamedTuple):
    """The mirrored rooms, the real one first and the first reflections next."""

    centres: Real  # from the real room's centre, (images, 3)
    flips: Real  # -1 along the axes in which one is mirrored, else 1, (images, 3)
    damping: Real  # (images,)


class SimulatedRoom:
    """The room of a setup.

    Attributes:
        duration: Seconds that its impulse responses last.
        low, high: Its corners with the lowest and the highest coordinates.
    """

    def __init__(self, setup: Setup) -> None:
        assert setup.room
        self.low = room_corner(setup, setup.room)
        self.high = self.low + setup.room.size
        self._focus = listening_point(setup)
        self._images = _images(setup.room, setup.speed_of_sound)
        reach = np.linalg.norm(self._images.centres, axis=1).max()
        self._farthest = float(reach + np.linalg.norm(setup.room.size))
        self.duration = self._farthest / setup.speed_of_sound

    def contains(self, points: Real) -> NDArray[np.bool_]:
        """Which of ``points`` (points, 3) lie in the room."""
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))

    def transfer(self, sources: Sources, points: Real, frequencies: Real) -> Complex:
        """As ``Sources.transfer``, with reflections: the same scale, sign and time origin.

        It is zero outside the room. The time taken follows points times loudspeakers, so ask for
        all frequencies in one call.
        """
        field = sources.transfer(points, frequencies)
        inside = self.contains(points)
        if field.size and len(self._images.damping) > 1:
            arrivals = PointSourceSum(sources.wavenumbers(frequencies), self._farthest)
            for index in range(len(sources.positions)):
                source = sources.subset([index])
                field[:, inside, index] += self._reflections(
                    source, points[inside], frequencies, arrivals
                )
        field[:, ~inside] = 0
        return field

    def _reflections(
        self, source: Sources, points: Real, frequencies: Real, arrivals: PointSourceSum
    ) -> Complex:
        centres, flips, damping = self._images
        middle = (self.low + self.high) / 2
        # A position that was disturbed on purpose may have crossed a wall.
        places = middle + centres + flips * (source.positions.clip(self.low, self.high) - middle)
        pattern = source.patterns[0]
        if pattern is None:
            return arrivals(places[1:], damping[1:], points)
        # The six first reflections are exact. Later images are far enough away to radiate to
        # every point as they do to the listener.
        total = np.zeros((len(frequencies), len(points)), complex)
        for place, flip, gain in zip(places[1:7], flips[1:7], damping[1:7], strict=True):
            image = replace(source, positions=place[np.newaxis], frames=source.frames * flip)
            total += gain * image.transfer(points, frequencies)[:, :, 0]
        if len(places) > 7:
            sides = unit((self._focus - places[7:]) * flips[7:]) @ source.frames[0].T
            coefficients = pattern.at(frequencies, source.speed_of_sound)
            for spectrum, gains in _fixed_patterns(coefficients, sides):
                total += spectrum * arrivals(places[7:], damping[7:] * gains, points)
        return total


def _fixed_patterns(coefficients: Complex, directions: Real) -> Iterator[tuple[Complex, Real]]:
    """A pattern that varies with frequency as a short sum of spectra times real, fixed patterns."""
    order = math.isqrt(coefficients.shape[1]) - 1
    scale = np.sqrt(2 * degrees(order) + 1)
    power = (coefficients / scale).conj().T @ (coefficients / scale)
    strengths, shapes = np.linalg.eigh(power.real)
    shapes = shapes[:, np.cumsum(strengths) > _PATTERN_ERROR**2 * strengths.sum()]
    pieces = np.array_split(directions, len(directions) // 4096 + 1)
    gains = np.concatenate([real_harmonics(order, piece) * scale @ shapes for piece in pieces])
    for spectrum, gain in zip((coefficients / scale @ shapes).T, gains.T, strict=True):
        yield spectrum[:, np.newaxis], gain


def _library() -> Any:
    # It imports sounddevice if it can, which would open every sound card and join a JACK server.
    hidden = "sounddevice" not in sys.modules
    if hidden:
        sys.modules["sounddevice"] = None  # type: ignore[assignment]
    try:
        import pyroomacoustics
    except ImportError:
        raise SfsrenderError(
            "A simulated [room] needs pyroomacoustics. Run 'pip install pyroomacoustics', "
            "or install sfsrender with its 'room' extra."
        ) from None
    finally:
        if hidden:
            del sys.modules["sounddevice"]
    return pyroomacoustics


def _absorption(room: Room, speed_of_sound: float) -> float:
    if room.absorption is not None:
        return room.absorption
    # By Sabine's formula, absorption times reverberation time is a constant of the room.
    shortest = 1e3 * float(_library().inverse_sabine(1e3, room.size, speed_of_sound)[0])
    assert room.reverberation_time
    if room.reverberation_time < shortest:
        raise SfsrenderError(
            f"A room of this size cannot have a 'reverberation_time' under {shortest:.2f} s, "
            "even if its surfaces absorb everything. Raise it, or give 'absorption'."
        )
    return shortest / room.reverberation_time


@lru_cache(maxsize=2)
def _images(room: Room, speed_of_sound: float) -> _Images:
    library, absorption = _library(), _absorption(room, speed_of_sound)
    if absorption == 1:
        return _Images(np.zeros((1, 3)), np.ones((1, 3)), np.ones(1))
    loss_db = 10 * math.log10(1 - absorption)
    order = min(math.ceil(_TAIL_DB / loss_db), _HIGHEST_ORDER)
    if order * loss_db > -30:
        _log.warning(
            "The room is so reverberant that its simulation ends after %d reflections, when the "
            "sound has fallen by only %.0f dB. Measure a room like this instead.",
            order,
            -order * loss_db,
        )
    size = np.array(room.size)
    shoebox = library.ShoeBox(size, materials=library.Material(absorption), max_order=order)
    shoebox.add_source(size / 2).add_microphone(size / 3)
    shoebox.image_source_model()
    source = shoebox.sources[0]
    # The library works in single precision. Whole numbers of rooms are exact.
    cells = np.round(source.images.T / size - 0.5)
    damping = source.damping[0].astype(float)
    distances = np.where(source.orders > 1, np.linalg.norm(cells * size, axis=1), source.orders / 4)
    kept = np.argsort(distances, kind="stable")
    energy = (damping[kept[:6:-1]] / distances[kept[:6:-1]]) ** 2
    audible = int((np.cumsum(energy) > 10 ** (_TAIL_DB / 10) * energy.sum()).sum())
    kept = kept[: 7 + audible]
    return _Images(cells[kept] * size, 1 - 2 * (cells[kept] % 2), damping[kept])
