"""A default design does not fill the room from afar for a trace of evenness."""

import numpy as np
import pytest
from support import physics

import sfsrender as sfs
from sfsrender.dsp.frequency_weighting import a_weighting

HERTZ = np.geomspace(100, 16_000, 90).round()


def scores(places, radius, quiet=None):
    """For point sources round a zone at the origin, with A-weighted pink noise.

    Returns the dB that they radiate for the zone's level, against one source 1 m away; the mean
    squared amplitude error; and each loudspeaker's share of the drive.
    """
    zones = [sfs.Zone(name="a", shape=sfs.Sphere(centre=(0, 0, 0), radius=radius))]
    if quiet:
        zones.append(sfs.Zone(name="b", points=[quiet], amplitude=0))
    speakers = [sfs.Loudspeaker(position=place) for place in places]
    bank = sfs.design(sfs.Setup(loudspeakers=speakers, zones=zones))
    driving = np.fft.rfft(bank.filters[0], bank.sample_rate)[:, HERTZ.astype(int)].T
    k, heard = 2 * np.pi * HERTZ[:, None, None] / physics.C, a_weighting(HERTZ)
    coupling = np.sinc(k * np.linalg.norm(places[:, None] - places, axis=2) / np.pi)
    radiated = np.einsum("fi,fij,fj->f", driving.conj(), coupling, driving).real
    points = np.random.default_rng(0).uniform(-radius, radius, (200, 3))
    metres = np.linalg.norm(points[np.linalg.norm(points, axis=1) < radius, None] - places, axis=2)
    transfer = np.exp(-1j * k * metres) / (4 * np.pi * metres)
    amplitudes = np.abs(np.einsum("fpl,fl->fp", transfer, driving))
    alone = heard @ np.mean(amplitudes**2, axis=1) * (4 * np.pi) ** 2
    drive = heard @ np.abs(driving) ** 2
    error = np.average(np.mean((amplitudes - 1) ** 2, axis=1), weights=heard)
    return physics.db(heard @ radiated / alone), error, drive / drive.sum()


@pytest.mark.parametrize("quiet", [None, (0, -90, 0)])
def test_the_near_ones_play(quiet):
    places = np.array([(x, 0.5, 1.5) for x in (-0.2, 0, 0.2)] + [(x, -1.5, 1.5) for x in (5.8, 6)])
    radiated, error, shares = scores(places, 0.6, quiet)
    assert radiated < physics.db(0.5**2 + 1.5**2) + 1 and error < 0.05
    assert shares[3:].sum() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_one_more_loudspeaker_never_makes_a_design_markedly_worse(seed):
    rng = np.random.default_rng(seed)
    height = rng.uniform(1, 2.5)
    spread = rng.uniform(0.2, 1.2) * np.array([1, 1, 0.2])
    places = rng.uniform(-spread, spread, (rng.integers(1, 6), 3)) + np.array([0, 0, height])
    direction = rng.normal(size=3)
    extra = direction / np.linalg.norm(direction) * height * np.exp(rng.uniform(-0.3, 2.5))
    radius = rng.uniform(0.1, 0.45) * height
    before, after = scores(places, radius), scores(np.vstack([places, extra]), radius)
    saved_db = before[0] - after[0]
    assert saved_db > -1
    assert after[1] < before[1] + 0.01 * (1 + 2 * max(saved_db, 0))  # a nearer one is less even
