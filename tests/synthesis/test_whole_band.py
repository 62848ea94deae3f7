"""The default design, judged as a level meter would judge its saved filters."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import designs, heard, physics

from sfsrender import (
    Cylinder,
    DesignOptions,
    Programme,
    Radiation,
    SfsrenderError,
    Tolerance,
    Zone,
    design,
    load_setup,
)
from sfsrender.synthesis.designer import design_in_full

slow = pytest.mark.slow


@cache
def scored(name, **keys):
    setup = heard.scene(name, **keys)
    bank = design(setup)
    return setup, bank, heard.score(setup, bank)


@pytest.mark.parametrize(
    ("name", "contrast", "error"),
    [("seats", 20.3, -19.5), ("ceiling", 18, -18.5), ("sofa", 17.3, -19)],
)
def test_ordinary_scenes(name, contrast, error):
    setup, bank, found = scored(name)
    baseline = heard.heard(setup, heard.delay_and_sum(setup))
    print(f"{name}: {found}; delay-and-sum {baseline.contrast:.1f} dBA")
    assert found.contrast >= max(contrast, baseline.contrast + 6)
    assert found.amplitude_error <= error
    assert np.abs(found.thirds).max() <= 0.5
    assert heard.arrival(setup, bank, 20) <= 20
    assert np.abs(bank.filters.sum(axis=2, dtype=float)).max() < 1e-4


@slow
@pytest.mark.parametrize(("name", "asked"), [("seats", 22), ("ceiling", 20.5), ("sofa", 19.5)])
def test_contrast_is_met_as_asked(name, asked, caplog):
    found = scored(name, contrast_db=asked)[2]
    print(f"{name}, {asked} dBA asked: {found}")
    assert asked <= found.contrast <= asked + 1
    assert np.abs(found.thirds).max() <= 1
    assert not caplog.text


@slow
@pytest.mark.parametrize("name", heard.SCENES)
def test_contrast_out_of_reach_keeps_the_zone_even_and_says_what_is_achievable(name, caplog):
    found = scored(name, contrast_db=45)[2]
    print(f"{name}, the most: {found}")
    told = float(re.search(r"([\d.]+) dBA is achievable", caplog.text)[1])
    assert told == pytest.approx(found.contrast, abs=0.5)
    assert told > scored(name)[2].contrast + 2
    assert found.amplitude_error < -11.5
    assert np.abs(found.thirds).max() <= 1


@slow
@pytest.mark.parametrize("name", heard.SCENES)
def test_three_milliseconds_cost_little(name):
    setup, bank, found = scored(name, latency_ms=3)
    print(f"{name}, 3 ms: {found}")
    assert heard.arrival(setup, bank) <= 3
    assert found.contrast >= scored(name)[2].contrast - 1.5


@slow
def test_latency_out_of_reach_is_refused_with_the_least():
    woofers = designs.ring(4, 2.0, band=(30, 120))
    with pytest.raises(SfsrenderError, match="The least is") as refusal:
        design(designs.setup_of(woofers, latency_ms=2))
    least = float(re.search(r"least is ([\d.]+)\.$", str(refusal.value))[1])
    setup = designs.setup_of(woofers, latency_ms=least)
    assert 2 < heard.arrival(setup, design(setup), 8) <= least + 0.3


def test_latency_is_refused_for_the_papers_solver():
    with pytest.raises(SfsrenderError, match='solver = "admm"'):
        design(designs.setup_of(solver="admm", latency_ms=10))


@slow
@pytest.mark.parametrize("above_band", ["feed", "silence"])
def test_latency_keeps_a_stated_band(above_band):
    setup, bank, found = scored("seats", max_frequency=1000, above_band=above_band, latency_ms=5)
    treble = np.abs(physics.response(bank, [4000])[0])
    assert heard.arrival(setup, bank) <= 5
    assert np.abs(found.thirds[:9]).max() <= 0.5
    if above_band == "feed":
        assert np.sort(treble)[-2] < 0.1 * treble.max()
        assert np.abs(found.thirds).max() <= 1
    else:
        assert found.thirds[15:].max() < -50


@slow
def test_contrast_is_met_within_a_stated_band():
    band = {"max_frequency": 8000, "above_band": "silence"}
    assert 24 <= scored("seats", contrast_db=24, **band)[2].contrast <= 24.6


@slow
def test_contrast_for_the_papers_solver_gets_a_warning(caplog):
    design(heard.scene("seats", contrast_db=20, solver="admm", bins=4, iterations=2))
    assert "cannot aim at a 'contrast_db'" in caplog.text


@slow
def test_a_stated_tolerance_counts_within_a_stated_band():
    def effort(gain_db):
        tolerance = Tolerance(gain_db=gain_db, phase_degrees=0)
        bank = scored("sofa", max_frequency=1000, tolerance=tolerance)[1]
        return physics.db(np.sum(np.abs(physics.response(bank, [150, 200, 300])) ** 2))

    assert effort(3) < effort(0.3) - 1


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=slow) for n in range(1, 20))])
def test_random_scenes_beat_delay_and_sum_with_moderate_gain(seed):
    setup = heard.random_scene(seed)
    bank = design(setup)
    found = heard.score(setup, bank)
    assert found.cost < heard.heard(setup, heard.delay_and_sum(setup)).cost
    assert np.abs(found.thirds).max() <= 1
    peak = np.abs(np.fft.rfft(bank.filters, 8 * bank.taps)).max()
    assert peak <= 10 ** (12 / 20) * 4 * np.pi * heard.distances(setup).min()


@slow
def test_the_papers_array_over_the_whole_band(root):
    paper = load_setup(root / "setups/paper.toml")
    setup = replace(paper, design=DesignOptions(smoothness=10, taps=4096))
    bank, frequencies = design(setup), heard.PINK[::2]
    points, weights = physics.cylinder_points(500, seed=1), heard.a_weights(frequencies)
    level = np.abs(physics.pressure(bank, designs.places(setup), points, frequencies)) ** 2
    power, alone = designs.half_space_power(setup, bank, frequencies, 0.8)
    single = (alone / np.mean(np.abs(heard.transfer(setup, points, np.ones(1))[0]) ** 2, 0)).min()
    saved = physics.db(single * (weights @ level.mean(axis=1)) / (weights @ power))
    print(f"The paper's array over the whole band saves {saved:.1f} dBA")
    assert saved >= 2.5


@slow
def test_radiation_and_a_quiet_zone_together():
    setup, plain, _ = scored("seats")
    both = replace(setup, radiation=Radiation(weight=3e4))
    bank = design(both)
    apart = np.linalg.norm(designs.places(setup)[:, None] - designs.places(setup), axis=2)
    kr = 2 * heard.PINK[:, None, None] / physics.C * apart
    powers = [
        np.einsum("f,fl,flm,fm", heard.a_weights(heard.PINK), d.conj(), np.sinc(kr), d).real
        for d in (physics.response(each, heard.PINK) for each in (plain, bank))
    ]
    assert physics.db(powers[1] / powers[0]) < -1
    baseline = heard.heard(setup, heard.delay_and_sum(setup))
    assert heard.score(both, bank).contrast > baseline.contrast + 6


@slow
@pytest.mark.parametrize(
    ("method", "contrast"),
    [("pressure-matching", 14), ("weighted-mode-matching", 14), ("contrast-control", 23)],
)
def test_other_methods_control_the_whole_band(method, contrast):
    found = scored("seats", method=method)[2]
    print(f"seats, {method}: {found}")
    assert found.contrast >= contrast
    assert np.abs(found.thirds).max() <= 0.5


@slow
def test_a_zones_say_does_not_depend_on_its_grid():
    setup, bank, _ = scored("sofa")
    finer = replace(setup, zones=[setup.zones[0], replace(setup.zones[1], spacing=0.02)])
    assert np.array_equal(design(finer).filters, bank.filters)


@slow
def test_tolerance_trades_the_ideal_result_for_the_expected_one():
    """Loudspeakers 4 mm out of place, in a seeded simulation."""
    setup, rng = heard.scene("sofa"), np.random.default_rng(0)
    moves = rng.normal(0, 0.004, (4, 16, 3))

    def contrast(tolerance):
        bank = design(replace(setup, design=replace(setup.design, tolerance=tolerance)))
        scores = []
        for move in moves:
            pairs = zip(setup.loudspeakers, designs.places(setup) + move, strict=True)
            moved = replace(setup, loudspeakers=[replace(s, position=p) for s, p in pairs])
            scores.append(heard.score(moved, bank))
        return np.mean([score.cost for score in scores])

    exact = Tolerance(gain_db=0, phase_degrees=0)
    assert contrast(Tolerance(position_mm=4)) < 0.9 * contrast(exact)


def test_smoothness_leaves_the_regularisation_on(caplog):
    bar = [replace(s, position=(0, 0.3 * s.position[1], 0)) for s in designs.ring(9, 1.0)]
    zone = Zone(shape=Cylinder(centre=(0.6, 0, 0), radius=0.12, height=0.1))

    def peak(**keys):
        bank = design(designs.setup_of(bar, [zone], Radiation(), smoothness=1e-6, **keys))
        return 20 * np.log10(np.abs(np.fft.rfft(bank.filters)).max() / (4 * np.pi * 0.6))

    assert peak() < 6
    assert not caplog.text
    assert peak(max_frequency=1000, bins=32) > 26
    assert "Set 'regularisation'" in caplog.text


@slow
def test_gain_limit_spreads_the_load():
    free = 20 * np.log10(np.abs(np.fft.rfft(scored("seats")[1].filters)).max())
    _, bank, found = scored("seats", max_gain_db=16)
    assert free > 20
    assert 20 * np.log10(np.abs(np.fft.rfft(bank.filters, 8 * bank.taps)).max()) <= 16.05
    assert found.thirds.min() > -2  # turning it all down would lose over 4 dB


@slow
def test_a_draft_is_close_and_keeps_the_limits():
    """The limit binds: without it, these filters reach over 20 dB."""
    setup, _, full = scored("seats", max_gain_db=16)
    bank = design_in_full(setup, draft=True).bank
    draft = heard.score(setup, bank)
    assert draft.contrast == pytest.approx(full.contrast, abs=2)
    assert draft.amplitude_error == pytest.approx(full.amplitude_error, abs=2)
    np.testing.assert_allclose(draft.thirds, full.thirds, atol=1)
    assert 20 * np.log10(np.abs(np.fft.rfft(bank.filters, 8 * bank.taps)).max()) <= 16.05


@pytest.mark.parametrize("waves", [({}, {}), ({"plane_wave": 150}, {"plane_wave": 210})])
def test_two_programmes_with_the_same_filters_get_a_warning(caplog, waves):
    programmes = [
        Programme(name=name, amplitudes={"listener": 1}, **wave)
        for name, wave in zip(("left", "right"), waves, strict=True)
    ]
    design(designs.setup_of(designs.ring(8), programmes=programmes))
    assert ("play as mono" in caplog.text) == (not waves[0])


def test_same_setup_gives_the_same_bank():
    setup = heard.random_scene(6)
    assert np.array_equal(design(setup).filters, design(setup).filters)
