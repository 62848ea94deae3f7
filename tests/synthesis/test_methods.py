"""Every cost, with and without the radiation term, judged by the finished filters."""

import numpy as np
import pytest
from support import designs, physics

from sfsrender import Box, Cylinder, Radiation, SfsrenderError, Sphere, Zone, design
from sfsrender.scene.options import METHODS
from sfsrender.scene.shapes import quadrature

LINEAR = [method for method in METHODS if "pressure" in method or "mode" in method]
POINTS = physics.cylinder_points(300, seed=1)
FREQUENCIES = np.arange(104.0, 400, 23)


def heard(setup, bank, frequencies=FREQUENCIES):
    return physics.pressure(bank, designs.places(setup), POINTS, frequencies)


def mismatch(found, wanted):
    """In dB, after the one phase per frequency that the filters' delay accounts for."""
    turn = np.exp(1j * np.angle(np.vecdot(wanted, found)))[:, None]
    return physics.db(np.mean(np.abs(found - turn * wanted) ** 2))


@pytest.mark.parametrize("method", LINEAR)
@pytest.mark.parametrize("target", [{"plane_wave": 60}, {"point_source": (-1.5, 1, 0)}])
def test_target_wave_is_reproduced(method, target):
    setup = designs.setup_of(method=method, max_frequency=500, bins=32, **target)
    k = 2 * np.pi * FREQUENCIES[:, None] / 343
    if "plane_wave" in target:
        wanted = np.exp(-1j * k * (POINTS @ [0.5, 0.75**0.5, 0]))
    else:
        wanted = physics.point_source((-1.5, 1, 0))(POINTS, k) * 4 * np.pi * 3.25**0.5
    assert mismatch(heard(setup, design(setup)), wanted) < -18


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_radiation_term_combines_with_every_method(method):
    leaks = []
    for weight in (0, 1e4):
        radiation = Radiation(weight=weight, radius=0.85, quiet_direction=0)
        setup = designs.setup_of(radiation=radiation, method=method, max_frequency=400, bins=32)
        level, leak = designs.band_scores(setup, design(setup), 160, radius=0.85)
        assert abs(level) < 2.5
        leaks.append(leak)
    assert leaks[1] < leaks[0] - 3


@pytest.mark.parametrize("method", ["weighted-pressure-matching", "weighted-mode-matching"])
def test_weighting_helps_where_control_points_cluster(method):
    box = np.array([0.2, 0.2, 0.0])
    rng = np.random.default_rng(0)
    spread = np.mgrid[-1:1:5j, -1:1:5j, 0:0:1j].reshape(3, -1).T * box
    zone = Zone(points=np.r_[spread, (0.8 + 0.2 * rng.random((150, 3))) * box])
    points, frequencies = rng.uniform(-1, 1, (300, 3)) * box, np.arange(700.0, 900, 30)
    wanted = np.exp(-2j * np.pi * np.outer(frequencies, points[:, 0]) / 343)
    errors = []
    for name in ("pressure-matching", method):
        setup = designs.setup_of(
            designs.ring(7, 1.0), [zone], method=name, plane_wave=0, bins=32, smoothness=0
        )
        found = physics.pressure(design(setup), designs.places(setup), points, frequencies)
        errors.append(mismatch(found, wanted))
    assert errors[1] < errors[0] - 1


@pytest.mark.parametrize(
    ("shape", "mean_square_radius"),
    [
        (Sphere(radius=2), 3 / 5 * 4),
        (Cylinder(radius=2, height=3), 4 / 2 + 9 / 12),
        (Box(size=(1, 2, 3)), 14 / 12),
    ],
)
def test_quadrature_over_a_zone(shape, mean_square_radius):
    nodes, weights = quadrature(shape, 4)
    assert weights @ (nodes**2).sum(axis=1) == pytest.approx(mean_square_radius)


def test_target_source_inside_the_zone_is_refused():
    with pytest.raises(SfsrenderError, match="point_source"):
        design(designs.setup_of(method="pressure-matching", point_source=(0.1, 0, 0)))
