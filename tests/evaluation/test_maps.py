"""Levels over a plane against the field at each point."""

from dataclasses import replace

import numpy as np
import pytest
from support import physics
from support.physics import db
from support.scenes import random_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.acoustics.maps import mean_squares
from sfsrender.acoustics.model import Model
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.evaluation.field.maps import typical_frequencies
from sfsrender.evaluation.spectra import Spectrum

POSITIONS = np.array([(0.3, 0, 0.1), (-0.2, 0.3, 0), (0, -0.4, -0.2)])
EXACT = sfs.DesignOptions(tolerance=sfs.Tolerance(gain_db=0, phase_degrees=0, surface_mm=0))
SETUP = setup_of(POSITIONS, spot("ear", (1, 0, 0), amplitude=0.1), design=EXACT)
PLANE = np.random.default_rng(0).uniform(-1.4, 1.4, (150, 3)) * (1, 1, 0) + (0, 0, 0.4)


def test_a_maps_few_frequencies_give_the_weighted_level():
    bank, f = random_bank(3, taps=4), np.geomspace(100, 3600, 400)
    level = np.abs(physics.pressure(bank, POSITIONS, PLANE, f)) ** 2
    expected = db(np.average(level, axis=0, weights=a_weighting(f)))
    few = typical_frequencies(Spectrum("pink"), "A", 0, (100, 3600), 48)
    found = mean_squares(Model(SETUP), few, physics.response(bank, few)[..., np.newaxis], PLANE)
    assert db(found.mean(axis=0)[:, 0]) == pytest.approx(expected, abs=0.2)


def test_a_map_with_errors_is_the_mean_over_arrays_that_have_them():
    rng, f = np.random.default_rng(1), np.array([300.0, 2000.0])
    tolerance = sfs.Tolerance(gain_db=2, phase_degrees=20)
    model = Model(replace(SETUP, design=sfs.DesignOptions(tolerance=tolerance)))
    driving = physics.response(random_bank(3), f)[..., np.newaxis]
    nepers, radians = rng.normal(size=(2, 3, 20_000)) * [[[np.log(10) / 10]], [[np.radians(20)]]]
    gains = np.exp(nepers - nepers.var() / 2 + 1j * radians)
    expected = np.mean(np.abs(model.transfer(PLANE, f) @ (driving * gains)) ** 2, axis=2)
    found = mean_squares(model, f, driving, PLANE, with_errors=2)[..., 0]
    assert db(found / expected) == pytest.approx(0, abs=0.15)


@pytest.mark.slow
def test_a_rooms_map_has_its_modes_at_low_frequencies_and_its_level_at_high_ones():
    model = Model(replace(SETUP, room=sfs.Room(size=(4, 3.5, 2.5), absorption=0.3)))
    frequencies = np.r_[60, 110, 250, np.linspace(1500, 3000, 40)]
    driving = physics.response(random_bank(3), frequencies)[..., np.newaxis]
    found = mean_squares(model, frequencies, driving, np.r_[PLANE, [(3, 0, 0.4)]])[..., 0]
    exact = np.abs(model.transfer(PLANE, frequencies) @ driving)[..., 0] ** 2
    assert not found[:, -1].any()
    assert np.abs(found[:3, :-1] ** 0.5 - exact[:3] ** 0.5).max() < 0.1 * exact[:3].mean() ** 0.5
    differences = db(found[3:, :-1].mean(axis=0) / exact[3:].mean(axis=0))
    assert abs(differences.mean()) < 0.3 and differences.std() < 1
