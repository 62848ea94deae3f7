"""Bounds, caps, bands, curves and programmes, judged by the finished filters."""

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
from sfsrender.synthesis.designer import design_in_full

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


@pytest.mark.slow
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


@pytest.mark.slow
def test_bound_out_of_reach_holds_and_says_what_is_achievable(root, caplog):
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
    gains = np.abs(physics.response(bank, AUDIO))
    assert 10 ** (5 / 20) < gains[AUDIO > 2000].max() <= gains.max() <= 10 ** (6.1 / 20)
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


REFUSALS = "must lie below|The band to control|could damage it|cannot be met|lies above"


@pytest.mark.slow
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
    design_kind=st.one_of(
        st.fixed_dictionaries(
            {"solver": st.sampled_from(["auto", "admm"]), "bins": st.sampled_from([1, 2, 3, 9])},
            optional={
                "max_frequency": st.sampled_from([5, 300, 1000]),
                "above_band": st.just("silence"),
            },
        ),
        st.fixed_dictionaries({}, optional={"latency_ms": st.sampled_from([0, 2, 500])}),
    ),
    options=st.fixed_dictionaries(
        {
            "method": st.sampled_from(METHODS),
            "taps": st.sampled_from([16, 101, 1024]),
            "iterations": st.just(5),
        },
        optional={
            "min_frequency": st.sampled_from([0, 4, 700]),
            "smoothness": st.sampled_from([0, 1e9]),
            "regularisation": st.sampled_from([0, 1e3]),
            "max_gain_db": st.sampled_from([-100, 10]),
        },
    ),
)
@pytest.mark.filterwarnings("error")
def test_only_conflicting_options_are_refused(
    count, speaker, radiation, rate, design_kind, options
):
    zones = [Zone(points=[(0, 0, 0), (0.1, 0, 0)])]
    options |= design_kind
    try:
        setup = designs.setup_of(designs.ring(count, **speaker), zones, radiation, **options)
        bank = design(replace(setup, sample_rate=rate))
    except SfsrenderError as refusal:
        assert "band" in speaker or options.keys() & {
            "min_frequency",
            "max_frequency",
            "latency_ms",
        }
        assert re.search(REFUSALS, str(refusal))
    else:
        assert bank.filters.shape == (1, count, options["taps"])
        assert np.isfinite(bank.filters).all()
        assert bank.filters.any()


def test_defaults_keep_a_compact_array_from_huge_drives():
    speakers = [Loudspeaker(position=(0, y, 0)) for y in np.linspace(-0.3, 0.3, 9)]
    zone = Zone(shape=Sphere(centre=(0.5, 0, 0), radius=0.12))
    setup = designs.setup_of(speakers, [zone], Radiation(), bins=64)
    bank = design(setup)
    assert np.abs(physics.response(bank, AUDIO)).max() < 4 * (4 * np.pi * 0.5)
    assert level(setup, bank, 250, POINTS / 2 + (0.5, 0, 0)) == pytest.approx(0, abs=1)


def test_bound_on_cardioids_keeps_the_level(caplog):
    """Near 70 Hz, the best cardioid's net power through the quiet side passes through zero."""
    speakers = designs.ring(8, 1.0, directivity="cardioid")
    radiation = Radiation(reduction_db=4, quiet_direction=0)
    setup = designs.setup_of(speakers, radiation=radiation, max_frequency=250)
    bank = design(setup)
    # The middle of the ring lies on every axis, where the pattern is 1 + 1 / (2 j k r).
    for frequency in (63, 80, 200, 4000):
        near_field = physics.db(1 + (physics.C / (4 * np.pi * frequency)) ** 2)
        assert level(setup, bank, frequency, POINTS / 10) + near_field == pytest.approx(0, abs=1)
    assert not caplog.text


def test_distant_subwoofer_is_not_penalised_into_silence():
    subwoofer = Loudspeaker(position=(3, 3, -1), band=(20, 120))
    speakers = [subwoofer, *designs.ring(8, 0.8, band=(100, 20000))]
    setup = designs.setup_of(speakers, radiation=Radiation(), max_frequency=1000)
    result = design_in_full(setup)
    assert max(abs(level(setup, result.bank, f)) for f in designs.third_octaves(40, 4000)) < 1
    assert result.scores[0].saving_db > 0


