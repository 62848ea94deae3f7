"""The ``grid`` of ``[[loudspeakers]]``."""

import numpy as np
import pytest

from sfsrender import SfsrenderError, load_setup
from sfsrender.scene.loudspeakers import Grid
from sfsrender.scene.setup import positions


def test_channels_run_along_each_row_in_turn(root):
    setup = load_setup(root / "tests/released/version-1-indoors/grid.toml")
    level = [(x, y, 2.5) for x in (0.1, -0.1) for y in (-0.2, 0, 0.2)]
    upright = [(x, 2, z) for z in (0.95, 1.05) for x in (0.75, 1.25)]
    np.testing.assert_allclose(positions(setup), level + upright, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"count": 4}, "'count' must be a list of whole numbers"),
        ({"count": [100, 100]}, "10000 loudspeakers, and the limit"),
        ({"spacing": 0}, "'spacing'"),
        ({"along": [0, 0, 1]}, "on one line"),
        ({"across": 180}, "on one line"),
    ],
)
def test_a_grid_that_cannot_be_built_is_refused_with_the_cause(keys, message):
    with pytest.raises(SfsrenderError, match=message):
        Grid(**{"count": [2, 2], "spacing": 0.1} | keys)
