from dataclasses import replace

import numpy as np
import pytest
from support import physics
from support.first_order import first_order

from sfsrender import (
    Loudspeaker,
    QuietDirection,
    Radiation,
    Setup,
    SfsrenderError,
    Zone,
    load_setup,
)
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.acoustics.radiation.matrix import clip_negative, expanded_matrix
from sfsrender.dsp.harmonics import real_harmonics, sphere_grid
from sfsrender.scene.measurements import MeasuredDirectivity


@pytest.fixture(scope="module")
def paper(root):
    return Model(load_setup(root / "setups/paper.toml"))


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def model_of(speakers, **radiation):
    zone = Zone(points=[(0.01, 0.02, 0.03)])
    return Model(Setup(loudspeakers=speakers, zones=[zone], radiation=Radiation(**radiation)))


def point_sources(model):
    return [physics.point_source(p) for p in model.sources.positions]


def test_point_source_is_a_delay_and_a_gain():
    model = model_of([Loudspeaker(position=(1, 0, 0))])
    field = model.transfer(np.array([[3.0, 0, 0]]), np.array([343 / 8]))
    assert field.item() == pytest.approx(-1j / (8 * np.pi))  # a quarter period late


@pytest.mark.parametrize("frequency", [1, 20, 100, 343, 400, 1000, 4000])
def test_expansion_matches_quadrature(paper, frequency):
    expected = physics.power_matrix(point_sources(paper), frequency, 0.8, lambda u: 1 + u[:, 0])
    assert error(paper.radiation(np.array([frequency]))[0], expected) < 1e-6


def test_expansion_matches_the_closed_form_for_uniform_weight(paper):
    frequencies = np.array([0.1, 20, 200, 1000, 4000])
    places = paper.sources.positions
    r = np.linalg.norm(places[:, None] - places, axis=2)
    expected = np.sinc(2 * frequencies[:, None, None] * r / 343) / (8 * np.pi * 1.2 * 343)
    assert error(expanded_matrix(paper.surface, DirectionalWeight(), frequencies), expected) < 1e-8
    uniform = Model(replace(paper.setup, radiation=Radiation(radius=0.8)))
    assert error(uniform.radiation(frequencies), expected) < 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_random_arrays_and_lobes_match_quadrature(seed):
    rng = np.random.default_rng(seed)
    centre = rng.normal(size=3) * 3
    places = centre + np.vstack([np.zeros(3), rng.uniform(-1, 1, (4, 3))])
    lobes = [
        QuietDirection(direction=rng.normal(size=3), width=width, strength=rng.uniform(0.5, 3))
        for width in (180, [150, 100, 45][seed % 3])
    ]
    model = model_of([Loudspeaker(position=p) for p in places], centre=centre, quiet=lobes)
    frequency = np.exp(rng.uniform(np.log(20), np.log(1500)))
    expected = physics.power_matrix(
        point_sources(model), frequency, model.surface.radius, model.weight, centre, count=90
    )
    assert error(model.radiation(np.array([frequency]))[0], expected) < 1e-5


def test_source_on_a_zero_of_a_bessel_function():
    speakers = [Loudspeaker(position=(0.5, 0, 0)), Loudspeaker(position=(0, 0.3, 0))]
    model = model_of(speakers, centre=(0, 0, 0), radius=0.8, quiet_direction=0)
    expected = physics.power_matrix(point_sources(model), 343, 0.8, lambda u: 1 + u[:, 0])
    assert error(model.radiation(np.array([343.0]))[0], expected) < 1e-6


def test_directional_matrix_is_indefinite_until_clipped(paper):
    matrix = paper.radiation(np.array([20.0]))
    values = np.linalg.eigvalsh(matrix[0])
    assert values[0] / values[-1] == pytest.approx(-0.07, abs=0.01)
    assert np.linalg.eigvalsh(clip_negative(matrix)[0]) == pytest.approx(np.maximum(values, 0))


@pytest.mark.parametrize("frequency", [20, 300, 2000])
def test_quiet_side_is_the_half_sphere(paper, frequency):
    expected = physics.power_matrix(point_sources(paper), frequency, 0.8, half=True)
    assert error(paper.quiet_side(np.array([frequency]))[0], expected) < 1e-3


