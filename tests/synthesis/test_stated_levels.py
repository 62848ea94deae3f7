"""Bright zones whose levels are stated in different ways."""

import pytest
from support.scenes import setup_of, spot

from sfsrender import Loudspeaker, Programme, design


@pytest.mark.parametrize(
    ("second", "heard", "warned"),
    [({"amplitude": 0}, 1, True), ({"level_spl": 70}, 1, False), ({}, 0, False)],
)
def test_a_bright_zone_that_falls_back_to_pascals_is_pointed_out(second, heard, warned, caplog):
    speakers = [Loudspeaker(position=(x, 1, 0), full_scale_spl=100) for x in (0, 3)]
    zones = spot("a", (0, 0, 0), level_spl=80), spot("b", (3, 0, 0), **second)
    design(setup_of(speakers, *zones, programmes=[Programme(amplitudes={"a": 1, "b": heard})]))
    assert ("'b' has no 'level_spl'" in caplog.text) == warned
    assert ("plays at 91 dB SPL, where 'a' plays at 80" in caplog.text) == warned
