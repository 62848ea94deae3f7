"""Bounds, caps, bands, curves and programmes, judged by the finished filters."""

import contextlib
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import designs, physics

from sfsrender import (
    Cylinder,
    Loudspeaker,
    Programme,
    Radiation,
    SfsrenderError,
    Sphere,
    Zone,
    design,
    load_setup,
)
from sfsrender.scene.options import METHODS

POINTS = physics.cylinder_points(400, seed=1)
AUDIO = np.geomspace(10, 23000, 1500)


def level(setup, bank, frequency, points=POINTS, programme=0):
    frequencies = designs.third_octave(frequency)
    found = physics.pressure(bank, designs.places(setup), points, frequencies, programme)
    return physics.db(np.mean(np.abs(found) ** 2))


def bounded(root, reduction, **options):
    setup = load_setup(root / "setups/paper.toml")
    radiation = replace(setup.radiation, weight=None, reduction_db=reduction)
    return replace(setup, radiation=radiation, design=replace(setup.design, **options))


@pytest.mark.parametrize(
    ("reduction", "options"),
    [
        (4, {}),
        (10, {"max_frequency": 500, "bins": 64}),
        (8, {"max_frequency": 400, "bins": 51, "method": "pressure-matching"}),
    ],
)
def test_radiation_bound_is_met_at_full_level(root, caplog, reduction, options):
    setup = bounded(root, reduction, **options)
    bank = design(setup)
    centres = designs.third_octaves(40, setup.design.max_frequency / 1.2)
    levels, leaks = np.transpose([designs.band_scores(setup, bank, f) for f in centres])
    assert leaks.max() <= -reduction + 0.5
    assert leaks.max() >= -reduction - 1, "stricter than asked"
    assert np.abs(levels).max() <= 1
    assert not caplog.text


def test_bound_out_of_reach_holds_and_says_what_can_be_had(root, caplog):
    setup = bounded(root, 15)
    bank = design(setup)
    scores = [designs.band_scores(setup, bank, f) for f in designs.third_octaves(40, 800)]
    assert max(level + leak for level, leak in scores) <= -15 + 0.5
    offered = float(re.search(r"'reduction_db' of about ([\d.]+)", caplog.text)[1])
    caplog.clear()
    assert 3 < offered < 15
    setup = bounded(root, offered)
    assert designs.band_scores(setup, design(setup), 800)[0] > -1
    assert not caplog.text


@pytest.mark.parametrize("method", ["amplitude-matching", "pressure-matching"])
def test_gain_cap_shares_out_the_work(method):
    setup = designs.setup_of(radiation=Radiation(), method=method, above_band="silence", bins=64)
    free = 20 * np.log10(np.abs(physics.response(design(setup), AUDIO)).max())
    capped = design(replace(setup, design=replace(setup.design, max_gain_db=free - 4)))
    assert 20 * np.log10(np.abs(physics.response(capped, AUDIO)).max()) <= free - 4 + 0.1
    centres = designs.third_octaves(63, 800)
    assert min(level(setup, capped, f) for f in centres) > -3  # turning it all down loses 4 dB


def test_gain_cap_holds_above_the_band_too(caplog):
    bank = design(designs.setup_of(max_gain_db=6, bins=32))
    assert np.abs(physics.response(bank, AUDIO)).max() <= 10 ** (6.1 / 20)
    assert "above" in caplog.text


def test_woofers_and_tweeters_keep_to_their_bands():
    speakers = designs.ring(6, 0.7, -0.1, band=(30, 600)) + designs.ring(8, 0.6, band=(300, 20000))
    setup = designs.setup_of(speakers, radiation=Radiation(weight=2000))
    bank = design(setup)
    gains = np.abs(physics.response(bank, [20, 60, 400, 3000]))
    assert gains[:2, 6:].max() < 0.02 * gains[2].max()
    assert gains[3, :6].max() < 0.001 * gains[3].max()
    assert max(abs(level(setup, bank, f)) for f in designs.third_octaves(63, 16000)) < 1.5


def test_small_drivers_get_no_bass():
    setup = designs.setup_of(designs.double_ring(band=(200, 16000)), radiation=Radiation())
    bank = design(setup)
    assert level(setup, bank, 250) > -1.5
    assert level(setup, bank, 40) < -40


def test_silence_above_the_band():
    setup = designs.setup_of(above_band="silence", bins=64)
    bank = design(setup)
    assert level(setup, bank, 850) > -0.5
    assert level(setup, bank, 2000) < -50


def test_curve_and_amplitude_set_the_level():
    zone = replace(
        designs.LISTENER, amplitude=2, curve=[(100, -6), (400, 0), (2000, 0), (8000, -8)]
    )
    setup = designs.setup_of(zones=[zone], bins=64)
    bank = design(setup)
    found = [level(setup, bank, f) - 6.02 for f in (63, 200, 630, 1600, 4000, 12500)]
    assert found == pytest.approx([-6, -3, 0, 0, -4, -8], abs=0.6)


def seats():
    shapes = [Cylinder(centre=(0, y, 0), radius=0.12, height=0.05) for y in (0.5, -0.5)]
    zones = [Zone(name=name, shape=s) for name, s in zip(("left", "right"), shapes, strict=True)]
    return zones, [physics.cylinder_points(200, 1, 0.12, 0.05) + s.centre for s in shapes]


