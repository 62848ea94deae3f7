"""Edits of a setup's text, judged by what the setup's own reader then finds."""

import difflib
import json
import tomllib
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import editing
from support.editing import do, type_into

from sfsrender import Radiation, SfsrenderError
from sfsrender.scene.setup import positions
from sfsrender.studio.editing.text import SetupText

SHIPPED = sorted((Path(__file__).parents[2] / "setups").glob("*.toml"))
TEXT = """\
# Two seats.
sample_rate = 48000  # of the card

# The bar
[[loudspeakers]]
line = { count = 4, start = [1.0, 0.3, 1], end = [1.0, -0.3, 1] }  # 20 cm apart
directivity = "cardioid"
facing = 180

# Where one sits
[[Zones]]
name = "A"
cylinder = { Center = [0, 0.45, 1], radius = 0.1, height = 0.1 }  # a head

# The fill
[[loudspeakers]]
positions = [
    [-1, 1.123456, 2],  # left
    [-1, 0, 2],  # middle
    [-1, -1, 2],  # right
]

# Where the other sits
[[Zones]]
name = "a"
[Zones.sphere]
centre = [0, -0.45, 1]  # lower
radius = 0.1

[[programmes]]
amplitudes = { A = 1, a = 0.1 }

[radiation]
quiet_direction = 90  # the door
"""


def editor_of(folder, text=TEXT):
    return editing.editor_of(folder, text)


@pytest.fixture
def editor(tmp_path):
    return editor_of(tmp_path)


def changed_lines(editor):
    lines = difflib.ndiff(TEXT.splitlines(), editor.document.text.splitlines())
    return [line for line in lines if line[0] in "+-"]


def test_a_move_rewrites_only_the_numbers_that_changed(editor):
    do(editor, "move", ids=["zones/0", "zones/1", "channel/6"], offset=[0.25, 0, 0])
    expected = TEXT.replace("[0, 0.45", "[0.25, 0.45").replace("[0, -0.45", "[0.25, -0.45")
    assert editor.document.text == expected.replace("[-1, 0, 2]", "[-0.75, 0, 2]")


def test_deleting_takes_a_things_own_comments_and_leaves_the_others(editor):
    do(editor, "delete", ids=["zones/0", "channel/6"])
    assert [line for line in changed_lines(editor) if line[2:]] == [
        "- # Where one sits",
        "- [[Zones]]",
        '- name = "A"',
        "- cylinder = { Center = [0, 0.45, 1], radius = 0.1, height = 0.1 }  # a head",
        "-     [-1, 0, 2],  # middle",
        "- amplitudes = { A = 1, a = 0.1 }",
        "+ amplitudes = { a = 0.1 }",
    ]


def test_one_loudspeaker_leaves_its_line_and_every_channel_keeps_its_place(editor):
    before = positions(editor.setup)
    do(editor, "move", ids=["channel/2"], offset=[0, 0, 0.5])
    do(editor, "turn", ids=["channel/3"], degrees=90)
    type_into(editor, "channel/1", ("band",), "50, 200")
    before[1, 2] += 0.5
    np.testing.assert_allclose(positions(editor.setup), before)
    speakers = editor.setup.loudspeakers
    fronts = [(-1, 0, 0), (-1, 0, 0), (0, -1, 0), (-1, 0, 0)]
    np.testing.assert_allclose([speaker.facing for speaker in speakers[:4]], fronts, atol=1e-9)
    assert [speaker.band for speaker in speakers[:2]] == [(50, 200), None]
    assert all(speaker.directivity for speaker in speakers[:4])
    assert "# 20 cm apart" in editor.document.text


