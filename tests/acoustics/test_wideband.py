"""The fast radiation matrices against quadrature that shares no code with them."""

import numpy as np
import pytest
from scipy.special import j1
from support import physics
from support.first_order import first_order
from support.physics import RHO, C

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.wideband import WidebandRadiation
from sfsrender.scene.ground import Ground
from sfsrender.scene.loudspeaker_data import Piston

RADIUS = 0.5
EVEN = np.arange(1, 1001) * 24.0


def radiation_of(speakers, quiet_side=False, direction=(1, 0, 0), **options):
    table = sfs.Radiation(quiet_direction=direction, radius=RADIUS, centre=(0, 0, 0))
    zone = sfs.Zone(points=[(0.01, 0.02, 0.03)])
    model = Model(sfs.Setup(loudspeakers=speakers, zones=[zone], radiation=table, **options))
    return WidebandRadiation(model.surface, model.weight, EVEN[-1], quiet_side=quiet_side)


def random_array(seed, share):
    places, fronts = np.random.default_rng(seed).uniform(-0.25, 0.25, (2, 4, 3))
    pairs = list(zip(places, fronts, strict=True))
    speakers = [sfs.Loudspeaker(position=p, facing=f, directivity=share) for p, f in pairs]
    return speakers, [first_order(p, f, share) for p, f in pairs]


def worst(found, expected):
    return np.abs(found - expected).max() / np.diag(expected).real.mean()


@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize(("half", "limit"), [(False, 0.005), (True, 0.04)])
def test_every_entry_matches_quadrature_below_across_and_above_the_crossover(share, half, limit):
    speakers, fields = random_array(0, share)
    found = radiation_of(speakers, quiet_side=half).matrix(EVEN)
    weight = None if half else lambda u: 1 + u[:, 0]
    for index in (1, 9, 40, 67, 90, 190, 300):
        expected = physics.power_matrix(fields, EVEN[index], RADIUS, weight, half=half)
        assert worst(found[index], expected) < limit, EVEN[index]


def test_with_no_quiet_direction_it_is_exact():
    speakers, fields = random_array(1, 0.25)
    found = radiation_of(speakers, direction=None).matrix(EVEN[[3, 100]])
    for matrix, frequency in zip(found, EVEN[[3, 100]], strict=True):
        assert worst(matrix, physics.power_matrix(fields, frequency, RADIUS)) < 1e-4


def test_a_close_pair_has_its_closed_form_up_to_the_highest_frequency():
    speakers = [sfs.Loudspeaker(position=(x, 0, 0)) for x in (0.02, -0.02)]
    found = radiation_of(speakers).matrix(EVEN[100:])[:, 0, 1] * (8 * np.pi * RHO * C)
    x = 2 * np.pi * EVEN[100:] / C * 0.04
    expected = np.sin(x) / x - 1j * (np.sin(x) / x**2 - np.cos(x) / x)
    assert np.abs(found - expected).max() < 0.003


def test_the_matrix_has_no_step_over_frequency():
    found = radiation_of(random_array(2, 0.5)[0]).matrix(np.arange(200.0, 3000))
    assert np.abs(np.diff(found, 2, axis=0)).max() < 2e-3 * np.abs(found[-1]).max()


def test_powers_are_the_quadratic_form_and_the_diagonal():
    radiation = radiation_of(random_array(3, 1)[0], quiet_side=True)
    driving = np.random.default_rng(0).normal(size=(1000, 4, 4)).view(complex)
    together, alone = radiation.power(EVEN, driving)
    matrix = radiation.matrix(EVEN)
    expected = np.einsum("kls,klm,kms->ks", driving.conj(), matrix, driving).real
    assert together == pytest.approx(expected)
    assert alone == pytest.approx(np.einsum("kll->kl", matrix).real)


@pytest.mark.parametrize("reflection", [1, 0.5])
def test_over_a_ground_the_mirror_images_radiate_through_the_upper_half(reflection):
    places = np.array([(0.2, 0, 0.1), (-0.1, 0.2, 0.3), (0, -0.2, 0.02)])

    def with_image(place):
        real, image = (physics.point_source(place * (1, 1, sign)) for sign in (1, -1))
        # The quadrature's half is x > 0, so x and z change places.
        return lambda p, k: real(p[:, ::-1], k) + reflection * image(p[:, ::-1], k)

    speakers = [sfs.Loudspeaker(position=place) for place in places]
    found = radiation_of(speakers, ground=Ground(z=0, reflection=reflection)).matrix(EVEN)
    for index in (2, 30, 67, 150):
        fields, weight = [*map(with_image, places)], lambda u: 1 + u[:, 2]
        expected = physics.power_matrix(fields, EVEN[index], RADIUS, weight, half=True)
        assert worst(found[index], expected) < 0.02, EVEN[index]


@pytest.mark.parametrize("diameter", [0.08, 0.3])
def test_a_calibrated_piston_radiates_the_integral_of_its_pattern(diameter):
    piston = Piston(diameter=diameter)
    speaker = sfs.Loudspeaker(position=(0, 0, 0), facing=0, directivity=piston, full_scale_spl=100)
    found = radiation_of([speaker], quiet_side=True).matrix(EVEN)[:, 0, 0].real
    ka = np.pi * EVEN / C * diameter
    # A baffled piston's radiation resistance, for 2 Pa RMS on its axis at 1 m.
    expected = 4 * np.pi * 2**2 / (RHO * C) * (1 - j1(2 * ka) / ka) / ka**2
    assert found == pytest.approx(expected, rel=0.03)
