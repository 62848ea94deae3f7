"""What is learnt of simulated installations whose truth is known, and what is refused."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal
from support.installed_array import PLACES, SEATS, Installation, seats_setup

from sfsrender import Calibration, Responses, SfsrenderError
from sfsrender.acoustics.calibration.findings import describe
from sfsrender.acoustics.calibration.learning import learn_array

RATE = 24000
EXACT = Installation.exact(SEATS, rate=RATE)
CARELESS = Installation.careless(SEATS, 0, rate=RATE)
ELSEWHERE = np.array([[0, 0.45, 1.2], [0, -0.45, 1.2], [-0.2, 0.6, 1.3]])


@cache
def measured(name):
    return {"exact": EXACT, "careless": CARELESS}[name].measured()


def findings(samples, places=PLACES, **keys):
    setup = seats_setup(samples, places, RATE, **keys)
    return describe(setup, learn_array(setup))


def named(found, kind):
    return [item.loudspeakers or item.microphone for item in found.items if item.kind == kind]


def warnings(found):
    return [item.text for item in found.items if item.is_warning]


def direct_error_db(setup, truth):
    """Where no microphone stood, but for a factor that all loudspeakers share."""
    true = np.fft.rfft(replace(truth, reflections=0).responses(ELSEWHERE, latency=0))
    frequencies = np.fft.rfftfreq(2 * (true.shape[2] - 1), 1 / RATE)
    bins = np.searchsorted(frequencies, np.geomspace(200, 6000, 60))
    true = true[..., bins].transpose(2, 0, 1)
    model = learn_array(setup).sources.transfer(ELSEWHERE, frequencies[bins])
    alike = np.abs(np.vecdot(model, true)) ** 2 / np.vecdot(model, model) / np.vecdot(true, true)
    return 10 * np.log10(1 - alike.real.mean())


def test_an_array_as_drawn_has_nothing_to_report():
    found = findings(measured("exact"))
    assert {item.kind for item in found.items} <= {"room", "check"}
    assert not warnings(found)
    assert np.abs(found.found - SEATS).max() < 0.012


@pytest.mark.parametrize("seed", range(3))
def test_the_direct_sound_is_predicted_where_no_microphone_stood(seed):
    truth = Installation.careless(SEATS, seed, rate=RATE)
    truth = replace(truth, delays=np.random.default_rng(seed).normal(0, 1e-4, 16))
    setup = seats_setup(truth.measured(seed=seed), PLACES, RATE)
    assert direct_error_db(setup, truth) < -20
    assert not warnings(describe(setup, learn_array(setup)))


def test_each_fault_is_named_and_allowed_for():
    truth = (
        EXACT.changed("gains", [1, 4, 9], [-1, 0, 10 ** (-3 / 20)])
        .changed("positions", [6, 7, 11], [SEATS[7], SEATS[6], SEATS[11] + (0, 0, 0.04)])
        .changed("delays", 14, 0.002)
    )
    samples = truth.measured()
    found = findings(samples)
    labels = {number: found.label(number) for number in range(1, 17) if found.label(number)}
    assert labels == {
        2: "inverted", 5: "dead", 7: "swapped", 8: "swapped", 10: "3 dB weak", 12: "4 cm off",
        15: "2.00 ms late",
    }  # fmt: skip
    assert named(found, "swapped") == [(7, 8)]
    assert direct_error_db(seats_setup(samples, PLACES, RATE), truth) < -22


def test_a_loudspeaker_far_in_front_is_not_taken_for_an_early_one():
    found = findings(EXACT.changed("positions", 10, SEATS[10] - (0.3, 0, 0)).measured())
    assert found.label(11) == "30 cm off"


@pytest.mark.parametrize(
    "places", [PLACES * (1, 1, 0) + (0, 0, 1.2), PLACES * (0, 1, 0) + (0, 0, 1.2)]
)
def test_what_the_microphones_cannot_tell_stays_as_drawn(places):
    found = findings(CARELESS.measured(places), places)
    assert np.abs(found.found[:, 2] - 1.2).max() < 1e-3
    assert np.std(found.found[:, 1] - CARELESS.positions[:, 1]) < 0.007


def test_microphones_may_differ_in_gain_polarity_and_latency():
    samples = measured("careless") * np.array([1, 2, -1, 1, 0, 0.6])[:, None, None]
    samples[3] = np.roll(samples[3], 200, axis=-1)
    found = findings(samples)
    assert sorted(named(found, "microphone")) == [3, 5]
    assert named(found, "inverted") == [(4,)]
    assert direct_error_db(seats_setup(samples, PLACES, RATE), CARELESS) < -18


def test_measurements_of_a_list_have_their_own_rate_gain_and_latency():
    first, second = np.split(measured("careless"), 2)
    second = np.pad(signal.resample_poly(second, 2, 1, axis=2), [(0, 0), (0, 0), (777, 0)])
    responses = [
        Responses(samples=first, sample_rate=RATE, positions=PLACES[:3]),
        Responses(samples=300 * second, sample_rate=2 * RATE, positions=PLACES[3:]),
    ]
    setup = replace(seats_setup(), calibration=Calibration(responses=responses))
    assert direct_error_db(setup, CARELESS) < -20


def test_a_misplaced_microphone_is_named_and_found():
    stated = PLACES + np.outer(np.arange(6) == 2, (0, 0.3, 0))
    found = findings(measured("careless"), stated)
    assert named(found, "microphone") == [3]
    assert "30 cm from its stated position" in warnings(found)[0]
    assert direct_error_db(seats_setup(measured("careless"), stated, RATE), CARELESS) < -18


def test_hum_is_not_taken_for_the_passband():
    samples = measured("careless")
    hum = 2e-3 * np.sin(2 * np.pi * 50 * np.arange(samples.shape[2]) / RATE)
    assert named(findings(samples + hum), "inverted") == [(4,)]


def test_warm_air_moves_no_loudspeaker():
    setup = seats_setup(replace(EXACT, speed=348.0).measured(), PLACES, RATE)
    assert not named(describe(setup, learn_array(setup)), "moved")
    stated = replace(setup, speed_of_sound=340.0)
    assert learn_array(stated).sources.speed_of_sound == 340


def test_the_reverberation_time_is_that_of_a_known_decay():
    rng, samples = np.random.default_rng(0), replace(EXACT, reflections=0, seconds=0.5).measured()
    time = np.arange(samples.shape[2]) / RATE
    tail = rng.normal(0, 1.5e-3, samples.shape) * 10 ** (-3 * time / 0.5) * (time > 0.015)
    setup = seats_setup(samples + tail, PLACES, RATE)
    found = describe(setup, learn_array(setup), np.full(7, 0.3))
    assert found.reverberation_time == pytest.approx(0.5, rel=0.05)
    assert "not the 0.30 s drawn" in warnings(found)[0]
    late = learn_array(setup).late.diffuse[-60:-30].mean()
    assert 10 * np.log10(late / np.sum(tail**2, axis=2).mean()) == pytest.approx(0, abs=1)
    assert findings(samples).reverberation_time is None


def test_microphones_in_one_corner_do_not_vouch_for_zones_elsewhere():
    places = PLACES[0] + 0.04 * PLACES - (0, 0, 0.05)
    found = findings(CARELESS.measured(places), places)
    assert "quiet" in [item.zone for item in found.items if item.is_warning]


def test_too_few_places():
    samples = measured("exact")
    with pytest.raises(SfsrenderError, match="at 2 places, which is too few"):
        findings(samples[[0, 1, 1]], PLACES[[0, 1, 1]])
    with pytest.raises(SfsrenderError, match="Only 2 microphones"):
        findings(samples * (np.arange(6) < 2)[:, None, None])
    assert "only 3 places" in " ".join(warnings(findings(samples[:3], PLACES[:3])))


@pytest.mark.parametrize(
    "places",
    [np.roll(PLACES, 1, axis=0), 100 * PLACES, PLACES[:, [1, 0, 2]], PLACES * (1, -1, 1)],
    ids=["order", "centimetres", "axes", "mirrored"],
)
def test_wrong_positions_are_refused(places):
    with pytest.raises(SfsrenderError, match="'positions' lists the microphones"):
        findings(measured("careless"), places)


def test_another_array_and_mere_noise_are_refused():
    rng = np.random.default_rng(0)
    other = replace(EXACT, positions=SEATS + rng.normal(0, 0.2, SEATS.shape))
    with pytest.raises(SfsrenderError, match="responses are of this array"):
        findings(other.measured())
    with pytest.raises(SfsrenderError, match="hold impulse responses"):
        findings(rng.normal(size=measured("exact").shape))
    with pytest.raises(SfsrenderError, match="come from 15 loudspeakers"):
        findings(measured("exact")[:, 1:])


def test_a_swap_between_different_bands_is_refused():
    setup = seats_setup(measured("exact")[:, [1, 0, *range(2, 16)]], PLACES, RATE)
    speakers = (replace(setup.loudspeakers[0], band=(2000, 12000)), *setup.loudspeakers[1:])
    with pytest.raises(SfsrenderError, match="1 and 2 are swapped, and have different bands"):
        learn_array(replace(setup, loudspeakers=speakers))


def test_a_subwoofer_among_them_keeps_its_place_and_its_band():
    samples = measured("exact").copy()
    lowpass = signal.butter(4, 120, fs=RATE, output="sos")
    samples[:, 0] = 2 * signal.sosfilt(lowpass, samples[:, 0])
    samples += np.random.default_rng(0).normal(0, 1e-5, samples.shape)
    setup = seats_setup(samples, PLACES, RATE)
    speakers = (replace(setup.loudspeakers[0], band=(30, 120)), *setup.loudspeakers[1:])
    setup = replace(setup, loudspeakers=speakers)
    array = learn_array(setup)
    assert {item.kind for item in describe(setup, array).items} <= {"room", "check"}
    responses = array.sources.responses(np.array([90.0, 500.0]))
    expected = 2 * signal.sosfreqz(lowpass, [90.0], fs=RATE)[1][0]
    assert abs(responses[0, 0] / responses[0, 1] / expected - 1) < 0.35
    assert abs(responses[1, 0] / responses[1, 1]) < 0.02


def test_the_array_is_learnt_once_however_the_zones_move():
    setup = seats_setup(measured("careless"), PLACES, RATE)
    moved = replace(seats_setup(measured("careless").copy(), PLACES, RATE), zones=setup.zones[:1])
    assert learn_array(moved) is learn_array(setup)
    assert learn_array(seats_setup(measured("exact"), PLACES, RATE)) is not learn_array(setup)
