"""The public transfer functions and radiation matrix, against closed forms and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from support import physics, scenes
from support.designs import places

from sfsrender import Ground, SfsrenderError, load_setup, radiation_matrix, transfer


@pytest.fixture(scope="module")
def paper(root):
    return load_setup(root / "setups/paper.toml")


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true) + 1e-20)


def closed_form(positions, points, frequencies):
    fields = [physics.point_source(position) for position in positions]
    wavenumbers = 2 * np.pi * np.array(frequencies) / physics.C
    return np.array([np.column_stack([field(points, k) for field in fields]) for k in wavenumbers])


@pytest.mark.parametrize(
    "frequencies", [np.arange(1, 2049) * 7.8125, [16000, 20, 997.3], [440]], ids=len
)
def test_transfer_is_the_field_of_point_sources(paper, frequencies):
    points = np.random.default_rng(0).uniform(-3, 3, (10, 3))
    found = transfer(paper, points, frequencies)
    assert found.shape == (len(frequencies), 10, 24)
    assert max(map(error_db, found, closed_form(places(paper), points, frequencies))) < -200


def test_transfer_includes_what_the_setup_states():
    setup = scenes.setup_of([(0.5, 0, 0.3)], ground=Ground(z=-1, reflection=0.5))
    points, frequencies = np.array([[0, 0.2, 0], [2, 1, 1]]), [100, 900]
    true = closed_form([(0.5, 0, 0.3), (0.5, 0, -2.3)], points, frequencies) @ [[1], [0.5]]
    assert error_db(transfer(setup, points, frequencies), true) < -200


@pytest.mark.parametrize("seed", range(4))
def test_the_radiation_matrix_is_the_weighted_intensity_for_any_quiet_direction(paper, seed):
    rng = np.random.default_rng(seed)
    quiet = rng.normal(size=3)
    setup = replace(paper, radiation=replace(paper.radiation, quiet_direction=quiet))
    frequencies = [rng.uniform(20, 100), rng.uniform(100, 1000)]
    fields = [physics.point_source(position) for position in places(paper)]
    for frequency, found in zip(frequencies, radiation_matrix(setup, frequencies), strict=True):
        true = physics.power_matrix(
            fields, frequency, 0.8, lambda d: 1 + d @ quiet / np.linalg.norm(quiet), count=50
        )
        assert error_db(found, true) < -100


def test_without_a_radiation_table_the_matrix_gives_the_total_power(paper):
    (found,) = radiation_matrix(replace(paper, radiation=None), [300])
    fields = [physics.point_source(position) for position in places(paper)]
    assert error_db(found, physics.power_matrix(fields, 300, 1.5, count=30)) < -100


@pytest.mark.parametrize(
    ("points", "frequencies", "named"),
    [
        ([0, 0, 0], [100], "'points'"),
        (np.zeros((3, 5)), [100], r"'points' has the shape \(3, 5\)"),
        ([[0, 0, 0], [0, 0]], [100], "'points'"),
        ([[0, 0, np.nan]], [100], "'points'"),
        ([[0, 0, 1e9]], [100], "'points'"),
        ([100, 200], [[0, 0, 0]], "'points'"),
        ([[0, 0, 0]], [[100, 200]], "'frequencies'"),
        ([[0, 0, 0]], [], "'frequencies'"),
        ([[0, 0, 0]], [0, 100], "'frequencies'"),
        ([[0, 0, 0]], [100j], "'frequencies'"),
    ],
)
def test_a_wrong_argument_is_named(paper, points, frequencies, named):
    with pytest.raises(SfsrenderError, match=f"^{named}"):
        transfer(paper, points, frequencies)
    if named == "'frequencies'":
        with pytest.raises(SfsrenderError, match=f"^{named}"):
            radiation_matrix(paper, frequencies)


def test_what_cannot_be_computed_is_refused(paper):
    with pytest.raises(SfsrenderError, match="load_setup"):
        radiation_matrix("setups/paper.toml", [100])
    with pytest.raises(SfsrenderError, match=r"Add \[\[loudspeakers\]\]"):
        radiation_matrix(scenes.measured_setup(), [100])
    with pytest.raises(SfsrenderError, match="fewer 'points'"):
        transfer(paper, np.zeros((10**6, 3)), np.ones(10**6))
