from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, eigh
from scipy.special import hankel2
from support import designs, physics

from sfsrender import SfsrenderError, design, solve_driving
from sfsrender.dsp.quadratic_forms import Gram
from sfsrender.dsp.tap_grid import TapGrid
from sfsrender.synthesis.designer import design_in_full
from sfsrender.synthesis.solvers.conjugate_gradients import CausalProblem, minimise
from sfsrender.synthesis.solvers.normal_matrices import normal_matrices
from sfsrender.synthesis.solvers.problem import BlockTridiagonal, ErrorTerm


def noise(seed, *shape):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


@pytest.mark.parametrize(("bins", "size"), [(1, 1), (1, 3), (2, 1), (7, 4)])
def test_tridiagonal_solve_matches_a_dense_one(bins, size):
    roots = noise(0, bins, size, size)
    blocks, right = roots.conj().mT @ roots, noise(1, bins, size, 2)
    difference = np.diff(np.eye(bins), axis=0)
    dense = block_diag(*blocks) + 3 * np.kron(difference.T @ difference, np.eye(size))
    found = BlockTridiagonal(blocks, 3).solve(right)
    assert dense @ found.reshape(-1, 2) == pytest.approx(right.reshape(-1, 2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_auto_is_never_worse_than_admm(seed):
    setup = designs.random_setup(seed)
    auto, admm = (
        design_in_full(replace(setup, design=replace(setup.design, solver=solver))).cost
        for solver in ("auto", "admm")
    )
    assert auto <= admm * (1 + 1e-8)


def test_same_setup_gives_the_same_bank():
    first, second = (design(designs.random_setup(1)) for _ in range(2))
    assert np.array_equal(first.filters, second.filters)


def test_pressure_matching_is_least_squares():
    transfer, target = noise(0, 1, 9, 4), noise(1, 9)
    found = solve_driving(transfer, target, method="pressure-matching", regularisation=0)
    assert found[0] == pytest.approx(np.linalg.lstsq(transfer[0], target)[0])


@pytest.mark.parametrize("penalty", [3.0, [3.0] * 4, [[[3.0]]], 3 * np.eye(4)])
def test_a_number_as_penalty_is_that_multiple_of_the_identity(penalty):
    transfer, target = noise(0, 1, 9, 4), noise(1, 9)
    found = solve_driving(
        transfer, target, method="pressure-matching", penalty=penalty, regularisation=0
    )
    adjoint = transfer[0].conj().T
    expected = np.linalg.solve(adjoint @ transfer[0] + 3 * np.eye(4), adjoint @ target)
    assert found[0] == pytest.approx(expected)


@pytest.mark.parametrize("rows", [2, 9], ids=["low rank", "dense"])
def test_conjugate_gradients_find_the_least_squares_taps(rows):
    grid, speakers = TapGrid(length=6, size=24, sample_rate=24.0), 5
    transfer, target = noise(0, 11, rows, speakers), noise(1, 11, rows)
    weights, shaping = 1 / np.arange(1.0, 12), 1 + 0.3 * noise(2, 11, 1)
    single = transfer.astype(np.complex64)
    normal = normal_matrices(
        [(np.ones(11), Gram.of(single))], np.full((11, 5), 0.1), np.zeros((11, 1))
    )
    errors = [ErrorTerm(single, target.astype(np.complex64))]
    problem = CausalProblem(grid, weights, errors, normal, shaping.astype(np.complex64))
    found = minimise(problem, np.zeros((6, speakers), np.float32), 200, 0, lambda: None)

    fourier = shaping * np.exp(-2j * np.pi * np.outer(np.arange(1, 12), np.arange(6)) / 24)
    stacked = np.concatenate([transfer, np.tile(0.1**0.5 * np.eye(speakers), (11, 1, 1))], axis=1)
    matrix = np.einsum("k,kml,kn->kmnl", weights**0.5, stacked, fourier).reshape(-1, 30)
    right = (weights[:, None] ** 0.5 * np.pad(target, [(0, 0), (0, speakers)])).ravel()
    expected = np.linalg.lstsq(np.r_[matrix.real, matrix.imag], np.r_[right.real, right.imag])[0]
    assert found.ravel() == pytest.approx(expected, abs=1e-4)


def test_contrast_control_is_the_generalised_eigenvector():
    transfer, root = noise(0, 1, 12, 4), noise(1, 4, 4)
    penalty, bright = 0.1 * root.conj().T @ root, np.arange(12) % 2 == 0
    found = solve_driving(
        transfer, bright * 1.0, method="contrast-control", penalty=penalty, regularisation=0
    )[0]
    lit, dark = (g.conj().T @ g for g in (transfer[0, bright], transfer[0, ~bright]))
    best = eigh(lit, dark + penalty)[1][:, -1]
    assert abs(np.vdot(best, found)) == pytest.approx(np.linalg.norm(best) * np.linalg.norm(found))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transfer": np.ones((3, 2))}, "bins, points, loudspeakers"),
        ({"target": np.ones(5)}, "'target'"),
        ({"target": [1, np.nan, 1]}, "NaN"),
        ({"penalty": -100 * np.eye(2)}, "negative eigenvalues"),
        ({"method": "amplitude matchin"}, "amplitude-matching"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(SfsrenderError, match=message):
        solve_driving(**{"transfer": noise(0, 1, 3, 2), "target": np.ones(3), **arguments})


def two_zones(method, wave=None, **options):
    """Abe et al.'s case at 1400 Hz: (MSE, contrast) in dB."""
    k, angles = 2 * np.pi * 1400 / 340, np.arange(48) * np.pi / 24
    grid = np.mgrid[-6:7, -6:7].reshape(2, -1).T
    disc = 0.05 * grid[(grid**2).sum(axis=1) <= 36] @ [1, 1j]
    points = np.r_[disc + 0.5j, disc - 0.5j]
    transfer = -0.25j * hankel2(0, k * np.abs(points[:, None] - 1.5 * np.exp(1j * angles)))
    amplitude = np.repeat([1.0, 0.0], len(disc))
    target = amplitude * (1 if wave is None else np.exp(-1j * k * (points / wave).real))
    found = np.abs(transfer @ solve_driving([transfer], target, method=method, **options)[0])
    bright, dark = np.split(found**2, 2)
    return physics.db(np.mean((found - amplitude) ** 2)), physics.db(bright.sum() / dark.sum())


@pytest.mark.parametrize(
    ("method", "options", "published"),
    [
        ("pressure-matching", {}, (-4.2, 14.5)),
        ("pressure-matching", {"wave": 1}, (-43.3, 48.8)),
        # Their contrast control has a fixed regularisation of its own.
        ("contrast-control", {"regularisation": 0, "penalty": 1e-4 * np.eye(48)}, (-6.4, 67.9)),
    ],
)
def test_linear_methods_match_the_published_two_zone_case(method, options, published):
    found = two_zones(method, **options)
    print(f"{method}: {found[0]:.1f} / {found[1]:.1f} dB")
    assert found == pytest.approx(published, abs=0.55)


def test_amplitude_matching_beats_the_published_two_zone_case():
    error, contrast = two_zones("amplitude-matching")
    print(f"amplitude-matching: {error:.1f} / {contrast:.1f} dB")
    assert error <= -36.4
    assert contrast >= 39.3