def test_treble_keeps_its_level_when_the_bass_falls_short():
    speakers = [Loudspeaker(position=(2, y, 0)) for y in np.linspace(-0.6, 0.6, 12)]
    setup = designs.setup_of(speakers, radiation=Radiation(reduction_db=6), max_frequency=1000)
    bank = design(setup)
    assert level(setup, bank, 63) < -2
    assert [level(setup, bank, f) for f in (800, 1250, 8000)] == pytest.approx([0, 0, 0], abs=0.5)


@pytest.mark.parametrize("taps", [None, 512])
def test_feed_from_far_away_fits_in_the_filters(taps):
    tweeter = Loudspeaker(position=(4, 0, 0), band=(1800, 20000))
    speakers = [*designs.ring(6, 0.5, band=(20, 2000)), tweeter]
    setup = designs.setup_of(speakers, max_frequency=2000, taps=taps)
    bank = design(setup)
    assert [level(setup, bank, f) for f in (4000, 12500)] == pytest.approx([0, 0], abs=0.5)


def test_feed_from_nearby_fits_in_short_filters():
    offset = np.array([0.7, 0, 0])
    zone = Zone(shape=Cylinder(centre=offset, radius=0.15, height=0.1))
    setup = designs.setup_of(designs.ring(12, 1.5), [zone], Radiation(quiet_direction=0), taps=256)
    assert level(setup, design(setup), 8000, offset + 0.75 * POINTS) == pytest.approx(0, abs=0.5)


def test_curve_is_followed_through_the_crossover():
    zone = replace(designs.LISTENER, curve=[(1000, 0), (1260, -6)])
    setup = designs.setup_of(zones=[zone], bins=64)
    found = physics.pressure(design(setup), designs.places(setup), POINTS, [1122])
    assert physics.db(np.mean(np.abs(found) ** 2)) == pytest.approx(-3, abs=0.4)


@pytest.mark.parametrize(("facing", "warns"), [(0, True), (90, False)])
def test_loudspeakers_that_all_face_away_get_a_warning(caplog, facing, warns):
    keys = {"directivity": "cardioid", "facing": facing}
    speakers = [Loudspeaker(position=(1.5, y, 0), **keys) for y in (-0.2, 0.2)]
    design(designs.setup_of(speakers, bins=16))
    assert ("Check 'facing'" in caplog.text) == warns


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mode-matching"}, "3000 of them at most"),
        ({"method": "pressure-matching", "point_source": (0.1, 0, 0)}, "within the reach"),
    ],
)
def test_unfit_method_is_refused_before_any_work(options, message):
    setup = designs.setup_of(zones=[replace(designs.LISTENER, spacing=0.01)], **options)
    with pytest.raises(SfsrenderError, match=message):
        design(setup, progress=lambda step, _: pytest.fail(step))


def test_distant_tweeter_takes_over_from_a_nearby_feed_at_full_level():
    tweeter = Loudspeaker(position=(2.5, 0, 0), band=(5000, 20000))
    setup = designs.setup_of([*designs.ring(6, 0.5, band=(20, 6000)), tweeter])
    bank = design(setup)
    assert [level(setup, bank, f) for f in (4000, 12500)] == pytest.approx([0, 0], abs=0.5)


def test_bass_lost_to_a_quiet_zone_is_reported(caplog):
    speakers = [Loudspeaker(position=(1, y, 0)) for y in np.linspace(-0.5, 0.5, 6)]
    quiet = Zone(shape=Sphere(centre=(0, -0.45, 0), radius=0.2), amplitude=0, weight=100)
    setup = designs.setup_of(speakers, [designs.LISTENER, quiet], max_frequency=1000)
    found = level(setup, design(setup), 40)
    told = float(re.search(r"up to ([\d.]+) dB under its level", caplog.text)[1])
    assert found < -6
    assert told == pytest.approx(-found, abs=1.5)
