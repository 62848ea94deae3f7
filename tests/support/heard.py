"""Three ordinary scenes, and what a level meter shows in them, computed independently."""

from typing import NamedTuple

import numpy as np
from support import physics

from sfsrender import Cylinder, DesignOptions, Loudspeaker, Setup, Zone

PINK = np.geomspace(100, 16000, 177)
ERRORS = (np.log(10) / 20) ** 2 + np.radians(5) ** 2  # 1 dB and 5 degrees
_SQUARE = 0.12 * (np.arange(4) - 1.5)
SCENES = {
    "seats": (
        np.linspace((1, 0.9, 1.2), (1, -0.9, 1.2), 16),
        ((0, 0.45, 1.2), 0.15, 0.1),
        ((0, -0.45, 1.2), 0.15, 0.1),
    ),
    "ceiling": (
        [(x, y, 2.9) for x in _SQUARE for y in _SQUARE],
        ((0, 0, 1.6), 0.25, 0.2),
        ((2, 0, 1.6), 0.5, 0.2),
    ),
    "sofa": (
        np.linspace((0, -0.45, 1), (0, 0.45, 1), 16),
        ((2.5, 0.55, 1.1), 0.2, 0.1),
        ((2.5, -0.55, 1.1), 0.2, 0.1),
    ),
}


def scene(name, contrast_db=None, **design):
    places, *cylinders = SCENES[name]
    bright, quiet = (Cylinder(centre=c, radius=r, height=h) for c, r, h in cylinders)
    return Setup(
        loudspeakers=[Loudspeaker(position=place) for place in places],
        zones=[
            Zone(name="bright", shape=bright),
            Zone(name="quiet", shape=quiet, amplitude=0, contrast_db=contrast_db),
        ],
        design=DesignOptions(**{"min_frequency": 100, **design}),
    )


def a_weights(f):
    poles = (f**2 + 20.6**2) ** 2 * (f**2 + 107.7**2) * (f**2 + 737.9**2) * (f**2 + 12194**2) ** 2
    return f**8 / poles


def points_in(cylinder, count=500):
    return physics.cylinder_points(count, 7, cylinder.radius, cylinder.height) + cylinder.centre


def transfer(setup, points, frequencies=PINK):
    r = np.linalg.norm(points[:, None] - [s.position for s in setup.loudspeakers], axis=2)
    return np.exp(-2j * np.pi / physics.C * frequencies[:, None, None] * r) / (4 * np.pi * r)


class Heard(NamedTuple):
    contrast: float  # dBA, with everyday errors
    amplitude_error: float
    thirds: np.ndarray  # the bright zone's level in dB, from 125 Hz to 12.5 kHz
    cost: float  # at each frequency's best level, with every octave alike

    def __str__(self):
        return (
            f"{self.contrast:.1f} dBA, amplitude error {self.amplitude_error:.1f} dB, "
            f"third octaves within {np.abs(self.thirds).max():.1f} dB"
        )


def heard(setup, driving):
    """Of ``driving`` at ``PINK``, between the setup's first two zones."""
    fields = [transfer(setup, points_in(zone.shape)) for zone in setup.zones[:2]]
    bright, quiet = (np.abs(np.einsum("fml,fl->fm", field, driving)) for field in fields)
    spreads = [ERRORS * np.vecdot(np.mean(abs(g) ** 2, axis=1), abs(driving) ** 2) for g in fields]
    loud, soft = (np.mean(p**2, axis=1) + s for p, s in zip((bright, quiet), spreads, strict=True))
    third = np.round(3 * np.log2(PINK / 1000))
    return Heard(
        physics.db((a_weights(PINK) @ loud) / (a_weights(PINK) @ soft)),
        physics.db(np.mean((bright[PINK > 125] - 1) ** 2)),
        physics.db(np.array([np.mean(bright[third == n] ** 2) for n in range(-9, 12)])),
        np.mean(1 - bright.mean(axis=1) ** 2 / (loud + soft)),
    )


def score(setup, bank, programme=0):
    return heard(setup, physics.response(bank, PINK, programme))


def arrival(setup, bank, count=60):
    """Milliseconds from the first direct sound to the bright zone's main peak."""
    points, size = points_in(setup.zones[0].shape, count), 2 * bank.taps
    frequencies = np.fft.rfftfreq(size, 1 / bank.sample_rate)
    driving = np.fft.rfft(bank.filters[0], size).T
    pressure = np.einsum("fml,fl->fm", transfer(setup, points, frequencies), driving)
    peak = np.sum(np.fft.irfft(pressure, axis=0) ** 2, axis=1).argmax() / bank.sample_rate
    first = np.linalg.norm(points[:, None] - [s.position for s in setup.loudspeakers], axis=2).min()
    return 1000 * (peak - first / physics.C)


def random_scene(seed):
    """A line, a ring, a grid or a scatter of 4 to 24 point sources, with two zones before it."""
    rng = np.random.default_rng(seed)
    count, size = int(rng.integers(4, 25)), rng.uniform(0.2, 1.2)
    angles = 2 * np.pi * np.arange(count) / count
    side = np.ceil(np.sqrt(count))
    places = [
        np.outer(np.linspace(-1, 1, count), (0, size, 0)),
        size * np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]),
        size / side * np.column_stack([0 * angles, *np.divmod(np.arange(count), side)]),
        size * rng.uniform(-1, 1, (count, 3)) * (0.3, 1, 0.5),
    ][seed % 4]
    bright = np.array([rng.uniform(1, 3), rng.uniform(-0.6, 0.6), rng.uniform(-0.3, 0.3)])
    quiet = bright + np.array([rng.uniform(0, 1), rng.choice([-1, 1]) * rng.uniform(0.8, 2), 0])
    shapes = [
        Cylinder(centre=centre, radius=rng.uniform(0.1, 0.35), height=rng.uniform(0, 0.3))
        for centre in (bright, quiet)
    ]
    return Setup(
        loudspeakers=[Loudspeaker(position=place) for place in places],
        zones=[Zone(name="bright", shape=shapes[0]), Zone(shape=shapes[1], amplitude=0)],
    )


def distances(setup):
    """From each loudspeaker to the middle of the bright zone."""
    places = np.array([speaker.position for speaker in setup.loudspeakers])
    return np.linalg.norm(places - setup.zones[0].shape.centre, axis=1)


def delay_and_sum(setup):
    """Equalised to a flat level in the bright zone."""
    driving = np.exp(2j * np.pi / physics.C * np.outer(PINK, distances(setup))) / distances(setup)
    pressure = np.einsum("fml,fl->fm", transfer(setup, points_in(setup.zones[0].shape)), driving)
    return driving / np.sqrt(np.mean(np.abs(pressure) ** 2, axis=1, keepdims=True))
