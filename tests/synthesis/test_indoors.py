"""Designs made for a [room], scored in that room as built by an independent simulation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import as_built, heard, indoors, physics

from sfsrender import design, evaluate

pytestmark = pytest.mark.slow


@cache
def designed(name):
    setup = indoors.scene(name)
    return setup, design(setup), as_built.box(setup)


def level(built, bank):
    """In dB against the target: the bright zone's mean over pink noise from 315 Hz."""
    return physics.db(built.power(bank, "bright")[heard.PINK > 280].mean())


@pytest.mark.parametrize(
    ("name", "contrast", "direct_error"),
    [("seats", 5.8, -12.5), ("sofa", 9.8, -15), ("ceiling", 11.5, -14.5)],
)
def test_a_design_for_the_room_beats_one_without_it_as_built(name, contrast, direct_error):
    setup, bank, built = designed(name)
    found, baseline = built.score(bank), built.score(built.delay_and_sum())
    unaware = built.score(design(replace(setup, room=None)))
    print(f"{name}: {found}\n  designed without the room: {unaware}\n  delay-and-sum: {baseline}")
    assert found.contrast >= max(contrast, unaware.contrast + 0.4, baseline.contrast + 1)
    assert found.direct_error <= direct_error
    assert found.ripple <= 3.5
    assert abs(level(built, bank)) <= 2
    assert np.abs(bank.filters.sum(axis=2, dtype=float)).max() < 1e-3


def test_evaluate_prints_what_the_room_as_built_gives():
    setup, bank, built = designed("seats")
    printed = evaluate(setup, bank)["programmes"][0]["heard"]["array"]
    found = built.score(bank)
    assert printed["contrast_with_errors_dba"] == pytest.approx(found.contrast, abs=0.8)
    assert printed["level_offset_db"] == pytest.approx(level(built, bank), abs=1)
