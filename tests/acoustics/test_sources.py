"""Pistons, responses, polar measurements, ground and air, against closed forms and tables."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support import physics
from support.scenes import setup_of, spot

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.scene.ground import Ground
from sfsrender.scene.loudspeaker_data import FrequencyResponse, Piston, Polars

EVEN = np.arange(1, 201) * 120.0
LOG = np.geomspace(10, 24000, 400)
FAR = spot("far", (3, 0, 1))


def speaker(position=(0, 0, 0), **keys):
    return sfs.Loudspeaker(position=position, **{"facing": 0, **keys})


def model_of(*speakers, **options):
    return Model(setup_of(speakers, FAR, **options))


def gain(model, points, frequencies, dtype=complex):
    """The transfer function of one loudspeaker at the origin, over a point source's."""
    k = 2 * np.pi * frequencies[:, None] / model.setup.speed_of_sound
    points = np.array(points, float)
    return model.transfer(points, frequencies, dtype)[..., 0] / physics.point_source(0)(points, k)


def towards(azimuth, elevation=0):
    a, e = np.radians([azimuth, elevation])
    return np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)


def measured(values, frequencies=LOG, phase=True):
    return FrequencyResponse(
        frequencies=frequencies,
        levels_db=physics.db(np.abs(values) ** 2),
        phases_degrees=np.angle(values, deg=True) if phase else None,
    )


def butterworth(order, hertz, kind, frequencies):
    return signal.freqs(*signal.butter(order, hertz, kind, analog=True), frequencies)[1]


@pytest.mark.parametrize("dtype", [complex, np.complex64])
@pytest.mark.parametrize("diameter", [0.08, 0.38])
def test_a_piston_is_the_mean_of_point_sources_over_its_face(diameter, dtype):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    across, strips = np.sin(nodes * np.pi / 2), weights * np.cos(nodes * np.pi / 2) ** 2
    angles = np.linspace(0, 90, 300)
    k = 2 * np.pi * EVEN[::10] / physics.C
    paths = np.multiply.outer(np.outer(k, np.sin(np.radians(angles))), across * diameter / 2)
    model = model_of(speaker(directivity=Piston(diameter=diameter)))
    found = gain(model, [towards(a) for a in angles], EVEN[::10], dtype)
    assert found == pytest.approx(np.cos(paths) @ strips / strips.sum(), abs=1e-5)


def test_behind_its_baffle_a_piston_keeps_its_sideways_level():
    model = model_of(speaker(directivity=Piston(diameter=0.1)))
    side, back, above = gain(model, [towards(90), towards(180), towards(140, 60)], EVEN).T
    assert back == pytest.approx(side)
    assert above == pytest.approx(side)


@pytest.mark.parametrize("reflection", [1, 0.6])
def test_the_ground_adds_a_mirror_image(reflection):
    down = speaker((0, 0, 2), facing=(1, 0, -1), directivity=Piston(diameter=0.1))
    points, k = np.array([(3, 1, 1.5), (1, 0, 0.5), (1, 0, 0.4)]), 2 * np.pi * EVEN[:, None] / 343
    expected = 0
    for place, axis, share in (((0, 0, 2), (1, 0, -1), 1), ((0, 0, -1), (1, 0, 1), reflection)):
        cosines = (points - place) @ axis / np.linalg.norm(points - place, axis=1) / np.sqrt(2)
        expected += share * physics.point_source(place)(points, k) * physics.piston(0.1, k, cosines)
    found = model_of(down, ground=Ground(z=0.5, reflection=reflection)).transfer(points, EVEN)
    assert found[:, :2, 0] == pytest.approx(expected[:, :2])
    assert not found[:, 2].any()


def loss_db_per_km(celsius, humidity, frequencies):
    model = model_of(speaker(), temperature=celsius, humidity=humidity)
    return -10 * physics.db(np.abs(gain(model, [(100, 0, 0)], np.array(frequencies))[:, 0]) ** 2)


