"""What is said and drawn of a room's leaks, and of a setup that states no room."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.scenes import gain_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.evaluation.evaluation import assess
from sfsrender.reporting.fields import fields_of
from sfsrender.reporting.headlines import headline_lines
from sfsrender.reporting.layout import layout_of
from sfsrender.reporting.views import views_of

ZONES = spot("near", (0, 1, 1.5)), spot("far", (4, 0, 1.5), amplitude=0)
# Only the floor reflects. Its path is 5 m long and the direct one 4 m, so it brings 16 / 41.
ROOM = sfs.Room(size=(8, 6, 3), corner=(-2, -3, 0), absorption=1, surfaces={"floor": 0})


def test_the_leaks_are_told_with_their_shares_and_marked_where_they_are_reflected():
    (view,) = views_of(
        {"Array": assess(setup_of([(0, 0, 1.5)], *ZONES, room=ROOM), gain_bank([1]))}
    )
    printed = "\n".join(headline_lines(view.summary))
    assert "61% of the leak arrives directly\n  The rest: 39% by the floor." in printed
    assert f"reverberation time is {view.summary['room']['reverberation_time']:.2f} s" in printed
    assert "ordinary room" not in printed
    fields = fields_of(view)
    for maps, place in ((fields.plan, (2, 0)), (fields.section, (2, 0))):
        array, *baselines = (panel.layout.marks for panel in maps.panels)
        assert [mark.label for mark in array] == ["floor 39%"] and not any(baselines)
        assert array[0].position[:2] == pytest.approx(np.array(place), abs=0.01)


def test_panels_are_outlined_where_they_lie():
    rug = sfs.Panel(surface="floor", centre=(2, 1, 0), size=(2, 1), absorption="carpet")
    setup = setup_of([(0, 0, 1.5)], *ZONES, room=replace(ROOM, panels=[rug]))
    (outline,) = layout_of(Model(setup), 0).panels
    assert (outline.min(axis=0).tolist(), outline.max(axis=0).tolist()) == (
        [1, 0.5, 0],
        [3, 1.5, 0],
    )


def test_a_setup_with_no_room_is_told_what_one_would_leave():
    summary = sfs.evaluate(setup_of([(0, 0, 1.5)], *ZONES), gain_bank([1]))
    told = re.search(
        r"About (\d+) dBA .* ordinary room\n.*\[room\]", "\n".join(headline_lines(summary))
    )
    left = summary["programmes"][0]["heard"]["array"]["contrast_indoors_dba"]
    assert int(told[1]) == round(left) < 8  # of 12 dB in a free field
