"""The paper's array, from the setup file to the saved filters."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from support import designs, physics

import sfsrender
from sfsrender.acoustics.model import Model
from sfsrender.synthesis.designer import design_in_full

BETWEEN_BINS = (np.arange(13, 127) + 0.5) * 7.8125
POINTS = physics.cylinder_points(3000, seed=1)


@pytest.fixture(scope="module")
def setup(root):
    return sfsrender.load_setup(root / "setups/paper.toml")


@pytest.fixture(scope="module")
def bank(root):
    return sfsrender.FilterBank.load(root / "filters/paper.wav")


def scores(setup, bank):
    amplitude = np.abs(physics.pressure(bank, designs.places(setup), POINTS, BETWEEN_BINS))
    power, _ = designs.half_space_power(setup, bank, BETWEEN_BINS, 0.8)
    return physics.db(np.mean((amplitude - 1) ** 2)), physics.db(power.mean())


def cost_of(setup, frequencies, driving):
    """The paper's cost, written out, with the radiation matrix that has its own tests."""
    grid = np.mgrid[-4:5, -4:5, -1:2].reshape(3, -1).T
    points = 0.05 * grid[grid[:, 0] ** 2 + grid[:, 1] ** 2 <= 16]
    assert len(points) == 147
    cost = 10 * np.sum(np.abs(np.diff(driving, axis=0)) ** 2)
    for frequency, d in zip(frequencies, driving, strict=True):
        k = 2 * np.pi * frequency / 343
        transfer = np.transpose([physics.point_source(p)(points, k) for p in designs.places(setup)])
        cost += np.sum((np.abs(transfer @ d) - 1) ** 2)
    if setup.radiation:
        values, vectors = np.linalg.eigh(Model(setup).radiation(frequencies))
        parts = np.einsum("klm,kl->km", vectors.conj(), driving)
        cost += 2e4 * np.sum(np.maximum(values, 0) * np.abs(parts) ** 2)
    return cost


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "solver", "most"),
    [
        ("paper", "admm", 1030),
        ("paper", "auto", 1007),
        ("paper-uniform", "auto", 1280),
        ("paper-plain", "auto", 12),
    ],
)
def test_cost(root, name, solver, most):
    setup = sfsrender.load_setup(root / f"setups/{name}.toml")
    result = design_in_full(replace(setup, design=replace(setup.design, solver=solver)))
    assert result.frequencies == pytest.approx(np.arange(1, 129) * 7.8125)
    assert result.cost == pytest.approx(cost_of(setup, result.frequencies, result.driving[0]))
    assert result.cost <= most


@pytest.mark.slow
def test_admm_filters(setup):
    bank = sfsrender.design(replace(setup, design=replace(setup.design, solver="admm")))
    error, power = scores(setup, bank)
    print(f"With ADMM: amplitude error {error:.1f} dB, power {power:.1f} dB")
    assert (error, power) == pytest.approx((-18.8, -38.4), abs=0.5)


def test_shipped_bank_is_current(setup, bank):
    fresh = sfsrender.design(setup)
    fix = "run: sfsrender design setups/paper.toml -o filters/paper.wav"
    assert (fresh.setup, fresh.delay) == (bank.setup, bank.delay), fix
    assert np.linalg.norm(fresh.filters - bank.filters) < 1e-4 * np.linalg.norm(bank.filters), fix


def test_shipped_bank_between_bins_and_points(setup, bank):
    error, power = scores(setup, bank)
    print(f"filters/paper.wav: amplitude error {error:.1f} dB, power {power:.1f} dB")
    assert (error, power) == pytest.approx((-19.8, -38.1), abs=0.1)


@pytest.mark.parametrize("centre", designs.third_octaves(63, 16000).round())
def test_level_and_leak_in_every_third_octave(setup, bank, centre):
    level, leak = designs.band_scores(setup, bank, centre)
    assert abs(level) <= 0.7
    assert leak <= 0.1


def test_no_gain_at_zero_hertz(bank):
    assert np.abs(bank.filters.sum(axis=2, dtype=float)).max() < 1e-5


def test_rendered_click_carried_through_the_air(setup, bank, tmp_path):
    """Delays of r/c and gains of 1/(4 pi r) alone, so a wrong sign convention would show."""
    soundfile.write(tmp_path / "click.wav", np.r_[1.0, np.zeros(99)], 48000, "FLOAT")
    sfsrender.render_file(tmp_path / "click.wav", bank, tmp_path / "out.wav")
    signals, _ = soundfile.read(tmp_path / "out.wav")
    time, offsets = np.arange(len(signals) + 300), np.arange(-16, 17)
    heard = np.zeros((150, len(time)))
    for ear, point in zip(heard, POINTS, strict=False):
        for signal, r in zip(
            signals.T, np.linalg.norm(point - designs.places(setup), axis=1), strict=True
        ):
            whole, part = divmod(r / 343 * 48000, 1)
            kernel = np.sinc(offsets - part) * np.cos(np.pi * (offsets - part) / 34) ** 4
            delayed = np.convolve(signal, kernel)
            ear[int(whole) - 16 :][: len(delayed)] += delayed / (4 * np.pi * r)
    found = np.abs(heard @ np.exp(-2j * np.pi * np.outer(time, BETWEEN_BINS) / 48000))
    predicted = np.abs(physics.pressure(bank, designs.places(setup), POINTS[:150], BETWEEN_BINS))
    error = physics.db(np.mean((found - 1) ** 2))
    assert error == pytest.approx(physics.db(np.mean((predicted - 1) ** 2)), abs=0.1)
    assert error <= -18
    # Bass and treble arrive together, and soon.
    spectrum, frequencies = np.fft.rfft(heard), np.fft.rfftfreq(len(time), 1 / 48000)
    arrivals = [
        (np.fft.irfft(spectrum * band) ** 2).sum(axis=0).argmax() / 48
        for band in (frequencies < 1000, frequencies > 1500)
    ]
    assert max(arrivals) <= 15
    assert arrivals[0] == pytest.approx(arrivals[1], abs=1)


@pytest.mark.slow
def test_control_to_four_kilohertz(setup):
    zones = [replace(setup.zones[0], spacing=0.025)]
    options = replace(setup.design, max_frequency=4000, bins=512, smoothness=65)
    radiation = replace(setup.radiation, weight=1.3e5)
    setup = replace(setup, zones=zones, design=options, radiation=radiation)
    bank = sfsrender.design(setup)
    leaks = [designs.band_scores(setup, bank, f)[1] for f in designs.third_octaves(125, 3150)]
    assert len(leaks) == 15
    assert max(leaks) <= -2
