"""The saved setup with a floor plan, materials and panels keeps its meaning."""

import numpy as np
import pytest

import sfsrender
from sfsrender.acoustics.model import Model


def test_a_furnished_room_opens_whole(root):
    setup = sfsrender.load_setup(root / "tests/released/version-1-indoors/room.toml")
    model = Model(setup)
    surfaces = {surface.name: surface for surface in model.enclosure.surfaces}
    assert model.enclosure.volume == pytest.approx(18.75 * 2.6)
    assert surfaces["wall 2"].normal == pytest.approx([-1, 0, 0])
    assert surfaces["wall 2"].absorption[[0, 3]] == pytest.approx([0.1, 0.03])
    assert surfaces["ceiling"].absorption[2] == 0.4 and surfaces["wall 1"].absorption is None
    (rug,) = surfaces["floor"].patches
    assert (rug.area, rug.absorption[3]) == pytest.approx((3.2, 0.6))
    assert np.ptp(rug.corners, axis=0) == pytest.approx([2, 1.6, 0])
    assert 0.38 < model.reverberation_times()[2:4].mean() < 0.45
    assert (model.tolerance().surface_mm, setup.speech.level_dba) == (15, 58)