@pytest.mark.parametrize("method", ["amplitude-matching", "contrast-control", "mode-matching"])
def test_each_programme_reaches_its_own_zone(method):
    zones, points = seats()
    programmes = [Programme(name=name, amplitudes={name: 1}) for name in ("left", "right")]
    setup = designs.setup_of(designs.ring(20, 1.2), zones, None, programmes, method=method, bins=64)
    bank = design(setup)
    assert bank.inputs == 2
    for own, other in ((0, 1), (1, 0)):
        for frequency in (250, 500, 800):
            assert abs(level(setup, bank, frequency, points[own], own)) < 1
            assert level(setup, bank, frequency, points[other], own) < -18
        assert abs(level(setup, bank, 4000, points[own], own)) < 1


def test_two_bright_zones_keep_their_levels_above_the_band():
    (left, right), points = seats()
    setup = designs.setup_of(designs.ring(20, 1.2), [left, replace(right, amplitude=0.7)], bins=64)
    bank = design(setup)
    for frequency in (500, 6300):
        found = [level(setup, bank, frequency, zone) for zone in points]
        assert found == pytest.approx([0, -3.1], abs=1)


def test_directive_loudspeakers_are_driven_for_their_pattern():
    """Facing sideways, a cardioid gives the middle of the ring half its pressure."""
    speakers = designs.ring(8, 3.0, directivity="cardioid", facing=(0, 0, 1))
    zone = Zone(shape=Sphere(radius=0.06))
    setup = designs.setup_of(speakers, [zone], bins=32)
    assert level(setup, design(setup), 4000, POINTS / 4) == pytest.approx(6, abs=0.5)


def test_coarse_grid_gets_a_warning(caplog):
    design(designs.setup_of(max_frequency=4000, bins=16))
    assert "too coarse above 3430 Hz" in caplog.text


def test_design_beyond_the_memory_is_refused():
    zone = Zone(shape=Sphere(radius=1), spacing=0.05)
    with pytest.raises(SfsrenderError, match="GB of memory"):
        design(designs.setup_of(designs.ring(500, 2), [zone], bins=16000))


@pytest.mark.parametrize("scale", [0.2, 8])
def test_defaults_suit_any_size_and_place(scale):
    centre = np.array([40.0, -7, 2])
    speakers = [
        replace(s, position=centre + np.multiply(s.position, scale)) for s in designs.double_ring()
    ]
    zone = Zone(shape=Sphere(centre=centre, radius=0.1 * scale), spacing=0.04 * scale)
    setup = designs.setup_of(speakers, [zone], Radiation(), max_frequency=500)
    bank, points = design(setup), centre + POINTS * scale * 0.4
    assert max(abs(level(setup, bank, f, points)) for f in designs.third_octaves(63, 8000)) < 1.5


@settings(max_examples=settings().max_examples // 2)
@given(
    count=st.integers(1, 4),
    speaker=st.fixed_dictionaries(
        {},
        optional={
            "directivity": st.sampled_from(["dipole", "cardioid"]),
            "band": st.sampled_from([(0, 80), (200, 900), (3000, 20000)]),
        },
    ),
    radiation=st.sampled_from(
        [None, Radiation(weight=0), Radiation(weight=1e12), Radiation(reduction_db=20)]
    ),
    rate=st.sampled_from([2000, 8000, 44100]),
    options=st.fixed_dictionaries(
        {
            "method": st.sampled_from(METHODS),
            "solver": st.sampled_from(["auto", "admm"]),
            "bins": st.sampled_from([1, 2, 3, 9]),
            "taps": st.sampled_from([16, 101, 1024]),
            "iterations": st.just(5),
        },
        optional={
            "min_frequency": st.sampled_from([0, 4, 700]),
            "max_frequency": st.sampled_from([5, 300, 1000]),
            "smoothness": st.sampled_from([0, 1e9]),
            "regularisation": st.sampled_from([0, 1e3]),
            "max_gain_db": st.sampled_from([-100, 10]),
            "above_band": st.just("silence"),
        },
    ),
)
@pytest.mark.filterwarnings("error")
def test_any_options_give_a_bank_or_our_error(count, speaker, radiation, rate, options):
    zone = Zone(points=[(0, 0, 0), (0.1, 0, 0)])
    with contextlib.suppress(SfsrenderError):
        setup = designs.setup_of(designs.ring(count, **speaker), [zone], radiation, **options)
        bank = design(replace(setup, sample_rate=rate))
        assert bank.filters.shape == (1, count, options["taps"])


def test_defaults_keep_a_compact_array_from_huge_drives():
    speakers = [Loudspeaker(position=(0, y, 0)) for y in np.linspace(-0.3, 0.3, 9)]
    zone = Zone(shape=Sphere(centre=(0.5, 0, 0), radius=0.12))
    bank = design(designs.setup_of(speakers, [zone], Radiation(), bins=64))
    assert np.abs(physics.response(bank, AUDIO)).max() < 4 * (4 * np.pi * 0.5)
