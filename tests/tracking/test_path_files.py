from dataclasses import replace

import pytest
from support.tracking import sofa

from sfsrender import SfsrenderError
from sfsrender.scene.movement import Pose
from sfsrender.tracking.paths import read_paths, recording
from sfsrender.tracking.regions import Regions

HEADER = "time,zone,x,y,z,facing\n"
CLEAN = HEADER + "1,viewer,2.5,0.5,1.1,350\n3,viewer,2.5,1.5,1.1,30\n"
CHECK = Regions(sofa()).check_name


def read(folder, text, encoding="utf-8"):
    (folder / "path.csv").write_text(text, encoding, newline="")
    return read_paths(folder / "path.csv", CHECK)


def test_a_zone_moves_in_straight_lines_and_turns_the_short_way(tmp_path):
    path = read(tmp_path, CLEAN).zones["viewer"]
    assert path.at(0) == ((2.5, 0.5, 1.1), 350)
    assert path.at(1.5) == ((2.5, 0.75, 1.1), 360)
    assert path.at(9) == ((2.5, 1.5, 1.1), 30)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        ("My walk\n\n" + CLEAN.replace(",", "\t") + "\t\t\n", "utf-16"),
        (CLEAN.replace(",", " , ").replace("viewer", '"viewer"'), "utf-8"),
        (
            "Zone,Time (ms),x_cm,Y,z,Facing\nviewer,3000,250,1.5,1.1,30\n"
            "viewer,1000,250,.5,1.1,350",
            "utf-8",
        ),
    ],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "Name the columns"),
        ("0,viewer,2.5,0.5,1.1\n", "Name the columns"),
        (HEADER, "no rows"),
        (HEADER + "0,veiwer,2.5,0.5,1.1", "line 2.*Did you mean 'viewer'"),
        (HEADER + "0,viewer,2.5,nan,1.1", "line 2: y cannot be 'nan'"),
        (HEADER + "0,viewer,2.5,0.5", "line 2: z is missing"),
        (HEADER + "0,viewer,2,5,0,5,1,1", "use decimal points"),
        (HEADER + "-1,viewer,2.5,0.5,1.1", "the time cannot be -1"),
        ("time;zone;x;y;z\n1.200;viewer;2,5;0;1", "one decimal mark"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(SfsrenderError, match=words):
        read(tmp_path, text)


def test_a_name_is_found_however_its_accent_is_stored(tmp_path):
    setup = replace(sofa(), zones=[replace(sofa().zones[0], name="Zo\u00eb")], tracking=None)
    (tmp_path / "path.csv").write_text(CLEAN.replace("viewer", "Zoe\u0308"), "utf-8")
    paths = read_paths(tmp_path / "path.csv", Regions(setup).check_name)
    assert paths.zones["Zo\u00eb"].times == [1, 3]


def test_a_recording_keeps_the_time_for_which_a_zone_stood(tmp_path):
    places = [0.5] * 50 + [0.6, 0.7] + [0.7] * 50
    with recording(tmp_path / "walk.csv") as recorder:
        for step, y in enumerate(places):
            recorder.add(step / 10, {"viewer": Pose((2.5, y, 1.1))})
    path = read_paths(tmp_path / "walk.csv", CHECK).zones["viewer"]
    assert [path.at(step / 10).position[1] for step in range(len(places))] == pytest.approx(places)
    assert len(path.times) == 5
