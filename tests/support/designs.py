"""Small setups for tests, and scores of a bank that share no code with the package."""

import numpy as np
from support import physics

from sfsrender import Box, Cylinder, DesignOptions, Loudspeaker, Radiation, Setup, Sphere, Zone

LISTENER = Zone(name="listener", shape=Cylinder(radius=0.2, height=0.1))


def ring(count=12, radius=0.7, z=0.0, **keys):
    angles = 2 * np.pi * (np.arange(count) + 0.25) / count
    return [
        Loudspeaker(position=(radius * np.cos(a), radius * np.sin(a), z), **keys) for a in angles
    ]


def double_ring(**keys):
    return ring(8, 0.5, 0.15, **keys) + ring(8, 0.7, -0.15, **keys)


def setup_of(loudspeakers=None, zones=(LISTENER,), radiation=None, programmes=(), **design):
    return Setup(
        loudspeakers=loudspeakers or double_ring(),
        zones=zones,
        radiation=radiation,
        programmes=programmes,
        design=DesignOptions(**design),
    )


def random_setup(seed):
    rng = np.random.default_rng(seed)
    count, size = rng.integers(4, 25), rng.uniform(0.5, 1.5)
    directions = rng.normal(size=(count, 3)) * [1, 1, rng.random()]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    shape = [
        Sphere(centre=rng.uniform(-0.1, 0.1, 3), radius=rng.uniform(0.1, 0.14)),
        Cylinder(radius=rng.uniform(0.1, 0.2), height=0.1),
        Box(size=rng.uniform(0.1, 0.3, 3)),
    ][seed % 3]
    zones = [Zone(name="bright", shape=shape)]
    if seed % 4 == 3:
        zones.append(Zone(shape=Sphere(centre=(0, 2.5 * size, 0), radius=0.1), amplitude=0))
    quiet = rng.normal(size=3) if seed % 2 else None
    radiation = Radiation(weight=10 ** rng.uniform(2.5, 4.5), quiet_direction=quiet)
    return setup_of(
        [Loudspeaker(position=p) for p in directions * size * rng.uniform(0.9, 1.4, (count, 1))],
        zones,
        radiation if seed % 5 else None,
        max_frequency=rng.choice([500, 1000, 1500]),
        bins=rng.choice([16, 32, 48]),
        smoothness=10,
    )


def places(setup):
    return np.array([speaker.position for speaker in setup.loudspeakers])


def third_octave(centre, count=5):
    return centre * 2 ** ((np.arange(count) + 0.5) / count / 3 - 1 / 6)


def third_octaves(low, high):
    centres = 1000 * 2 ** (np.arange(-18, 14) / 3)
    return centres[(centres > 0.95 * low) & (centres < 1.05 * high)]


def half_space_power(setup, bank, frequencies, radius):
    """Through the x > 0 half sphere: of the bank, and of each loudspeaker alone at unit drive."""
    directions, areas = physics.sphere_nodes(48, half=True)
    offsets = radius * directions[:, None] - places(setup)
    r = np.linalg.norm(offsets, axis=2)
    slant = np.einsum("dlx,dx->dl", offsets, directions) / r
    areas = areas * radius**2 / (2 * physics.RHO * physics.C)
    powers = []
    for frequency, driving in zip(frequencies, physics.response(bank, frequencies), strict=True):
        k = 2 * np.pi * frequency / physics.C
        field = np.exp(-1j * k * r) / (4 * np.pi * r)
        velocity = (field * slant * (1 + 1 / (1j * k * r))) @ driving
        powers.append(areas @ ((field @ driving).conj() * velocity).real)
    return np.array(powers), areas @ (slant / (4 * np.pi * r) ** 2)


def band_scores(setup, bank, centre, radius=0.8):
    """In dB: the level in the listener's cylinder, and the power towards +x over that of the best
    single loudspeaker at the same level."""
    points, frequencies = physics.cylinder_points(2000, seed=1), third_octave(centre)
    level = np.mean(np.abs(physics.pressure(bank, places(setup), points, frequencies)) ** 2)
    power, alone = half_space_power(setup, bank, frequencies, radius)
    r = np.linalg.norm(points[:, None] - places(setup), axis=2)
    single = (alone / np.mean((4 * np.pi * r) ** -2.0, axis=0)).min() * level
    return physics.db(level), physics.db(max(power.mean(), 1e-20) / single)