@pytest.mark.parametrize(
    ("celsius", "humidity", "third_octave", "table"),
    [(-20, 10, 17, 0.589), (20, 15, 38, 175), (20, 80, 17, 0.0501), (20, 80, 30, 5.15)],
)
def test_air_absorbs_as_in_table_1_of_iso_9613_1(celsius, humidity, third_octave, table):
    found = loss_db_per_km(celsius, humidity, [10 ** (third_octave / 10)])
    assert found == pytest.approx(table, rel=0.004)


@pytest.mark.parametrize(
    ("celsius", "humidity", "table"),
    [
        (10, 70, [0.1, 0.4, 1.0, 1.9, 3.7, 9.7, 32.8, 117]),
        (30, 70, [0.1, 0.3, 1.0, 3.1, 7.4, 12.7, 23.1, 59.3]),
        (15, 20, [0.3, 0.6, 1.2, 2.7, 8.2, 28.2, 88.8, 202]),
    ],
)
def test_air_absorbs_as_in_table_2_of_iso_9613_2(celsius, humidity, table):
    found = loss_db_per_km(celsius, humidity, 10 ** (np.arange(18, 40, 3) / 10))
    assert found == pytest.approx(table, rel=0.004, abs=0.05)


def test_the_temperature_sets_the_speed_of_sound_unless_that_is_stated():
    plain = setup_of([(1, 0, 0)])
    assert plain.speed_of_sound == 343
    assert Model(plain).sources.absorption is None
    cold = replace(plain, temperature=0)
    assert cold.speed_of_sound == pytest.approx(331.3, abs=0.05)
    assert replace(cold, temperature=30).speed_of_sound == pytest.approx(349.0, abs=0.05)
    assert replace(cold, speed_of_sound=343).speed_of_sound == 343


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_and_subsets_agree_with_the_whole(seed):
    rng = np.random.default_rng(seed)
    response = measured(butterworth(2, 200, "high", LOG))
    polars = Polars(horizontal={0: response, 60: measured(butterworth(1, 900, "low", LOG))})
    kinds = [None, "cardioid", Piston(diameter=0.2), polars, tuple(rng.normal(size=25))]
    speakers = [
        speaker(
            rng.uniform(0, 1, 3),
            facing=rng.normal(size=3),
            directivity=kinds[rng.integers(5)],
            response=[None, response][rng.integers(2)],
            full_scale_spl=rng.uniform(90, 100),
        )
        for _ in range(9)
    ]
    sources = model_of(*speakers, ground=Ground(reflection=0.8), humidity=30).sources
    points = rng.uniform(2, 60, (40, 3))
    exact = sources.transfer(points, EVEN)
    single = sources.transfer(points, EVEN, np.complex64)
    assert single.dtype == np.complex64
    assert np.abs(single - exact).max() < 1e-5 * np.abs(exact).max()
    assert np.allclose(
        sources.subset([7, 2]).transfer(points, EVEN), exact[..., [7, 2]], atol=1e-12
    )


def test_full_scale_gives_the_stated_level_at_one_metre():
    model = model_of(speaker(full_scale_spl=94))
    pressure = model.transfer(np.array([(1.0, 0, 0)]), np.array([1000.0])).item()
    assert abs(pressure) / np.sqrt(2) == pytest.approx(1.0, rel=0.003)
    assert physics.db(abs(pressure) ** 2) + model.spl_offset_db == pytest.approx(94)
    assert model_of(speaker()).spl_offset_db is None


def test_programmes_multiply_a_zones_level():
    heard = [sfs.Programme(name=n, amplitudes={"far": a}) for n, a in (("a", 1), ("b", 0.5))]
    setup = setup_of([speaker(full_scale_spl=100)], replace(FAR, level_spl=74), programmes=heard)
    targets = Model(setup).targets(np.array([500.0])).ravel()
    assert targets / np.sqrt(2) == pytest.approx([0.1, 0.05], rel=0.003)