@pytest.mark.parametrize(
    "group",
    [
        "ring = { count = 5, radius = 1, z = 0.3, centre = [2, 1, 0], start_angle = 10 }",
        "line = { count = 3, start = [1, 0, 0], end = [3, 2, 1] }",
        "positions = [[1, 0, 0], [3, 2, 1], [1, 2, 0]]",
        'file = "layout.csv"',
        "grid = { count = [3, 2], spacing = [1, 2], centre = [2, 1, 0], across = [0, 1, 1] }",
    ],
)
def test_a_group_turns_round_its_middle_and_moves_whole(tmp_path, group):
    (tmp_path / "layout.csv").write_text("1,0,0\n3,2,1\n1,2,0\n")
    zone = "[[zones]]\nsphere = { centre = [9, 9, 0], radius = 0.1 }\n"
    editor = editor_of(tmp_path, f"[[loudspeakers]]\n{group}\nfacing = 10\n{zone}")
    x, y, z = positions(editor.setup).T
    do(editor, "turn", ids=["loudspeakers/0"], degrees=30)
    do(editor, "move", ids=["loudspeakers/0", "channel/1"], offset=[1, 0, 2])
    turned = (x + 1j * y - (2 + 1j)) * np.exp(1j * np.pi / 6) + (3 + 1j)
    expected = np.column_stack([turned.real, turned.imag, z + 2])
    np.testing.assert_allclose(positions(editor.setup), expected, atol=1e-4)
    front = editor.setup.loudspeakers[0].facing
    assert np.degrees(np.arctan2(front[1], front[0])) == pytest.approx(40)
    assert (tmp_path / "layout.csv").read_text() == "1,0,0\n3,2,1\n1,2,0\n"


def test_programmes_follow_a_zone_that_is_renamed_or_copied(editor):
    name = 'x" = 1 }\\ # <b>'
    type_into(editor, "zones/0", ("name",), name)
    assert do(editor, "duplicate", ids=["zones/1"], offset=[0, -1, 0]) == ["zones/2"]
    assert dict(editor.setup.programmes[0].amplitudes) == {name: 1, "a": 0.1, "a 2": 0.1}
    assert editor.setup.zones[2].shape.centre == (0, -1.45, 1)
    with pytest.raises(SfsrenderError, match="Another zone is named 'a'"):
        type_into(editor, "zones/0", ("name",), "a")


def test_a_quiet_direction_stays_one_key_until_it_needs_more(editor):
    do(editor, "turn", ids=["quiet/0"], degrees=45)
    assert changed_lines(editor)[1] == "+ quiet_direction = 135  # the door"
    type_into(editor, "quiet/0", ("width",), "60")
    do(editor, "duplicate", ids=["quiet/0"], offset=[0, 0, 0])
    assert [lobe.width for lobe in editor.setup.radiation.quiet] == [60, 60]
    do(editor, "delete", ids=["quiet/0", "quiet/1"])
    assert editor.setup.radiation.quiet == ()


KINDS = ["loudspeaker", "line", "ring", "grid", "bright", "quiet", "head", "direction", "programme"]


@pytest.mark.parametrize("kind", [*KINDS, "room", "ground", "radiation"])
def test_each_addition_gives_a_valid_setup_with_a_form_and_can_be_deleted(tmp_path, kind):
    text = "[loudspeakers]\nring = { count = 4, radius = 1, z = 1 }\n"
    editor = editor_of(tmp_path, text + "[[zones]]\nsphere = { centre = [0, 0, 1], radius = 0.1 }")
    before = editor.setup
    (id_,) = do(editor, "add", kind=kind, at=[2, 0.1, 1], span=4)
    assert editor.setup and editor.setup != before, editor.state()["notices"]
    assert any(field["common"] for field in editor.form([id_]))
    do(editor, "delete", ids=[id_])
    # The first programme, and the table that a quiet direction stood in, are things of their own.
    left = {"programme": {"programmes": ANY}, "direction": {"radiation": Radiation()}}
    assert vars(editor.setup) == vars(before) | left.get(kind, {})
    assert len(editor.setup.programmes) == (kind == "programme")


