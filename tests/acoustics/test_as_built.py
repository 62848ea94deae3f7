"""The independent scorer, against pyroomacoustics and against itself."""

from dataclasses import replace

import numpy as np
import pytest
from support import as_built, physics

import sfsrender as sfs

pytestmark = pytest.mark.slow

SURFACES = {"+y": 0.5, "-x": 0.6, "floor": 0.4}
SETUP = sfs.Setup(
    loudspeakers=[
        sfs.Loudspeaker(position=(0.5, y, 1), directivity=sfs.Piston(diameter=0.05))
        for y in (1.7, 1.9, 2.1)
    ],
    zones=[
        sfs.Zone(name="bright", shape=sfs.Sphere(centre=(2.5, 2.6, 1.1), radius=0.2)),
        sfs.Zone(name="quiet", shape=sfs.Sphere(centre=(2.5, 1, 1.1), radius=0.2), amplitude=0),
    ],
    room=sfs.Room(size=(4, 5, 2.6), corner=(0, 0, 0), absorption=0.8, surfaces=SURFACES),
)


def quiet_field(room=SETUP.room, exact=1000):
    detail = {"exact": exact, "neglected": 1e-5}
    return as_built.box(replace(SETUP, room=room), seed=None, points=4, **detail).fields["quiet"]


def difference_db(found, wanted):
    return physics.db(np.sum(np.abs(found - wanted) ** 2) / np.sum(np.abs(wanted) ** 2))


def test_box_has_the_field_of_pyroomacoustics_images():
    corners = [(0, 0), (4, 0), (4, 5), (0, 5)]
    room = sfs.Room(plan=corners, height=2.6, absorption=0.8, surfaces=SURFACES)
    peer = as_built.plan(replace(SETUP, room=room), order=7, points=4).fields["quiet"]
    assert difference_db(quiet_field(), peer) < -35
    assert difference_db(quiet_field(exact=40), peer) < -20


def test_panel_over_a_whole_wall_acts_as_that_wall():
    panel = sfs.Panel(surface="+y", centre=(2, 5, 1.3), size=(4, 2.6), absorption="carpet")
    covered = quiet_field(replace(SETUP.room, panels=[panel]))
    other_wall = quiet_field(replace(SETUP.room, surfaces=SURFACES | {"+y": "carpet"}))
    assert difference_db(covered, other_wall) < -40 < -25 < difference_db(covered, quiet_field())