def test_a_magnitude_alone_gets_its_minimum_phase_and_goes_on_falling():
    def true(f):
        return butterworth(2, 100, "high", f) * butterworth(1, 12000, "low", f)

    known = np.geomspace(30, 1e5, 90)
    model = model_of(speaker(response=measured(50 * true(known), known, phase=False)))
    ratio = model.responses(LOG)[:, 0] / true(LOG)
    assert np.abs(ratio) == pytest.approx(1, abs=0.06)
    assert np.abs(np.angle(ratio[LOG > 100], deg=True)).max() < 3


@pytest.mark.parametrize("delay", [0, 0.0031, -0.0004])
@pytest.mark.parametrize("polarity", [1, -1])
def test_a_measured_phase_keeps_crossover_and_polarity_and_loses_its_delay(delay, polarity):
    def true(f):
        crossover = butterworth(2, 300, "low", f) ** 2 + butterworth(2, 300, "high", f) ** 2
        return polarity * crossover * butterworth(2, 40, "high", f)

    response = measured(true(LOG) * np.exp(-2j * np.pi * LOG * delay))
    found = model_of(speaker(response=response)).responses(LOG[40:])[:, 0]
    assert np.abs(found / true(LOG[40:]) - 1).max() < 0.15


def polar_model(horizontal, vertical=None):
    def plane(gains):
        return gains and {angle: measured(np.full(len(LOG), 7.0 * g)) for angle, g in gains.items()}

    polars = Polars(horizontal=plane(horizontal), vertical=plane(vertical))
    return model_of(speaker(directivity=polars))


def test_one_half_plane_stands_for_every_direction():
    model = polar_model({0: 1, 30: 0.8, 90: 0.2})
    places = [towards(0), towards(15), towards(-30), towards(0, 60), towards(170, -20)]
    assert gain(model, places, EVEN[:3])[1] == pytest.approx([1, 0.9, 0.8, 0.5, 0.2])


def test_each_measured_half_plane_keeps_its_own_values():
    model = polar_model({0: 1, 40: 0.8, -40: 0.6, 180: -0.1}, {40: 0.4})
    oblique = (np.cos(np.radians(40)), *[np.sin(np.radians(40)) / np.sqrt(2)] * 2)
    places = [towards(40), towards(-40), towards(0, 40), towards(0, -40), oblique, towards(-110)]
    expected = [0.8, 0.6, 0.4, 0.4, 0.6, 0.25]
    assert gain(model, places, EVEN[:3])[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({}, 1),
        ({"temperature_kelvin": 10}, 5),
        ({"wind_mps": 5, "wind_direction": 0}, 5),
        ({"wind_mps": 5, "wind_direction": 180, "temperature_kelvin": 10}, 9),
        ({"wind_mps": 5}, 9),
    ],
)
def test_air_states_span_the_tolerances(keys, count):
    model = model_of(speaker(), design=sfs.DesignOptions(tolerance=sfs.Tolerance(**keys)))
    assert (len(model.air_states), model.air_states[0]) == (count, model)
    points = np.array([(100.0, 0, 0), (0, 0, 100)])
    fields = np.array([s.transfer(points, np.ones(1))[0, :, 0] for s in model.air_states])
    along, up = (-2 * np.pi * 100 / np.angle(fields)).T
    warmth = 343 * np.sqrt(1 + np.array([-1, 1]) * keys.get("temperature_kelvin", 0) / 293.15)
    assert [up.min(), up.max()] == pytest.approx(warmth)
    wind = np.array([-1, 1]) * keys.get("wind_mps", 0)
    assert [along.min(), along.max()] == pytest.approx(warmth + wind)


def test_a_room_takes_pistons_and_responses():
    response = measured(butterworth(2, 300, "high", LOG))
    room, points, f = sfs.Room(size=(9, 8, 7), absorption=0.8), np.array([(3.0, 0, 1)]), EVEN[:4]
    small = speaker(directivity=Piston(diameter=0.005), response=response)
    found = model_of(small, room=room).transfer(points, f)[:, 0, 0]
    plain = model_of(speaker(), room=room).transfer(points, f)[:, 0, 0]
    assert found == pytest.approx(plain * butterworth(2, 300, "high", f), rel=0.05)