@pytest.mark.parametrize("kind", ["room", "ground"])
@pytest.mark.parametrize("z", [-2, 0, 0.3, 6])
def test_a_new_room_or_ground_leaves_everything_in_the_air(tmp_path, kind, z):
    text = f"[loudspeakers]\nring = {{ count = 4, radius = 1, z = {z} }}\n"
    text += f"[[zones]]\nsphere = {{ centre = [0, 0, {z}], radius = 0.1 }}\n"
    text += f"[[zones]]\nbox = {{ centre = [9, -7, {z}], size = [4, 4, 1] }}\namplitude = 0"
    editor = editor_of(tmp_path, text)
    do(editor, "add", kind=kind, at=[0, 0, 0], span=4)
    assert getattr(editor.setup, kind, None), editor.state()["notices"]


def test_an_empty_plan_says_what_to_add_and_a_mistake_in_it_is_still_one(tmp_path):
    def said(text):
        (notice,) = editor_of(tmp_path, text).state()["notices"]
        return notice["level"], notice["text"]

    assert said("") == ("note", "Add loudspeakers and a bright zone to see the sound.")
    assert said("[[loudspeakers]]\npositions = [[0, 0, 0]]")[1].startswith("Add a bright zone")
    assert [said(text)[0] for text in ("[[zone]]", "[[zones")] == ["error", "error"]


@pytest.mark.parametrize(
    ("after", "key"),
    [
        ("facing = 180", 'response = "../a.frd"'),
        ("# right\n]", 'directivity = { file = "../a.sofa" }'),
        ("# right\n]", 'directivity = { files = "link_*.dat" }'),
        ("# the door", '[[Zones]]\nhead = { centre = [3, 0, 1], hrtf = "../a.sofa" }'),
        ("# the door", '[[Zones]]\nresponses = { file = "link_0.dat" }'),
    ],
)
def test_no_kind_of_file_is_read_from_outside_the_folder(tmp_path, after, key):
    (folder := tmp_path / "work").mkdir()
    for name in ("a.frd", "a.sofa"):
        (tmp_path / name).write_text("100 0\n200 0\n")
    (folder / "link_0.dat").symlink_to(tmp_path / "a.frd")
    editor = editor_of(folder, TEXT.replace(after, f"{after}\n{key}"))
    assert "outside the folder" in editor.state()["notices"][0]["text"]


@pytest.mark.parametrize("shape", ["sphere", "box", "head"])
def test_a_zone_takes_another_shape_in_the_same_place(editor, shape):
    type_into(editor, "zones/0", ("shape",), shape)
    zone = editor.setup.zones[0]
    extent = zone.shape or zone.head
    assert (type(extent).__name__.lower(), extent.centre) == (shape, (0, 0.45, 1))


@pytest.mark.parametrize("typed", ["0.25", "0,25", ".25", " 2.5e-1 "])
def test_numbers_are_read_as_people_type_them(editor, typed):
    type_into(editor, "zones/0", ("cylinder", "radius"), typed)
    assert editor.setup.zones[0].shape.radius == 0.25


def test_an_emptied_field_gives_the_default_back(editor):
    type_into(editor, "design", ("tolerance", "gain_db"), "2")
    assert editor.setup.design.tolerance.gain_db == 2
    type_into(editor, "design", ("tolerance", "gain_db"), "")
    assert editor.document.text == TEXT


@pytest.mark.slow
def test_a_mistake_gets_the_command_lines_message_at_its_field(editor, tmp_path, cli):
    type_into(editor, "zones/1", ("sphere", "radius"), "10 cm")
    (notice,) = editor.state()["notices"]
    assert (notice["id"], notice["key"], editor.setup) == ("zones/1", "radius", None)
    editor.document.save()
    assert notice["text"] in cli("design", tmp_path / "setup.toml", "--check", fails=True).stderr
    things = {thing["id"]: thing.get("kind") for thing in editor.state()["drawing"]["things"]}
    assert (things["zones/0"], things["zones/1"]) == ("zone", None)


