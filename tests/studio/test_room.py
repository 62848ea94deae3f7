"""Edits of walls, materials and panels, judged by the enclosure that the setup then gives."""

import numpy as np
import pytest
from support.editing import do, editor_of, type_into
from support.studio import SETUP

from sfsrender import SfsrenderError
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.materials import MATERIALS

BOX = """
[room]
size = [6, 4, 2.5]  # taped
corner = [-3, -2, 0]
absorption = 0.3
surfaces = { "-x" = "glass" }

[radiation]

# The picture
[[room.panels]]
surface = "+x"
centre = [3, 1, 1.5]
size = [1, 1]
absorption = 0.9  # guessed
"""
L_SHAPE = [[-3, -2, 0], [-3, 2, 0], [0, 2, 0], [0, 1, 0], [3, 1, 0], [3, -2, 0]]  # clockwise


@pytest.fixture
def editor(tmp_path):
    return editor_of(tmp_path, SETUP + BOX)


def room_of(editor):
    assert editor.setup, editor.state()["notices"]
    return enclosure(editor.setup)


def wall(editor, label):
    return next(thing["id"] for thing in editor.drawing["things"] if thing["label"] == label)


def test_a_wall_moves_square_to_itself_and_takes_its_panel_along(editor):
    do(editor, "move", ids=[wall(editor, "Wall at +x")], offset=[-0.5, 7, 7])
    expected = BOX.replace("[6, 4", "[5.5, 4").replace("[3, 1,", "[2.5, 1,")
    assert editor.document.text.endswith(
        expected[expected.index("# The picture") :] + "\n[radiation]\n"
    )
    assert "size = [5.5, 4, 2.5]  # taped" in editor.document.text
    do(editor, "corner", index=0, to=[-2, -1, 0])
    np.testing.assert_array_equal(
        [room_of(editor).low, room_of(editor).high], [[-2, -1, 0], [2.5, 2, 2.5]]
    )


@pytest.mark.parametrize("side", ["-y", "+x", "+y", "-x"])
@pytest.mark.parametrize("half", [0, 1])
def test_half_of_a_split_wall_pushed_out_makes_an_l_shape(editor, side, half):
    whole = room_of(editor).named(side)[0]
    do(editor, "split", ids=[wall(editor, f"Wall at {side}")])
    number = ["-y", "+x", "+y", "-x"].index(side) + 1 + half
    type_into(editor, wall(editor, f"Wall {number}"), ("surfaces", f"wall {number}"), "brick")
    do(editor, "move", ids=[wall(editor, f"Wall {number}")], offset=(-whole.normal).tolist())
    room = room_of(editor)
    assert (len(room.outline), room.volume) == (6, 6 * 4 * 2.5 + whole.area / 2)
    brick = [s for s in room.surfaces if tuple(s.absorption) == MATERIALS["brick"]]
    assert sum(surface.area for surface in brick) == whole.area / 2 + 2.5  # with the new wall
    assert "# taped" in editor.document.text


def test_drawn_walls_replace_the_ground_and_refuse_to_cross(tmp_path):
    editor = editor_of(tmp_path, SETUP + "[ground]\n")
    do(editor, "walls", points=L_SHAPE)
    room = room_of(editor)
    assert (room.volume / room.ceiling, editor.setup.ground) == (pytest.approx(21), None)
    with pytest.raises(SfsrenderError, match="crosses itself"):
        do(editor, "corner", index=3, to=[0, -3, 0])
    do(editor, "move", ids=[wall(editor, "Wall 4")], offset=[0, 0.5, 0])
    do(editor, "delete", ids=[wall(editor, "Wall 4")])
    assert editor.setup.room.plan == ((-3, -2), (-3, 2), (0, 2), (3, 1.5), (3, -2))


def test_only_a_box_can_be_drawn_round_things_under_the_origin(tmp_path):
    editor = editor_of(tmp_path, SETUP + "[ground]\nz = -1\n")
    with pytest.raises(SfsrenderError, match="move it by 1 m"):
        do(editor, "walls", points=L_SHAPE)
    do(editor, "walls", points=[[-3, -2, 0], [-3, 2, 0], [3, 2, 0], [3, -2, 0]])
    assert room_of(editor).low.tolist() == [-3, -2, -1]


@pytest.mark.parametrize(
    ("kind", "surface", "centre"),
    [
        ("panel", "+y", (2, 2, 1)),
        ("rug", "floor", (2, 1.3, 0)),
        ("ceiling_panel", "ceiling", (2, 1.7, 2.5)),
    ],
)
def test_a_new_panel_lies_on_the_nearest_surface_of_its_kind(editor, kind, surface, centre):
    (id_,) = do(editor, "add", kind=kind, at=[2, 1.9, 1], span=4)
    assert (editor.setup.room.panels[1].surface, editor.setup.room.panels[1].centre) == (
        surface,
        centre,
    )
    do(editor, "duplicate", ids=[id_], offset=[0, 0, 0])
    first, copy = room_of(editor).named(surface)[0].patches
    assert first.area == pytest.approx(copy.area)  # so neither covers the other
    assert editor.document.text.count("\n\n[[room.panels]]") == 2
    do(editor, "delete", ids=[id_, "panels/0"])
    assert len(editor.setup.room.panels) == 1 and "guessed" not in editor.document.text


def test_a_panel_is_dragged_from_wall_to_wall_and_follows_the_ceiling(editor):
    do(editor, "move", ids=["panels/0"], offset=[-2, 5, 9])
    do(editor, "add", kind="ceiling_panel", at=[0, 0, 0], span=4)
    type_into(editor, "room", ("size",), ["6", "4", "2"])
    placed = [(panel.surface, panel.centre) for panel in editor.setup.room.panels]
    assert placed == [("+y", (1, 2, 1.5)), ("ceiling", (0, 0, 2))]


def test_materials_are_chosen_by_surface_and_a_wrong_one_hides_no_wall(editor):
    type_into(editor, "room", ("surfaces", "floor"), "carpet")
    walls = [wall(editor, f"Wall at {side}") for side in ("-x", "+y")]
    type_into(editor, walls, ("surfaces", "-x"), "0.5")
    assert dict(editor.setup.room.surfaces) == {"-x": 0.5, "floor": "carpet", "+y": 0.5}
    type_into(editor, "panels/0", ("absorption",), "woll")
    (notice,) = editor.state()["notices"]
    assert (notice["id"], notice["key"]) == ("panels/0", "absorption")
    assert sum(thing.get("kind") == "wall" for thing in editor.drawing["things"]) == 4


def test_the_walls_stay_when_the_array_moves(tmp_path):
    editor = editor_of(tmp_path, SETUP + "[room]\nsize = [6, 4, 2.5]\nabsorption = 0.3\n")
    before = room_of(editor).low
    do(editor, "move", ids=["loudspeakers/0"], offset=[0.5, 0, 0])
    np.testing.assert_array_equal(room_of(editor).low, before)