def quadrupole(position):
    """The far-field pattern sqrt(3) x y, which is harmonic 4 in ACN order."""

    def field(points, k):
        x, y, _ = (points - position).T
        r = np.linalg.norm(points - position, axis=1)
        radial = 1 + 3 / (1j * k * r) - 3 / (k * r) ** 2
        return physics.point_source(position)(points, k) * 3**0.5 * x * y / r**2 * radial

    return field


@pytest.mark.parametrize("frequency", [20, 150, 1000])
def test_directive_sources_match_quadrature(frequency):
    places, fronts = np.random.default_rng(1).uniform(-0.4, 0.4, (2, 4, 3))
    speakers = [
        Loudspeaker(position=places[0], facing=fronts[0], directivity="cardioid"),
        Loudspeaker(position=places[1], facing=fronts[1], directivity=0.2),
        Loudspeaker(position=places[2], facing=0, directivity=np.eye(9)[4]),
        Loudspeaker(position=places[3]),
    ]
    fields = [
        first_order(places[0], fronts[0], 0.5),
        first_order(places[1], fronts[1], 0.2),
        quadrupole(places[2]),
        physics.point_source(places[3]),
    ]
    model = model_of(speakers, centre=(0, 0, 0), radius=0.8, quiet_direction=(0, 1, 0))
    expected = physics.power_matrix(fields, frequency, 0.8, lambda u: 1 + u[:, 1])
    assert error(model.radiation(np.array([frequency]))[0], expected) < 1e-5


def test_cardioid_radiates_a_third_of_a_point_source_and_faces_the_zone():
    speakers = [Loudspeaker(position=(0.01, 1, 0.03), directivity="cardioid")]
    model = model_of(speakers, centre=(0, 0.8, 0))
    power = model.radiation(np.array([200.0])).item()
    assert power == pytest.approx(1 / (24 * np.pi * 1.2 * 343), rel=1e-5)
    front, back = np.abs(model.transfer(np.array([[0, -99, 0], [0, 101, 0]]), np.array([1e3]))[0])
    assert front == pytest.approx(1 / (400 * np.pi), rel=1e-4)
    assert back < 1e-3 * front


def test_measured_cardioid_acts_as_a_cardioid_whatever_its_response_and_delay():
    directions, _ = physics.sphere_nodes(10)
    frequencies = np.array([200.0, 500, 1250])
    response = np.array([0.1, 3, 1]) * np.exp(-2j * np.pi * frequencies * 0.0123)
    values = np.outer(response, (1 + directions[:, 0]) / (1 + directions[:, 0].max()))
    measured = MeasuredDirectivity(frequencies=frequencies, directions=directions, values=values)
    points, between = np.random.default_rng(0).normal(size=(20, 3)), np.array([300.0, 800])
    fields = [
        model_of([Loudspeaker(position=(2, 2, 2), directivity=kind)]).transfer(points, between)
        for kind in (measured, "cardioid")
    ]
    assert error(*fields) < 0.02


def test_harmonics_are_acn_sn3d():
    directions, areas = sphere_grid(12, (1, 2, 3))
    harmonics = real_harmonics(6, directions)
    assert harmonics[:, 1:4] == pytest.approx(directions[:, [1, 2, 0]])
    norms = [4 * np.pi / (2 * n + 1) for n in range(7) for _ in range(2 * n + 1)]
    assert harmonics.T @ (areas[:, None] * harmonics) == pytest.approx(np.diag(norms), abs=1e-12)


@pytest.mark.parametrize("width", [180, 130, 75, 30])
def test_lobe_falls_to_half_at_its_edge(width):
    weight = DirectionalWeight.of(Radiation(quiet=[QuietDirection(direction=0, width=width)]))
    edge = np.radians(width / 2)
    values = weight(np.array([[1, 0, 0], [np.cos(edge), np.sin(edge), 0]]))
    assert values == pytest.approx([2, 1], rel=0.03)


def test_coefficients_give_the_same_weight_as_a_direction(paper):
    radiation = Radiation(radius=0.8, coefficients=[1, 0, 0, 1])
    frequencies = np.array([200.0])
    found = Model(replace(paper.setup, radiation=radiation)).radiation(frequencies)
    assert error(found, paper.radiation(frequencies)) < 1e-12
    with pytest.raises(SfsrenderError, match="reward"):
        DirectionalWeight.of(Radiation(coefficients=[1, 0, 0, 2]))