def test_a_problem_between_two_things_stands_at_the_loudspeaker(editor):
    type_into(editor, "channel/6", ("position",), ["0", "0.45", "1"])
    assert editor.state()["notices"][0]["id"] == "channel/6"


def test_the_steps_of_a_drag_start_from_one_place_and_are_undone_together(editor):
    for x in (0.1, 0.2, 0, 0.3):
        do(editor, "move", "drag", ids=["zones/0"], offset=[x, 0, 0])
    assert editor.setup.zones[0].shape.centre[0] == 0.3
    moved = editor.document.text
    editor.document.undo()
    assert (editor.document.text, editor.document.can_undo) == (TEXT, False)
    editor.document.redo()
    assert editor.document.text == moved


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_setup_survives_typing_each_value_again_and_a_move_there_and_back(tmp_path, path):
    editor = editor_of(tmp_path, path.read_text("utf-8"))
    text, before, drawing = editor.document.text, positions(editor.setup), editor.state()["drawing"]
    ids = [thing["id"] for thing in drawing["things"]]
    for id_ in [*ids, *drawing["tables"], "setup"]:
        for field in editor.form([id_]):
            if any(field["value"]) and field["keys"] != ("shape",):
                details = {"keys": field["keys"], "kind": field["kind"], "typed": field["value"]}
                editor.edit({"action": "set", "ids": [id_], **details})
    assert editor.document.text == text
    for step, x in ((1, 1), (-1, 0)):
        do(editor, "move", ids=[id_ for id_ in ids if "quiet" not in id_], offset=[step, 0, 0])
        groups = [t for t in editor.state()["drawing"]["things"] if t.get("kind") == "group"]
        drawn = np.concatenate([group["points"] for group in groups])
        np.testing.assert_allclose(drawn, np.add(before, [x, 0, 0]), atol=1e-4)
    assert editor.document.text.count("#") == text.count("#")


FURNISHED = (
    TEXT
    + """
[room]
size = [8, 6, 3]  # taped
absorption = 0.3

[[room.panels]]
surface = "floor"  # the rug
centre = [0, 0, 0]
size = [1, 1]
absorption = "carpet"

[tracking]
"""
)
_ids = st.sampled_from(
    [
        "zones/0",
        "zones/1",
        "loudspeakers/0",
        "loudspeakers/1",
        "channel/2",
        "channel/6",
        "quiet/0",
        "room",
        "walls/0",
        "walls/3",
        "panels/0",
        "panels/1",
        "regions/0",
        "placement/0",
    ]
)
_actions = [
    "move",
    "turn",
    "duplicate",
    "delete",
    "add",
    "set",
    "split",
    "corner",
    "walls",
    "region",
]
_keys = [
    "name",
    "shape",
    "sphere.radius",
    "facing",
    "zones",
    "size",
    "plan",
    "region.size",
    "surfaces.floor",
    "panels",
]
_edits = st.fixed_dictionaries(
    {
        "action": st.sampled_from(_actions),
        "ids": st.lists(_ids, min_size=1, max_size=3)
        | st.sampled_from([["design"], ["setup"], ["programmes/0"], ["radiation"]]),
        "keys": st.sampled_from([key.split(".") for key in _keys]),
        "typed": st.sampled_from(
            ["", "box", "3", "nan", "[[", "{ a = 1 }", "1, 2", "1979-05-27", "\ud800"]
        ),
        "kind": st.sampled_from([*KINDS, "rug", "panel", "listener", "treatment", "ground"]),
        "points": st.sampled_from([[[4, 3, 0], [-4, 3, 0], [0, -9, 0]], [[2, 0, 0], [3, 1, 0]]]),
        "offset": st.just([0.3, -0.2, 0.1]),
        "at": st.just([2, 2, 1]),
        "to": st.just([-5, -4, 0]),
        "index": st.just(0),
        "degrees": st.just(33),
        "span": st.just(3),
    }
)


