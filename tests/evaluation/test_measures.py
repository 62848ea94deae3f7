"""The measures against closed forms, independent quadrature and a time-domain simulation."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import physics
from support.physics import RHO, C, db
from support.scenes import RATE, gain_bank, measured_setup, propagate, random_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.evaluation.evaluation import evaluate
from sfsrender.evaluation.frequencies import Frequencies, bin_spacing

MONOPOLE = 1 / (8 * np.pi * RHO * C)  # watts at unit drive
TO_X = sfs.Radiation(quiet_direction=(1, 0, 0), radius=0.8, centre=(0, 0, 0))


def scored(setup, bank, **options):
    return evaluate(setup, bank, **options)["programmes"][0]


def near(expected, tolerance=0.02):
    return pytest.approx(expected, abs=tolerance)


def test_a_monopole_has_its_closed_form_level_power_and_delay():
    setup = setup_of([(0.4, 0, 0)], spot("ear", (0.4, 3.43, 0), amplitude=0.1), radiation=TO_X)
    result = evaluate(setup, gain_bank([2.0], delay=8))
    programme = result["programmes"][0]
    amplitude = 2 / (4 * np.pi * 3.43)
    # The rim of the x > 0 half is seen from the source under this solid angle.
    share = (1 + 0.4 / np.hypot(0.4, 0.8)) / 2
    for part in ("overall", "per_frequency", "third_octaves"):
        for side in ("array", "single"):
            found = {key: np.array(value) for key, value in programme[part][side].items()}
            assert found["level_db"] == near(db(amplitude**2))
            assert found["mse_db"] == near(db((amplitude / 0.1 - 1) ** 2))
            assert found["p_total_db"] == near(db(4 * MONOPOLE))
            assert found["p_rad_db"] == near(db(4 * MONOPOLE * share))
            assert found["p_away_db"] == near(db(4 * MONOPOLE * (1 - share)))
            assert found["effort_db"] == near(db(4))
    assert programme["arrival_ms"] == 11
    assert result["bank"]["delay_ms"] == 1
    assert result["bank"]["peak_gain_db"] == near(db(4))


def test_two_opposed_sources_radiate_as_the_closed_form_says():
    setup = setup_of([(0.05, 0.5, 0), (-0.05, 0.5, 0)], spot("ear", (1, 0, 0)))
    curves = scored(setup, gain_bank([1, -1]))["per_frequency"]
    kd = 2 * np.pi * np.array(curves["frequencies"]) / C * 0.1
    assert curves["array"]["p_total_db"] == near(db(2 * MONOPOLE * (1 - np.sin(kd) / kd)))
    assert curves["array"]["p_away_db"] is None


def test_a_cardioid_sends_a_third_of_the_power_and_seven_eighths_of_that_forwards():
    speaker = sfs.Loudspeaker(position=(0, 0, 0), directivity="cardioid", facing=(1, 0, 0))
    setup = setup_of([speaker], spot("ear", (1, 0, 0)), radiation=replace(TO_X, radius=50))
    overall = scored(setup, gain_bank([1]))["overall"]["array"]
    assert overall["p_total_db"] == near(db(MONOPOLE / 3))
    assert overall["p_rad_db"] == near(db(MONOPOLE / 3 * 7 / 8))


@pytest.mark.parametrize("centre", [(0, 0, 0), (5, -3, 1.5)])
def test_the_quiet_side_agrees_with_independent_quadrature(centre):
    positions = np.random.default_rng(1).uniform(-0.39, 0.39, (7, 3)) + centre
    setup = setup_of(positions, spot("ear", centre), radiation=replace(TO_X, centre=centre))
    bank = random_bank(7)
    curves = scored(setup, bank, band=(20, 2000))["per_frequency"]
    fields = [physics.point_source(position) for position in positions]
    for index in (0, 3, 20, 77, 150, 198):
        frequency = curves["frequencies"][index]
        drive = physics.response(bank, [frequency])[0]
        matrix = physics.power_matrix(fields, frequency, 0.8, centre=np.array(centre), half=True)
        assert curves["array"]["p_rad_db"][index] == near(db((drive.conj() @ matrix @ drive).real))


def test_levels_and_contrast_agree_with_a_time_domain_simulation():
    rng = np.random.default_rng(2)
    positions, here, there = rng.uniform(-1, 1, (5, 3)), *rng.uniform(-0.3, 0.3, (2, 6, 3))
    there += (2, 0, 0)
    setup = setup_of(positions, spot("a", *here, amplitude=0.2), spot("b", *there, amplitude=0))
    bank = random_bank(5)
    impulse = np.zeros((512, 1))
    impulse[128] = 1
    played = sfs.Convolver(bank).process(impulse)
    hertz = np.fft.rfftfreq(1 << 16, 1 / RATE)
    a, b = (
        np.abs([np.fft.rfft(propagate(played, RATE, positions, p), 1 << 16) for p in points])
        for points in (here, there)
    )

    def check(found, pick, low, high):
        inside = (low <= hertz) & (hertz < high)
        level, leak = np.mean(a[:, inside] ** 2), np.mean(b[:, inside] ** 2)
        assert pick(found["zones"]["a"]["level_db"]) == near(db(level), 0.1)
        assert pick(found["zones"]["b"]["level_db"]) == near(db(leak), 0.1)
        assert pick(found["contrast_db"]) == near(db(level / leak), 0.1)
        assert pick(found["mse_db"]) == near(db(np.mean((a[:, inside] / 0.2 - 1) ** 2)), 0.1)

    programme = scored(setup, bank, band=(100, 990))
    check(programme["overall"]["array"], float, 100, 990)
    thirds = programme["third_octaves"]
    for index, nominal in enumerate(thirds["frequencies"][:-2]):
        centre = 10 ** (round(10 * np.log10(nominal)) / 10)
        check(thirds["array"], lambda v, i=index: v[i], centre / 10**0.05, centre * 10**0.05)


def test_radiated_power_agrees_with_a_time_domain_simulation():
    positions = np.random.default_rng(3).uniform(-0.25, 0.25, (3, 3))
    bank = random_bank(3)
    directions, areas = physics.sphere_nodes(14, half=True)
    played = np.pad(bank.filters[0].T, ((128, 0), (0, 0)))
    hertz = np.fft.rfftfreq(1 << 13, 1 / RATE)
    inside, power = (hertz >= 100) & (hertz < 600), 0
    for direction, area in zip(directions, areas, strict=True):
        inner, outer = (
            np.fft.rfft(propagate(played, RATE, positions, r * direction), 1 << 13)[inside]
            for r in (0.795, 0.805)
        )
        # As a two-microphone intensity probe measures it.
        intensity = (inner * outer.conj()).imag / (2 * RHO * 2 * np.pi * hertz[inside] * 0.01)
        power += intensity.mean() * area * 0.8**2
    overall = scored(setup_of(positions, radiation=TO_X), bank, band=(100, 600))["overall"]
    assert overall["array"]["p_rad_db"] == near(db(power), 0.1)


def test_a_shape_is_scored_over_its_volume_and_not_at_its_control_points():
    zone = sfs.Zone(shape=sfs.Box(centre=(1, 0, 0), size=(1, 0, 0)), spacing=5)
    overall = scored(setup_of([(0, 0, 0)], zone), gain_bank([4 * np.pi]))["overall"]["array"]
    assert overall["level_db"] == near(db(1 / 0.5 - 1 / 1.5), 0.25)  # its one control point has 0


@given(st.floats(0, 900), st.floats(0.5, 3000), st.integers(1, 4096))
def test_no_scored_frequency_is_a_design_bin(low, width, bins):
    spacing = bin_spacing({"design": {"max_frequency": 1000, "bins": bins}})
    found = Frequencies.of((low, low + width), spacing, 24000).in_band
    assert 30 <= len(found) <= 400
    assert low - 1e-9 <= found.min() and found.max() <= low + width + 1e-9
    assert np.abs(found / spacing - np.round(found / spacing)).min() > 1e-7


def test_the_papers_band_is_scored_midway_between_its_bins():
    found = Frequencies.of((100, 990), 7.8125, 24000)
    assert found.in_band == pytest.approx((np.arange(13, 127) + 0.5) * 7.8125)
    assert found.thirds[[0, 2, 17, -1]].tolist() == [20, 31.5, 1000, 20000]


def test_the_best_single_loudspeaker_radiates_least_among_those_that_cover_the_band():
    tweeter = sfs.Loudspeaker(position=(-0.3, 0, 0), band=(450, 4000))
    setup = setup_of([(0.3, 0, 0), (-0.5, 0, 0), tweeter], spot("ear", (0, 0, 0)), radiation=TO_X)
    thirds = scored(setup, gain_bank([1, 0, 0]))["third_octaves"]
    above = np.array(thirds["frequencies"]) > 450
    assert thirds["single_loudspeaker"] == np.where(above, 3, 2).tolist()
    assert thirds["single"]["level_db"] == near(thirds["array"]["level_db"])
    assert thirds["single"]["effort_db"] == near(np.where(above, 0, db((0.5 / 0.3) ** 2)))


def test_with_quiet_zones_and_no_radiation_the_best_single_has_the_best_contrast():
    zones = spot("on", (0, 0, 0)), spot("off", (1, 0, 0), amplitude=0)
    programme = scored(setup_of([(0.4, 0, 0), (-0.5, 0, 0)], *zones), gain_bank([1, 0]))
    assert set(programme["third_octaves"]["single_loudspeaker"]) == {2}
    assert programme["overall"]["single"]["contrast_db"] == near(db(3**2))
    assert programme["overall"]["array"]["zones"]["off"]["contrast_db"] == near(db(1.5**2))


def test_each_programme_is_scored_against_its_own_zones_and_curves():
    unit = 4 * np.pi * 0.5
    zones = spot("l", (0, 1, 0)), spot("r", (0, -1, 0), curve=[(100, -6), (200, -6)])
    heard = [sfs.Programme(name=name, amplitudes={name: 1}) for name in "lr"]
    setup = setup_of([(0, 1.5, 0), (0, -1.5, 0)], *zones, programmes=heard)
    left, right = evaluate(setup, gain_bank([1.1 * unit, 0], [0, unit]))["programmes"]
    assert left["overall"]["array"]["mse_db"] == near(-20)
    assert right["overall"]["array"]["mse_db"] == near(db((10**0.3 - 1) ** 2))
    assert right["overall"]["array"]["zones"]["r"]["target_db"] == near(-6)
    assert right["overall"]["array"]["zones"]["l"]["target_db"] is None
    assert right["overall"]["array"]["contrast_db"] == near(db(25))
    assert set(right["third_octaves"]["single_loudspeaker"]) == {2}


def test_measured_zones_need_no_positions_and_no_scale():
    result = evaluate(measured_setup(), gain_bank([1, 0], delay=16))
    programme = result["programmes"][0]
    assert programme["overall"]["array"]["level_db"] == near(0)
    assert programme["overall"]["array"]["contrast_db"] == near(db(4))
    assert programme["overall"]["single"]["contrast_db"] == near(20)
    assert programme["overall"]["array"]["p_rad_db"] is None
    assert programme["third_octaves"]["frequencies"][-1] == 500
    assert programme["arrival_ms"] == 2
    assert "position" not in programme["robustness"]
    assert "no loudspeaker positions" in result["notes"][0]
    louder = evaluate(measured_setup(1000), gain_bank([1, 0], delay=16))["programmes"][0]
    assert louder["overall"]["array"]["zones"]["b"] == programme["overall"]["array"]["zones"]["b"]


def test_errors_fill_a_null_by_as_much_as_theory_says():
    zones = spot("on", (0, 0.9, 0)), spot("off", (0, 0, 0), amplitude=0)
    angles = np.arange(40) * 2 * np.pi / 40
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    programme = scored(setup_of(ring, *zones), gain_bank([1, -1] * 20), band=(495, 505))
    each = 40 / (4 * np.pi) ** 2
    variances = {
        "gain": (np.log(10) / 20) ** 2,
        "phase": np.radians(5) ** 2,
        "position": 0.005**2 * ((2 * np.pi * 500 / C) ** 2 + 1),
    }
    variances["all"] = sum(variances.values())
    for kind, variance in variances.items():
        found = programme["robustness"][kind]["array"]
        assert found["level_db"] - found["contrast_db"] == near(db(each * variance), 1.5), kind
    assert programme["robustness"]["temperature"]["array"]["contrast_db"] > 100


def test_errors_raise_the_power_of_a_cancelling_pair_as_theory_says():
    setup = setup_of([(0.5, y, 0) for y in np.arange(16) * 1e-4])
    programme = scored(setup, gain_bank([1, -1] * 8), band=(50, 60))
    found = programme["robustness"]["phase"]["array"]["p_rad_db"]
    assert found == near(db(16 * MONOPOLE * np.radians(5) ** 2), 0.4)


def test_a_change_of_temperature_undoes_a_null_made_by_delay():
    zones = spot("on", (-3, 0, 0)), spot("off", (0, 0, 0), amplitude=0)
    far = 1 + 20 * C / RATE
    filters = np.zeros((1, 2, 32))
    filters[0, 0, 20], filters[0, 1, 0] = 1, -far
    bank = sfs.FilterBank(filters, RATE)
    programme = scored(setup_of([(1, 0, 0), (far, 0, 0)], *zones), bank, band=(99, 101))
    slips = 2 * np.pi * 100 * 20 / RATE * (1 / np.sqrt(1 + np.array([10, -10]) / 293.15) - 1)
    found = programme["robustness"]["temperature"]["array"]
    assert found["level_db"] - found["contrast_db"] == near(db(np.mean(slips**2) / 16 / np.pi**2))


def test_the_same_seed_gives_the_same_figures():
    setup, bank = setup_of([(0.5, 0, 0), (0, 0.5, 0)]), random_bank(2)
    again = evaluate(setup, bank, progress=None)
    assert evaluate(setup, bank) == again != evaluate(setup, bank, seed=1)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 3), st.sampled_from([1e-9, 1, 1e9]))
def test_any_bank_gives_finite_figures_that_scale_with_its_gain(seed, count, taps, gain):
    positions = np.random.default_rng(seed).uniform(0.2, 0.4, (count, 3))
    setup, bank = setup_of(positions, radiation=TO_X), random_bank(count, taps=taps, seed=seed)
    plain, scaled = (scored(setup, sfs.FilterBank(bank.filters * g, RATE)) for g in (1, gain))
    json.dumps(scaled, allow_nan=False)
    expected = max(plain["overall"]["array"]["effort_db"] + db(gain**2), -200)
    assert scaled["overall"]["array"]["effort_db"] == near(expected)
    chosen = [result["third_octaves"]["single_loudspeaker"] for result in (plain, scaled)]
    assert chosen[0] == chosen[1]


@pytest.mark.parametrize(
    ("bank", "options", "words"),
    [
        (gain_bank([1, 1]), {}, "to 2 loudspeakers, but the setup has"),
        (gain_bank([1], [1]), {}, "takes 2 input"),
        (gain_bank([0]), {}, "Every tap"),
        ("bank.wav", {}, "FilterBank.load"),
        (gain_bank([1]), {"band": (500, 100)}, "lowest and then its highest"),
        (gain_bank([1]), {"band": (100, 5000)}, "to 4000 Hz"),
        (gain_bank([1]), {"band": (float("nan"), 500)}, "cannot be scored"),
        (gain_bank([1]), {"band": 100}, "cannot be scored"),
        (gain_bank([1]), {"seed": -1}, "'seed'"),
    ],
)
def test_what_cannot_be_scored_is_refused(bank, options, words):
    with pytest.raises(sfs.SfsrenderError, match=words):
        evaluate(setup_of([(1, 0, 0)]), bank, **options)


def test_a_room_changes_the_zones_and_not_the_radiated_power():
    def overall(room):
        setup = setup_of([(0.5, 0, 0)], spot("ear", (-0.5, 0.3, 0.2)), room=room)
        return scored(setup, gain_bank([1]), band=(200, 2000))["overall"]["array"]

    free, dead, live = (
        overall(share and sfs.Room(size=(4, 3, 2.5), absorption=share)) for share in (None, 1, 0.6)
    )
    assert dead["level_db"] == near(free["level_db"])
    assert live["level_db"] > free["level_db"] + 1
    assert live["p_rad_db"] == free["p_rad_db"]


def test_opposite_lobes_make_a_quiet_side_of_two_caps():
    lobes = [sfs.QuietDirection(direction=(0, y, 0), width=90) for y in (1, -1)]
    setup = setup_of([(0, 0, 0)], spot("ear", (1, 0, 0)), radiation=sfs.Radiation(quiet=lobes))
    result = evaluate(setup, gain_bank([1]))
    assert result["sphere"]["quiet_directions"] == [[0, 1, 0], [0, -1, 0]]
    y = np.linspace(-1, 1, 20001)
    power = np.log(0.5) / np.log((1 + np.cos(np.radians(45))) / 2)
    weight = ((1 + y) / 2) ** power + ((1 - y) / 2) ** power
    share = np.mean(weight >= weight.mean())
    assert result["programmes"][0]["overall"]["array"]["p_rad_db"] == near(
        db(MONOPOLE * share), 0.1
    )
