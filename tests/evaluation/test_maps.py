"""Levels over a plane against the field at each point."""

from dataclasses import replace

import numpy as np
import pytest
from support import physics
from support.physics import db
from support.scenes import random_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.evaluation.field.maps import level_map, mean_squares

POSITIONS = np.array([(0.3, 0, 0.1), (-0.2, 0.3, 0), (0, -0.4, -0.2)])
EXACT = sfs.DesignOptions(tolerance=sfs.Tolerance(gain_db=0, phase_degrees=0))
SETUP = setup_of(POSITIONS, spot("ear", (1, 0, 0), amplitude=0.1), design=EXACT)
PLANE = np.random.default_rng(0).uniform(-1.4, 1.4, (150, 3)) * (1, 1, 0) + (0, 0, 0.4)


def test_a_map_is_the_weighted_level_or_that_of_one_band():
    bank = random_bank(3, taps=4)
    for band, f in ((None, np.geomspace(100, 3600, 400)), ((400, 500), np.geomspace(400, 500, 99))):
        level = np.abs(physics.pressure(bank, POSITIONS, PLANE, f) / 0.1) ** 2
        expected = db(np.average(level, axis=0, weights=None if band else a_weighting(f)))
        assert level_map(Model(SETUP), bank, PLANE, band=band) == pytest.approx(expected, abs=0.2)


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