@pytest.mark.slow
@settings(max_examples=120)
@given(st.lists(_edits, max_size=6))
def test_any_series_of_edits_writes_what_was_meant_or_is_refused(tmp_path_factory, edits):
    meant = []

    def written(self, original=SetupText.written, **keys):
        meant.append(self.tables)
        return original(self, **keys)

    editor = editor_of(tmp_path_factory.mktemp("edits"), FURNISHED)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SetupText, "written", written)
        do(editor, "move", ids=["zones/0"], offset=[0.1, 0, 0])  # not all may be refused
        for edit in edits:
            before = editor.document.text
            try:
                do(editor, **edit)
            except SfsrenderError:
                assert editor.document.text == before
                continue
            tomllib.loads(editor.document.text)
            found = SetupText(editor.document.text).tables
            assert json.dumps(without_empty(found), sort_keys=True, default=str) == json.dumps(
                without_empty(meant[-1]), sort_keys=True, default=str
            )
            json.dumps(editor.state(), allow_nan=False)


def without_empty(tables):
    """With every number as a float, since 1.0 is written as 1."""
    kept = {name: value for name, value in tables.items() if value != []}
    return json.loads(json.dumps(kept, default=str), parse_int=float)


def test_tracking_follows_a_zone_that_is_renamed_or_deleted(tmp_path):
    entries = '\n[[tracking.zones]]\nname = "A"  # one\n\n[[tracking.zones]]\nname = "a"  # two\n'
    editor = editor_of(tmp_path, TEXT + entries)
    type_into(editor, "zones/1", ("name",), "b")
    type_into(editor, "tracking", ("smoothing_ms",), "80")
    do(editor, "delete", ids=["zones/0"])
    assert [zone.name for zone in editor.setup.tracking.zones] == ["b"]
    assert editor.setup.tracking.smoothing_ms == 80
    assert 'name = "b"  # two' in editor.document.text


def test_the_floor_plan_moves_and_a_missing_picture_is_named(tmp_path):
    editor = editor_of(tmp_path, TEXT + '[floor_plan]\nfile = "plan.png"\n')
    do(editor, "move", ids=["floor_plan"], offset=[1, 2, 0])
    do(editor, "turn", ids=["floor_plan"], degrees=15)
    assert (editor.setup.floor_plan.centre, editor.setup.floor_plan.angle) == ((1, 2, 0), 15)
    assert [(n["id"], n["key"]) for n in editor.state()["notices"]] == [("floor_plan", "file")]


@pytest.mark.parametrize(
    "edit",
    [
        {"action": "duplicate", "ids": ["channel/5"], "offset": [0, 1, 0]},
        {"action": "turn", "ids": ["channel/6"], "degrees": 30},
        {"action": "set", "ids": ["channel/6"], "keys": ["band"], "kind": "toml", "typed": "9, 99"},
        {"action": "set", "ids": ["channel/5"], "keys": ["facing"], "kind": "toml", "typed": "9"},
    ],
)
def test_the_comments_of_a_list_stay_on_their_rows_when_it_is_split(editor, edit):
    editor.edit(edit)
    rows = {"[-1, 1.123456, 2]": "# left", "[-1, 0, 2]": "# middle", "[-1, -1, 2]": "# right"}
    for row, comment in rows.items():
        (line,) = (line for line in editor.document.text.split("\n") if row in line)
        assert line.endswith(comment)


def test_notes_among_and_below_a_deleted_zones_keys_stay(tmp_path):
    notes = "# Measured on site\n\n# To do: the door\n"
    text = TEXT.replace("# a head\n", f"# a head\n{notes}").replace('"A"\n', '"A"\n# was "#1"\n')
    editor = editor_of(tmp_path, text)
    do(editor, "delete", ids=["zones/0"])
    gone = [line for line in text.split("\n") if "#" in line and line not in editor.document.text]
    assert gone == ["# Where one sits", TEXT.split("\n")[12]]
    do(editor, "delete", ids=["loudspeakers/1"])  # to which the notes must not have passed
    assert all(note in editor.document.text for note in notes.split("\n"))


