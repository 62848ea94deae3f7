"""Designs from measured responses, on made-up rooms whose true responses are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from support import designs, physics

from sfsrender import DesignOptions, Radiation, Responses, Setup, SfsrenderError, Zone, design
from sfsrender.acoustics.model import Model

RATE = 4000
SPEAKERS = designs.double_ring()
POINTS = physics.cylinder_points(60, seed=1)


def free_field(points=POINTS, latency=0):
    r = np.linalg.norm(points[:, None] - [s.position for s in SPEAKERS], axis=2)[..., None]
    time = np.arange(128) - 40 - r / 343 * RATE
    samples = np.sinc(time) * np.cos(np.pi * np.clip(time / 80, -0.5, 0.5)) ** 2 / (4 * np.pi * r)
    return np.pad(samples, [(0, 0), (0, 0), (latency, 0)])


def measured(samples, positions=None, **keys):
    responses = Responses(samples=samples, sample_rate=RATE, positions=positions)
    return Setup(zones=[Zone(responses=responses)], sample_rate=8000, **keys)


@pytest.mark.parametrize("method", ["amplitude-matching", "pressure-matching"])
def test_scale_and_common_latency_change_nothing(method):
    options = DesignOptions(method=method, max_frequency=600)
    plain = design(measured(free_field(), design=options))
    other = design(measured(1000 * free_field(latency=900), design=options))
    assert plain.delay == other.delay
    assert np.linalg.norm(plain.filters - other.filters) < 1e-3 * np.linalg.norm(plain.filters)


def test_amplitude_one_is_an_average_loudspeaker_at_unit_drive():
    bank = design(measured(free_field()))
    places = [s.position for s in SPEAKERS]
    average = np.mean((4 * np.pi * np.linalg.norm(POINTS[:, None] - places, axis=2)) ** -2.0)
    for frequency in (100, 500, 1100, 1500):
        level = np.abs(physics.pressure(bank, places, POINTS, designs.third_octave(frequency))) ** 2
        assert physics.db(level.mean() / average) == pytest.approx(0, abs=0.7)


@pytest.mark.slow
def test_nothing_plays_where_the_responses_end():
    gains = np.linalg.norm(physics.response(design(measured(free_field())), [1500, 2200]), axis=1)
    assert gains[1] < 0.01 * gains[0]


@pytest.mark.slow
@pytest.mark.parametrize("positions", [POINTS, None])
def test_radiation_term_acts_as_it_does_on_the_model(positions):
    radiation = Radiation(weight=8000, radius=0.85, quiet_direction=0)
    options = DesignOptions(max_frequency=600, regularisation=0, smoothness=0)
    real = measured(
        free_field(), positions, loudspeakers=SPEAKERS, radiation=radiation, design=options
    )
    modelled = replace(real, zones=[Zone(points=POINTS)])
    leaks = [designs.band_scores(s, design(s), 250, 0.85)[1] for s in (real, modelled)]
    assert leaks[0] == pytest.approx(leaks[1], abs=0.3)
    assert leaks[0] < -3


@pytest.mark.parametrize("low", [None, 20])
def test_bass_that_the_loudspeakers_lack_is_not_boosted(low):
    long = np.pad(free_field(), [(0, 0), (0, 0), (0, 400)])
    samples = sosfilt(butter(4, 200, "high", fs=RATE, output="sos"), long)
    setup = measured(samples, design=DesignOptions(min_frequency=low))
    assert low or Model(setup).band[0] == pytest.approx(140, rel=0.1)
    gains = np.linalg.norm(physics.response(design(setup), [30, 60, 400]), axis=1)
    assert gains[:2].max() < gains[2]


def test_band_beyond_the_responses_is_refused():
    with pytest.raises(SfsrenderError, match="2000 Hz"):
        design(measured(free_field(), design=DesignOptions(max_frequency=3000)))
