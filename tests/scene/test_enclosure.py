"""Rooms: their keys, their geometry and their refusals."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sfsrender as sfs
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.materials import MATERIALS
from sfsrender.scene.record import setup_record
from sfsrender.scene.setup_file import parse_setup

SCENE = """[[loudspeakers]]
positions = [[1, 1, 1], [1.5, 1, 1]]
[[zones]]
points = [[1, 1.8, 1]]
[room]
"""
BOX = "size = [6, 5, 3]\ncorner = [0, 0, 0]\n"
L_CORNERS = [[0, 0], [6, 0], [6, 2], [3, 2], [3, 5], [0, 5]]
L_SHAPE = f"plan = {L_CORNERS}\nheight = 3\n"
PLAIN = "absorption = 0.3\n"


def load(room, scene=SCENE):
    return parse_setup(scene + room, Path("room.toml"))


def panel(surface, centre, size=(1, 1), absorption=0.9):
    keys = {"surface": surface, "centre": centre, "size": size, "absorption": absorption}
    return "[[room.panels]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", range(6))
def test_plan_in_any_order_is_the_same_room(start, step):
    corners = np.roll(L_CORNERS, start, axis=0)[::step]
    room = enclosure(load(f"plan = {corners.tolist()}\nheight = 3\n{PLAIN}"))
    assert room.outline.tolist() == L_CORNERS
    assert (room.volume, room.is_box, len(room.edges())) == (63, False, 18)
    # The divergence theorem holds only if every normal, area and origin is right.
    assert sum(-s.area * s.normal @ s.origin for s in room.surfaces) / 3 == pytest.approx(63)
    for number in range(6):
        (wall,) = room.named(f"wall {number + 1}")
        middle = (corners[number] + corners[(number + 1) % 6]) / 2
        assert np.allclose((wall.origin + wall.extent / 2 @ wall.axes)[:2], middle)
    points = np.random.default_rng(0).integers(-2, 14, (2000, 3)) / 2
    x, y, z = points.T
    inside = (points >= 0).all(axis=1) & (z <= 3) & (((x <= 6) & (y <= 2)) | ((x <= 3) & (y <= 5)))
    assert np.array_equal(room.contains(points), inside)


def test_narrowest_name_sets_the_absorption():
    surfaces = 'surfaces = { "wall 2" = "Wood_Floor", "+x" = 0.5, walls = 0.1, floor = 0 }'
    room = enclosure(load(L_SHAPE + PLAIN + surfaces))
    assert [s.absorption[0] for s in room.surfaces] == [0.1, 0.18, 0.1, 0.5, 0.1, 0.1, 0, 0.3]
    assert tuple(room.surfaces[1].absorption) == MATERIALS["wood floor"]
    timed = enclosure(load(BOX + 'reverberation_time = 0.5\nsurfaces = { "+y" = "glass" }'))
    assert [s.name for s in timed.surfaces] == ["-y", "+x", "+y", "-x", "floor", "ceiling"]
    assert [s.name for s in timed.surfaces if s.absorption is not None] == ["+y"]


def test_later_panels_cover_earlier_ones():
    panels = panel("+x", [3, 3, 1], (2, 1)) + panel("wall 4", [3, 4, 1.25], (1, 1), "glass")
    wall = enclosure(load(L_SHAPE + PLAIN + panels)).surfaces[3]
    assert [patch.area for patch in wall.patches] == [2 - 0.5 * 0.75, 1]
    assert wall.patch_at([[3, 2.1, 1], [3, 3.9, 1], [3, 3, 2]]).tolist() == [0, 1, -1]
    assert wall.patches[0].corners.tolist() == [[3, 2, 0.5], [3, 4, 0.5], [3, 4, 1.5], [3, 2, 1.5]]


def test_walls_stay_when_the_array_moves():
    setup = load("size = [6, 5, 3]\n" + PLAIN)
    moved = replace(setup, loudspeakers=[sfs.Loudspeaker(position=(0, 0, 0))])
    assert enclosure(setup).low.tolist() == [-1.75, -1.5, -0.5]
    assert len({enclosure(moved), enclosure(setup)}) == 1
    assert setup.room == sfs.Room(size=(6, 5, 3), absorption=0.3)
    assert setup_record(setup)["room"] == {"size": [6, 5, 3], "absorption": 0.3}
    assert setup_record(moved)["room"]["corner"] == [-1.75, -1.5, -0.5]


def test_record_is_plain_data():
    surfaces = f"surfaces = {{ floor = {[0.5] * 7} }}\n"
    record = setup_record(load(L_SHAPE + PLAIN + surfaces + panel("floor", [1, 1, 0])))
    assert json.loads(json.dumps(record)) == record


@pytest.mark.parametrize("room", ["size = [6, 5, 2.9]\ncorner = [0, 0, 0.1]\n", L_SHAPE])
def test_loudspeakers_may_be_flush(room):
    assert load(room + PLAIN, SCENE.replace("[1, 1, 1], [1.5, 1, 1]", "[1, 1, 3], [6, 1, 1]"))
    with pytest.raises(sfs.SfsrenderError, match="Loudspeaker 1 is not inside"):
        load(room + PLAIN, SCENE.replace("[1, 1, 1]", "[1, 1, 3.001]"))


@pytest.mark.parametrize(
    ("room", "cause"),
    [
        (BOX + "absorption = 1.05", "from 0 to 1, not 1.05"),
        (BOX + "absorption = nan", "from 0 to 1"),
        (BOX + "absorption = 0", "hardly decay"),
        (BOX + PLAIN + "surfaces = { floor = [0, 0, 0, -0.1, 0, 0, 0] }", "'floor' must be from 0"),
        (BOX + "absorption = [0.1, 0.2]", "seven octaves"),
        (BOX + 'absorption = "carpit"', "unknown material 'carpit'.*wood floor, carpet"),
        (BOX + PLAIN + "[[panels]]", r"line 9: .*Write \[\[room.panels"),
        (BOX + "surfaces = { floor = 0.1 }", "'-y' has no absorption"),
        (BOX + PLAIN + "surfaces = { roof = 0.1 }", "unknown surface 'roof'"),
        (L_SHAPE + PLAIN + "surfaces = { wall_7 = 0.1 }", "no surface 'wall 7'"),
        ("plan = [[0, 0], [4, 4], [4, 0], [0, 4]]\nheight = 3\n" + PLAIN, "wall 1 meets wall 3"),
        ("plan = [[0, 0], [2, 2], [4, 4]]\nheight = 3\n" + PLAIN, "crosses itself"),
        ("plan = [[0, 0], [4000, 0], [0, 4000]]\nheight = 3\n" + PLAIN, "in metres"),
        (f"plan = {[[n, n * n / 9] for n in range(33)]}\nheight = 3\n" + PLAIN, "3 to 32 corners"),
        (f"plan = {L_CORNERS}\n" + PLAIN, "'height'"),
        (BOX + PLAIN + panel("floor", [1, 1, 0]) * 257, "the limit is 256"),
        (BOX + PLAIN + panel("floor", [1, 1, 0]) + panel("-x", [1, 1, 1]), "line 16: Panel 2.*1 m"),
        (BOX + PLAIN + panel("-x", [0, 1, 2.8]), "past the edge"),
        (L_SHAPE + PLAIN + panel("floor", [3, 2, 0]), "past the edge"),
    ],
    ids=lambda text: text[-24:],
)
def test_refusals_name_the_cause(room, cause):
    with pytest.raises(sfs.SfsrenderError, match=cause):
        load(room)


def test_released_room_keeps_its_meaning(root):
    folder = root / "tests/released/version-1-indoors"
    setup = sfs.load_setup(folder / "floor-plan.toml")
    saved = sfs.FilterBank.load(folder / "floor-plan.wav").setup["room"]
    assert {key: setup_record(setup)["room"][key] for key in saved} == saved
    room = enclosure(setup)
    assert (room.volume, room.surfaces[-1].patches[0].area) == pytest.approx((37.5, 0.72))
    assert [s.name for s in room.surfaces if s.absorption is not None] == [
        "wall 1",
        "wall 2",
        "floor",
    ]