def test_an_id_stays_with_its_thing_whatever_else_comes_or_goes(editor):
    do(editor, "delete", ids=["zones/0", "channel/2"])
    type_into(editor, "zones/1", ("name",), "b")
    do(editor, "move", ids=["channel/6"], offset=[0, 0, 1])
    assert [zone.name for zone in editor.setup.zones] == ["b"]
    assert editor.setup.loudspeakers[4].position == (-1, 0, 3)
    editor.document.change(
        '[[Zones]]\nname = "new"\npoints = [[3, 3, 3]]\n'
        + TEXT[TEXT.index("# The bar") :].replace('"a"', '"b"').replace("a = ", "b = ")
    )
    editor.check()
    ids = {thing["label"]: thing["id"] for thing in editor.drawing["things"]}
    assert ids["b"] == "zones/1" and not {ids["new"], ids["A"]} & {"zones/0", "zones/1"}
    with pytest.raises(SfsrenderError, match="no longer"):
        do(editor, "move", ids=["zones/0"], offset=[1, 0, 0])


def test_an_edit_in_the_middle_of_a_drag_stays_and_the_drag_does_not_jump(editor):
    do(editor, "move", "drag", ids=["zones/1"], offset=[0.1, 0, 0])
    do(editor, "delete", ids=["channel/5"])
    do(editor, "move", "drag", ids=["zones/1"], offset=[0.2, 0, 0])
    assert (len(editor.setup.loudspeakers), editor.setup.zones[1].shape.centre[0]) == (6, 0.2)


def test_several_things_share_a_form_and_keep_what_is_left_empty(editor):
    zones = ["zones/0", "zones/1"]
    shown = {field["keys"][-1]: field["value"] for field in editor.form(zones)}
    assert (shown["centre"], shown["radius"]) == (["0", "", "1"], "0.1")
    assert not {"name", "height"} & shown.keys()
    type_into(editor, zones, ("cylinder", "centre"), ["0", "", "1.3"])
    type_into(editor, ["channel/2", "channel/7"], ("band",), "50, 200")
    assert [z.shape.centre for z in editor.setup.zones] == [(0, 0.45, 1.3), (0, -0.45, 1.3)]
    assert [n for n, speaker in enumerate(editor.setup.loudspeakers, 1) if speaker.band] == [2, 7]


def test_a_tracked_zones_region_goes_with_it_and_can_be_moved_alone(tmp_path):
    editor = editor_of(tmp_path, TEXT + "[tracking]\n")
    do(editor, "move", ids=["regions/1"], offset=[0, -0.5, 0])
    do(editor, "move", ids=["zones/1", "regions/1"], offset=[0.25, 0, 0])
    type_into(editor, "zones/1", ("sphere", "centre"), ["0.25", "-0.45", "2"])
    first, second = editor.setup.tracking.zones
    assert (first.name, first.region, second.region.centre) == ("A", None, (0.25, -0.95, 2))


def test_a_layouts_subwoofer_keeps_its_band_when_the_layout_is_listed(tmp_path):
    speaker = (
        '<loudspeaker model="{}"><position x="2" y="{}"/><orientation azimuth="180"/></loudspeaker>'
    )
    speakers = speaker.format("subwoofer", 0) + speaker.format("normal", 1)
    (tmp_path / "a.asd").write_text(
        f"<asdf><reproduction_setup>{speakers}</reproduction_setup></asdf>"
    )
    editor = editor_of(
        tmp_path, '[[loudspeakers]]\nfile = "a.asd"\n[[zones]]\npoints = [[0, 0, 0]]'
    )
    bands = [speaker.band for speaker in editor.setup.loudspeakers]
    do(editor, "move", ids=["loudspeakers/0"], offset=[1, 0, 0])
    assert [speaker.band for speaker in editor.setup.loudspeakers] == bands != [None, None]
