"""Following the advice, as a user would, gains what it predicted."""

import re
from dataclasses import replace

import pytest
import tomlkit
from support import as_built, heard, indoors
from support.scenes import gain_bank, measured_setup, setup_of

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.evaluation.advice.changes import moves, treatments
from sfsrender.evaluation.advice.ranking import advise
from sfsrender.evaluation.scoring.heard import as_heard
from sfsrender.reporting.advice import advice_headlines

slow = pytest.mark.slow


def changes(setup):
    return [*treatments(setup), *moves(setup)]


def with_room(setup, **keys):
    return replace(setup, room=replace(setup.room, **keys))


def scattered(seed, size, absorption):
    """A random array in a room, neither in its middle nor along its axes' symmetry."""
    room = sfs.Room(size=size, corner=(-1.1, -0.45 * size[1], -1.4), absorption=absorption)
    return replace(heard.random_scene(seed), room=room, design=sfs.DesignOptions(min_frequency=100))


ROOMS = {
    "seats by a window": lambda: with_room(
        indoors.scene("seats", 0.45), surfaces={"-y": "glass", "floor": "carpet"}
    ),
    "sofa": lambda: indoors.scene("sofa"),
    "ceiling over marble": lambda: with_room(
        indoors.scene("ceiling", 0.5), surfaces={"floor": "marble", "ceiling": "acoustic tile"}
    ),
    "ring in a studio": lambda: scattered(1, (6.5, 6, 3), 0.8),
    "grid in an office": lambda: scattered(6, (7, 5.5, 2.8), 0.35),
}


def designed(setup):
    return as_heard(Model(setup), sfs.design(setup))


@slow
@pytest.mark.parametrize("name", ROOMS)
def test_the_first_advice_gains_what_it_predicted_as_built(name):
    setup = ROOMS[name]()
    before = designed(setup)
    first = advise(before)[0]
    changed = first.change.setup
    now, then = (
        as_built.box(each, points=48).score(bank).contrast
        for each, bank in ((setup, before.bank), (changed, sfs.design(changed)))
    )
    print(f"{name}: {first.change.action}: {first.gain_db:.1f} predicted, {then - now:.1f} gained")
    assert then - now == pytest.approx(first.gain_db, abs=1)
    assert then > now


@slow
@pytest.mark.parametrize("asked", [None, 40])
def test_a_move_gains_what_it_predicted_also_under_a_request_out_of_reach(asked):
    setup = heard.scene("sofa", contrast_db=asked)
    before = designed(setup)
    (move,) = advise(before)
    gained = heard.score(move.change.setup, sfs.design(move.change.setup)).contrast
    gained -= heard.score(setup, before.bank).contrast
    assert move.change.is_move
    assert gained == pytest.approx(move.gain_db, abs=1)


@slow
def test_a_request_that_is_met_leaves_nothing_for_a_small_move_to_gain():
    assert advise(designed(heard.scene("sofa", contrast_db=21))) == []


ROOM = """
[[loudspeakers]]
line = { count = 4, start = [1, 0.3, 0], end = [1, -0.3, 0] }
[[zones]]
sphere = { centre = [0, 0.5, 0], radius = 0.1 }
[room]
size = [5, 4, 2.6]
"""


@pytest.mark.parametrize("decay", ["absorption = 0.2", "reverberation_time = 0.5"])
def test_the_keys_that_a_change_names_make_the_setup_that_was_predicted(decay, tmp_path):
    def load(text):
        (tmp_path / "room.toml").write_text(text)
        return sfs.load_setup(tmp_path / "room.toml")

    for change in changes(load(ROOM + decay)):
        document = tomlkit.parse(ROOM + decay)
        stated = re.findall(r'("[^"]+"|\w+) = (\[.*?\]|".*?")', change.keys)
        keys = tomlkit.parse("\n".join(map(" = ".join, stated))).unwrap()
        if change.is_move:
            verb, length, axis = re.match(r"(\w+) ([\d.]+) .*?'s (\w)", change.keys).groups()
            step = float(length) if verb == "Add" else -float(length)
            for end in ("start", "end"):
                document["loudspeakers"][0]["line"][end]["xyz".index(axis)] += step
            document["room"].update(keys)
        elif "[[room.panels]]" in change.keys:
            document["room"]["panels"] = [keys]
        else:
            document["room"]["surfaces"] = keys
        found, meant = (Model(each) for each in (load(tomlkit.dumps(document)), change.setup))
        assert found.enclosure == meant.enclosure, change.keys
        assert found.sources.positions == pytest.approx(meant.sources.positions), change.keys


def test_no_move_leaves_the_room_or_comes_near_a_head():
    zone = sfs.Zone(shape=sfs.Sphere(centre=(0, 0, 2.3), radius=0.15))
    room = sfs.Room(size=(4, 4, 3), corner=(-2, -2, 0), absorption=1)
    actions = [
        change.action for change in changes(setup_of([(0, 0, 2.95), (2, 0, 2.95)], zone, room=room))
    ]
    assert sorted(actions) == [f"move the array 0.3 m towards {way}" for way in ("+y", "-x", "-y")]


def test_where_nothing_can_be_predicted_nothing_is_advised():
    for setup, bank in ((measured_setup(), [1, 1]), (setup_of([(1, 0, 0)]), [1])):
        assert advice_headlines(as_heard(Model(setup), gain_bank(bank))) == []


@slow
def test_design_prints_the_advice_and_the_level_at_which_speech_stays_private(cli, tmp_path):
    quiet = (
        "[[zones]]\nname = 'desk'\nsphere = { centre = [0, -1, 0], radius = 0.1 }\namplitude = 0"
    )
    (tmp_path / "a.toml").write_text(f"{ROOM}absorption = 0.3\n{quiet}\n[speech]\nnoise_dba = 35")
    printed = cli("design", "a.toml", "-o", "a.wav", cwd=tmp_path).stdout
    advice = printed[printed.index("What would gain most") :]
    gains = list(map(float, re.findall(r"^\* \+([\d.]+) dBA of contrast to 'desk'", advice, re.M)))
    assert len(gains) >= 3 and gains == sorted(gains, reverse=True)
    drop, level = re.search(r"([\d.]+) dB less .* speech at (\d+) dB\(A\)", advice).groups()
    assert float(drop) + float(level) == 60
