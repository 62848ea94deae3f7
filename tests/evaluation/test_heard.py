"""The figures as heard against closed forms and simulations that share no code with them."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.stats import qmc
from support import physics
from support.physics import C, db
from support.scenes import RATE, gain_bank, propagate, random_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.acoustics.baselines import best_single
from sfsrender.acoustics.model import Model
from sfsrender.base.gains import safe_gain_text
from sfsrender.dsp.latency import timing
from sfsrender.evaluation.scoring.heard import as_heard
from sfsrender.reporting.headlines import headline_lines
from sfsrender.scene.head import Head

PINK = np.geomspace(100, 16_000, 177)
LINE = np.linspace([1, 0.9, 1.2], [1, -0.9, 1.2], 16)
SEATS = np.array([(0, 0.45, 1.2), (0, -0.45, 1.2)])


def a_curve(f):
    low = (f**2 + 20.6**2) * np.sqrt((f**2 + 107.7**2) * (f**2 + 737.9**2))
    return (12194**2 * f**4 / (low * (f**2 + 12194**2))) ** 2 * 10**0.2


def figures(setup, bank, **options):
    return as_heard(Model(setup), bank, **options).summary["programmes"][0]


def text(setup, bank, **options):
    return "\n".join(headline_lines(as_heard(Model(setup), bank, **options).summary))


def near(expected, tolerance=0.05):
    return pytest.approx(expected, abs=tolerance)


def seats():
    zones = [
        sfs.Zone(name=name, shape=sfs.Cylinder(centre=centre, radius=0.15, height=0.1), amplitude=a)
        for name, centre, a in zip(("on", "off"), SEATS, (1, 0), strict=True)
    ]
    return replace(setup_of(LINE, *zones), sample_rate=48000)


def seat_transfers():
    area, turn, height = qmc.Sobol(3, seed=0).random(512).T
    plan = 0.15 * np.sqrt(area) * np.exp(2j * np.pi * turn)
    points = np.column_stack([plan.real, plan.imag, 0.1 * (height - 0.5)]) + SEATS[:, np.newaxis]
    r = np.linalg.norm(points[:, :, np.newaxis] - LINE, axis=3)[:, np.newaxis]
    return np.exp(-2j * np.pi * PINK[:, None, None] * r / C) / (4 * np.pi * r)


def opposed_pair(**options):
    """Two loudspeakers that cancel exactly in the quiet zone."""
    zones = spot("on", (0.5, 0.5, 0)), spot("off", (0, 1, 0), amplitude=0)
    return setup_of([(0.5, 0, 0), (-0.5, 0, 0)], *zones, **options), gain_bank([1, -1])


@pytest.mark.slow
def test_contrasts_agree_with_a_simulation_of_random_errors():
    rng, transfers = np.random.default_rng(0), seat_transfers()
    # A beam with a Hann taper, in whole samples.
    delays = np.linalg.norm(LINE - SEATS[0], axis=1) / C * 48000
    filters = np.zeros((1, 16, 256))
    filters[0, np.arange(16), np.round(delays.max() - delays).astype(int)] = np.hanning(18)[1:-1]
    bank = sfs.FilterBank(filters, 48000)
    errors = rng.normal(size=(2, 177, 16, 40))
    errors = 10 ** (errors[0] / 20) * np.exp(1j * np.radians(5) * errors[1])
    heard = figures(seats(), bank)["heard"]
    driving = physics.response(bank, PINK)[..., np.newaxis]
    for key, gains in (("contrast_dba", 1), ("contrast_with_errors_dba", errors)):
        on, off = (np.abs(transfers @ (driving * gains)) ** 2).mean(axis=(2, 3)) @ a_curve(PINK)
        assert heard["array"][key] == near(db(on / off), 0.2)
    amplitude = np.abs(transfers[0] @ driving)[PINK > 125]
    assert heard["array"]["amplitude_error_db"] == near(db(np.mean((amplitude - 1) ** 2)), 0.1)


@pytest.mark.slow
def test_the_baselines_agree_with_a_simulation():
    transfers, r = seat_transfers(), np.linalg.norm(LINE - SEATS[0], axis=1)
    heard = figures(seats(), sfs.FilterBank(np.eye(16)[None, :, 5:6], 48000))["heard"]
    on, off = (np.abs(transfers[:, 0]) ** 2).mean(axis=1)
    assert heard["single"]["contrast_dba"] == near(db(on / off).max())
    beam = np.exp(2j * np.pi * np.outer(PINK, r) / C) / r
    on, off = (np.abs(transfers @ beam[..., np.newaxis]) ** 2).mean(axis=(2, 3))
    expected = -db(np.average(off / on, weights=a_curve(PINK)))
    assert heard["delay_and_sum"]["contrast_dba"] == near(expected, 0.25)


def test_the_stated_tolerance_fills_a_null_as_theory_says():
    for gain_db, degrees in ((1, 5), (0.2, 0), (0, 2)):
        tolerance = sfs.Tolerance(gain_db=gain_db, phase_degrees=degrees)
        setup, bank = opposed_pair(design=sfs.DesignOptions(tolerance=tolerance))
        array = figures(setup, bank)["heard"]["array"]
        f = PINK[PINK < RATE / 2]
        on = np.abs(physics.pressure(bank, [(0.5, 0, 0), (-0.5, 0, 0)], [(0.5, 0.5, 0)], f)) ** 2
        variance = (gain_db * np.log(10) / 20) ** 2 + np.radians(degrees) ** 2
        off = 2 * variance / (4 * np.pi) ** 2 / 1.25
        expected = db(np.average(on[:, 0], weights=a_curve(f)) / off)
        assert array["contrast_with_errors_dba"] == near(expected, 0.2)
        assert array["contrast_dba"] > 100


def test_a_tolerance_of_temperature_undoes_a_null_made_by_delay():
    far, filters = 1 + 20 * C / RATE, np.zeros((1, 2, 32))
    filters[0, 0, 20], filters[0, 1, 0] = 1, -far
    zones = spot("on", (3, 0.5, 0)), spot("off", (0, 0, 0), amplitude=0)
    found = []
    for kelvin in (2, 4):
        tolerance = sfs.Tolerance(gain_db=0, phase_degrees=0, temperature_kelvin=kelvin)
        design = sfs.DesignOptions(tolerance=tolerance)
        setup = setup_of([(1, 0, 0), (far, 0, 0)], *zones, design=design)
        found.append(figures(setup, sfs.FilterBank(filters, RATE))["heard"]["array"])
    assert found[0]["contrast_dba"] > 80
    assert found[0]["contrast_with_errors_dba"] - found[1]["contrast_with_errors_dba"] == near(
        6, 0.2
    )


def test_each_channel_of_a_file_gives_its_programme_the_contrast_of_its_own_tone(tmp_path):
    positions, tones = [(0.2, 0, 0), (0, 0.1, 0)], np.array([300.0, 700.0])
    places = [(1, 0, 0), (-1, 0, 0)]
    heard = [sfs.Programme(name=name, amplitudes={"on": 1}) for name in "ab"]
    setup = setup_of(positions, spot("on", places[0]), spot("off", places[1]), programmes=heard)
    bank = random_bank(2, inputs=2, taps=6)
    samples = np.sin(2 * np.pi * np.outer(np.arange(44100), tones) / 44100) / 2
    soundfile.write(tmp_path / "tones.wav", samples, 44100)
    summary = as_heard(Model(setup), bank, spectrum=tmp_path / "tones.wav").summary
    for n, programme in enumerate(summary["programmes"]):
        on, off = np.abs(physics.pressure(bank, positions, places, tones[[n]], n)[0]) ** 2
        assert programme["heard"]["array"]["contrast_dba"] == near(db(on / off), 0.3)
    soundfile.write(tmp_path / "half.wav", samples * (1, 0), 44100)
    with pytest.raises(sfs.SfsrenderError, match="silent in channel 2"):
        as_heard(Model(setup), bank, spectrum=tmp_path / "half.wav")


def calibrated(*speakers, **options):
    speakers = [sfs.Loudspeaker(position=p, full_scale_spl=100, **options) for p in speakers]
    zones = spot("near", (2, 0, 0), level_spl=80), spot("far", (20, 0, 0), amplitude=0)
    return replace(setup_of(speakers, *zones), sample_rate=48000)


def test_levels_in_db_spl_follow_the_distance_the_weighting_and_the_spectrum():
    setup = calibrated((0, 3, 0), (0, 0, 0))
    bank = sfs.FilterBank(np.array([[[0], [0.5]]]), 48000)
    array = figures(setup, bank)["heard"]["array"]
    flat = 100 + db(0.5**2 / 2**2) + db(a_curve(PINK).mean())
    assert array["zones"]["near"]["spl_dba"] == near(flat, 0.1)
    assert array["zones"]["far"]["spl_dba"] == near(flat - 20, 0.1)
    # The peaks of noise are 9 dB higher than those of a sine of its power.
    assert array["max_spl_dba"] == near(flat + 6.02 - 9, 0.1)
    assert "at most in 'near', limited by loudspeaker 2" in text(setup, bank)
    # The standard's octave levels have an A-weighted sum of 0 dB, and a plain sum of 4.7 dB.
    speech = figures(setup, bank, spectrum="speech")["heard"]["array"]["zones"]["near"]
    assert speech["spl_dba"] == near(88 - 4.7, 0.5)
    assert speech["spl_dbc"] == near(88, 0.2)


def test_subwoofers_are_c_weighted_unless_asked_otherwise():
    setup, bank = calibrated((0, 0, 0), band=(30, 120)), sfs.FilterBank(np.ones((1, 1, 1)), 48000)
    assert "20.0 dBC quieter in 'far'" in text(setup, bank)
    assert "20.0 dBA quieter in 'far'" in text(setup, bank, weighting="a")


def test_a_contrast_that_distance_alone_gives_stands_beside_the_same_from_one_loudspeaker():
    zones = spot("on", (1, 0, 0)), spot("off", (6.3, 0, 0), amplitude=0, contrast_db=25)
    printed = text(setup_of([(0, 0, 0)], *zones), gain_bank([1]))
    assert "16.0 dBA quieter" in printed and "single loudspeaker gives 16.0 dBA" in printed
    assert "'off' asks for 25 dBA and gets 16.0" in printed


@pytest.mark.slow
def test_in_a_room_the_radiation_headline_is_a_level_with_the_reflections():
    table = sfs.Radiation(quiet_direction=(1, 0, 0), radius=0.5, centre=(0, 0, 0))
    free = setup_of([(0, 0, 0)], spot("ear", (-0.25, 0, 0)), radiation=table)
    outside = "outside_contrast_dba"
    assert figures(free, gain_bank([1]))["heard"]["array"][outside] == near(db(4**2))
    live = replace(free, room=sfs.Room(size=(5, 4, 3), absorption=0.3))
    # The diffuse field adds 16 pi (1 - a) / (S a) to the direct sound's 1 / r^2.
    diffuse = 16 * np.pi * 0.7 / (94 * 0.3)
    expected = db((16 + diffuse) / (1 + diffuse))
    assert figures(live, gain_bank([1]))["heard"]["array"][outside] == near(expected, 1)
    assert "quieter on the quiet side (+x), 1 m from" in text(live, gain_bank([1]))


def test_each_ear_of_a_head_is_scored_through_the_head():
    zone = sfs.Zone(name="seat", head=Head(centre=(0, 0, 0), facing=0))
    left = [sfs.Programme(name="left", amplitudes={"seat.left": 1})]
    setup = setup_of([(0, 50, 0)], zone, programmes=left)
    programme = sfs.evaluate(setup, gain_bank([1], delay=40))["programmes"][0]
    # Two bare points would differ by 0.03 dB.
    assert 3 < programme["heard"]["array"]["zones"]["seat.right"]["contrast_dba"] < 8
    assert programme["latency_ms"] == near(5, 0.15)


def test_latency_and_pre_echo_agree_with_a_time_domain_simulation():
    positions, filters = [(1, 0, 0), (0, 1 + 40 * C / RATE, 0)], np.zeros((1, 2, 512))
    filters[0, 1, [100, 300, 400]] = 0.1, 0.5, 1  # 37.5 and 12.5 ms ahead of the peak
    setup = setup_of(positions, spot("ear", (0, 0, 0)))
    found = figures(setup, sfs.FilterBank(filters, RATE))
    arriving = propagate(filters[0].T, RATE, positions, np.zeros(3))
    assert found["latency_ms"] == near(1000 * (np.abs(arriving).argmax() / RATE - 1 / C), 0.01)
    assert found["pre_echo_db"] == near(db(0.01 / 1.26))


def test_the_main_peak_is_that_of_the_summed_energy():
    responses = np.zeros((3, 100))
    responses[0, 30], responses[1:, 50] = 1, 0.8
    assert timing(responses, 1000, 0.01).latency_ms == pytest.approx(40)


def test_the_best_single_loudspeaker_is_neither_dead_nor_out_of_its_band():
    frequencies = np.array([100.0, 990, 1010, 5000])
    level = np.tile([1e-12, 1, 1, 4], (4, 1))
    unwanted = np.array([[0, 1, 2, 6], [0, 1, 3, 9], [0, 3, 2, 9], [0, 2, 2, 9]], float)
    usable = np.array([[1, 0, 1, 1], [1, 1, 1, 1], [1, 1, 1, 1], [0, 0, 0, 0]], bool)
    assert best_single(frequencies, level, unwanted, usable).tolist() == [3, 1, 1, 1]


@pytest.mark.parametrize(("gain", "printed"), [(-25.6496, "-25.7"), (-25.6, "-25.6"), (0, "0.0")])
def test_the_safe_gain_is_rounded_down_however_it_was_rounded_before(gain, printed):
    assert safe_gain_text(gain) == safe_gain_text(round(gain, 3)) == f"{printed} dB"


@pytest.mark.parametrize(
    ("options", "words"), [({"spectrum": "pnik"}, "Give pink"), ({"weighting": "B"}, "Give 'A'")]
)
def test_an_unknown_spectrum_or_weighting_is_refused(options, words):
    with pytest.raises(sfs.SfsrenderError, match=words):
        sfs.evaluate(*opposed_pair(), **options)


def test_responses_that_end_under_100_hz_have_c_weighted_figures_alone():
    def zone(name, gain):
        samples = gain * np.eye(32)[np.newaxis, [8]]
        responses = sfs.Responses(samples=samples, sample_rate=180)
        return sfs.Zone(name=name, responses=responses, amplitude=int(gain))

    setup = sfs.Setup(zones=[zone("a", 1), zone("b", 0.1)], sample_rate=RATE)
    array = sfs.evaluate(setup, gain_bank([1]))["programmes"][0]["heard"]["array"]
    assert array["contrast_dbc"] == near(20) and array["contrast_dba"] is None
    with pytest.raises(sfs.SfsrenderError, match="another weighting"):
        sfs.evaluate(setup, gain_bank([1]), weighting="A")
