"""A rectangular room as built, simulated by mirror images with no code of the package.

Images of up to three reflections add with their phases at every point. Later ones add by power,
each with the phases between its loudspeakers, at the middle of the zone.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from support import heard, physics

from sfsrender import Piston, Room, Setup

SURFACES = ("-x", "+x", "-y", "+y", "floor", "ceiling")
OCTAVES = 125 * 2.0 ** np.arange(7)
FREQUENCIES = heard.PINK
_EXACT_ORDER = 3
_WEAKEST_IMAGE = 1e-3  # of a path's power, after its reflections
_MOST_ORDER = 30
# The room's size, its corner, and the diameter and facing of any pistons.
_SCENES = {
    "seats": ((5.5, 4.2, 2.6), (-2.6, -1.9, 0), None, None),
    "sofa": ((4.2, 5.5, 2.6), (-0.3, -2, 0), 0.05, (1, 0, 0)),
    "ceiling": ((9, 6, 3.2), (-3.3, -2.7, 0), 0.08, (0, 0, -1)),
}


def scene(name, absorption=0.3, **design):
    """One of ``heard.SCENES`` in an ordinary room."""
    size, corner, diameter, facing = _SCENES[name]
    setup = heard.scene(name, **design)
    keys = {"directivity": Piston(diameter=diameter), "facing": facing} if diameter else {}
    return replace(
        setup,
        loudspeakers=[replace(speaker, **keys) for speaker in setup.loudspeakers],
        room=Room(size=size, corner=corner, absorption=absorption),
    )


class Score(NamedTuple):
    contrast: float  # dBA, with everyday errors
    direct_error: float  # dB, about the direct sound's own level at each frequency
    ripple: float  # dB, of the bright zone's third octaves from 315 Hz
    level: float  # dB, their mean

    def __str__(self):
        return "{:.1f} dBA, direct error {:.1f} dB, ripple {:.1f} dB, level {:.1f} dB".format(*self)


@dataclass(frozen=True, eq=False)
class AsBuilt:
    """A setup's first two zones, both cylinders, with each surface 1 to 3 cm from the drawing.

    The loudspeakers are point sources, or pistons with a stated ``facing``.

    Attributes:
        absorption: By surface, a number or seven octaves. By default the room's one number.
        seed: For the surfaces' errors. None leaves them as drawn.
    """

    setup: Setup
    absorption: dict | None = None
    seed: int | None = 0
    points: int = 40

    def score(self, bank, programme=0):
        return self.score_driving(physics.response(bank, FREQUENCIES, programme))

    def score_driving(self, driving):
        (direct, bright), (_, quiet) = self._zones

        def power(matrices):
            exact = np.einsum("fl,flm,fm->f", driving.conj(), matrices, driving).real
            return exact + heard.ERRORS * np.einsum("fll,fl->f", matrices, abs(driving) ** 2).real

        loud, weights = power(bright), heard.a_weights(FREQUENCIES)
        amplitude = abs(np.einsum("fml,fl->fm", direct, driving))[FREQUENCIES > 125]
        error = np.mean((amplitude / amplitude.mean(axis=1, keepdims=True) - 1) ** 2)
        third = np.round(3 * np.log2(FREQUENCIES / 1000))
        thirds = physics.db(np.array([loud[third == n].mean() for n in range(-5, 12)]))
        return Score(
            contrast=physics.db((weights @ loud) / (weights @ power(quiet))),
            direct_error=physics.db(error),
            ripple=abs(thirds - thirds.mean()).max(),
            level=thirds.mean(),
        )

    def delay_and_sum(self):
        """Its score, equalised to a flat level in the bright zone."""
        distances = heard.distances(self.setup)
        driving = np.exp(2j * np.pi / physics.C * np.outer(FREQUENCIES, distances)) / distances
        level = np.einsum("fl,flm,fm->f", driving.conj(), self._zones[0][1], driving).real
        return self.score_driving(driving / np.sqrt(level)[:, None])

    @cached_property
    def _zones(self):
        """For each: the direct transfer functions, and the M of the mean power ``d^H M d``."""
        cells, gains = self._images
        order = abs(cells).sum(axis=1)
        zones = []
        for zone in self.setup.zones[:2]:
            points = heard.points_in(zone.shape, self.points)
            early = np.flatnonzero(order <= _EXACT_ORDER)
            field = sum(gains[:, n, None, None] * self._field(cells[n], points) for n in early)
            matrices = field.conj().mT @ field / len(points)
            late = np.flatnonzero(order > _EXACT_ORDER)
            for some in np.array_split(late, len(late) // 500 + 1):
                field = gains[:, some, None] * self._field(cells[some], np.array(zone.shape.centre))
                matrices += field.conj().mT @ field
            zones.append((self._field(np.zeros(3, int), points), matrices))
        return zones

    @cached_property
    def _walls(self):
        """The lowest and the highest corner."""
        room = self.setup.room
        walls = np.array([room.corner, np.add(room.corner, room.size)], float)
        if self.seed is None:
            return walls
        rng = np.random.default_rng(self.seed)
        return walls + rng.uniform(0.01, 0.03, (2, 3)) * rng.choice([-1, 1], (2, 3))

    @cached_property
    def _images(self):
        """Each image's cell of the lattice, and its reflection factor (frequencies, images)."""
        stated = self.absorption or dict.fromkeys(SURFACES, self.setup.room.absorption)
        kept = 1 - np.array([np.broadcast_to(stated[name], 7) for name in SURFACES])
        steps = np.arange(-_MOST_ORDER, _MOST_ORDER + 1)
        cells = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
        # An image in cell n > 0 has met the upper wall ceil(n / 2) times, and the lower the rest.
        upper = np.where(cells > 0, (cells + 1) // 2, -cells // 2)
        hits = np.stack([abs(cells) - upper, upper], axis=2).reshape(-1, 6)
        audible = np.prod(kept.max(axis=1) ** hits, axis=1) > _WEAKEST_IMAGE
        kept = np.array([np.interp(np.log(FREQUENCIES), np.log(OCTAVES), row) for row in kept])
        gains = np.exp(hits[audible] @ np.log(kept.clip(1e-12)) / 2)
        return cells[audible], gains.T.astype(np.float32)

    def _field(self, cells, points):
        """Of one cell at many points, or of many at one: (frequencies, those, loudspeakers)."""
        speakers, (low, high) = self.setup.loudspeakers, self._walls
        cells = cells[..., None, :]
        odd = cells % 2 == 1
        places = np.array([speaker.position for speaker in speakers])
        images = cells * (high - low) + np.where(odd, low + high - places, places)
        offsets = points[..., None, :] - images
        r = np.linalg.norm(offsets, axis=-1)
        k = 2 * np.pi * FREQUENCIES[:, None, None] / physics.C
        phase = (k * r).astype(np.float32)
        field = (np.cos(phase) - 1j * np.sin(phase)) / (4 * np.pi * r).astype(np.float32)
        if speakers[0].directivity is None:
            return field
        # A table of the pattern against k sin(angle) is far quicker than each Bessel function.
        facing = np.array([s.facing / np.linalg.norm(s.facing) for s in speakers])
        cosines = np.sum(offsets * np.where(odd, -facing, facing), axis=-1) / r
        angles = np.linspace(0, 1, 2001)
        table = physics.piston(speakers[0].directivity.diameter, k[:, 0], np.sqrt(1 - angles**2))
        sines = np.sqrt(1 - cosines.clip(0, 1) ** 2)  # behind the baffle, as at 90 degrees
        return field * table.astype(np.float32)[:, np.rint(2000 * sines).astype(int)]
