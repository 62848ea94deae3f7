"""Frequency responses and polar files as programs write them, and the keys of real systems."""

import json

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from sfsrender import SfsrenderError, load_setup
from sfsrender.acoustics.model import Model
from sfsrender.scene.readers.frequency_response import read_frequency_response
from sfsrender.scene.readers.polars import read_polars
from sfsrender.scene.record import setup_record
from sfsrender.scene.setup_file import parse_setup
from sfsrender.scene.zones import point_count

ROWS = [(20.5, 71.25, 90.0), (1000.0, -3.5, -12.5), (20000.0, 80.0, 170.0)]
SETUP = """temperature = 20
[[loudspeakers]]
positions = [[1, 0, 1]]
directivity = { piston = 0.08 }
response = "foo_0.txt"
full_scale_spl = 105
[[loudspeakers]]
positions = [[1, 1, 1]]
directivity = { files = "foo_*.txt" }
full_scale_spl = 99
[[zones]]
name = "seat"
head = { centre = [0, 0, 1.1], facing = 0 }
level_spl = 80
[[programmes]]
amplitudes = { "seat.left" = 1 }
point_source = [2, 1, 1]
[ground]
z = 0
"""


def table(separator, head="", mark=".", columns=(0, 1, 2), rows=ROWS):
    lines = (separator.join(str(row[n]).replace(".", mark) for n in columns) for row in rows)
    return head + "\n".join(lines) + "\n"


def read(folder, text):
    (folder / "a.frd").write_text(text, encoding="utf-8")
    found = read_frequency_response(folder / "a.frd")
    columns = (found.frequencies, found.levels_db, found.phases_degrees)
    return np.array([column for column in columns if column is not None]).T


@pytest.mark.parametrize(
    "text",
    [
        table(
            " ", "* Measurement data saved by REW\n* Dated: 7 2 2015\n* Freq(Hz) SPL(dB) Phase\n"
        ),
        table(", ", "* Freq(Hz), SPL(dB), Phase(degrees)\n"),
        table("\t", "Freq (Hz)\tMagn (dB)\tPhase (deg)\n"),
        table("    ", "Woofer 12 at 1 m\n\n  Freq[Hz]   dBSPL   Phase[Deg]\n  "),
        table(","),
        table(";", "Frequenz;Pegel;Phase\n", ","),
        table("\t", mark=","),
        table(" ", mark=","),
        table(", ", mark=","),
        table(",", "phase,frequency,level\n", columns=(2, 0, 1)),
        table(" ", "0 0 0\n", rows=[*ROWS[::-1], ROWS[0]]),
        table(" ", "f (kHz)\tSPL\tphase\n", rows=[(f / 1000, *rest) for f, *rest in ROWS]),
        "".join('"{}","{}","{}"\n'.format(*row).replace(".", ",") for row in ROWS),
    ],
)
def test_every_dialect_gives_the_same_response(tmp_path, text):
    assert read(tmp_path, text) == pytest.approx(np.array(ROWS))


@pytest.mark.parametrize(
    "text", [table(" ", columns=(0, 1)), table(" ", rows=[(9, 1, 0), (99, 2, 0)])]
)
def test_a_missing_or_zero_phase_is_unknown(tmp_path, text):
    assert read(tmp_path, text).shape[1] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no frequency response"),
        ("100 80\n", "two or more frequencies"),
        (table(" ") + "30 8O 0\n", "line 4: '8O' is not a plain number"),
        ("20 n/a\n30 80\n40 81\n", "line 1: 'n/a' is not a plain number"),
        (table(" ") + "30 80\n", "line 4: 2 values"),
        (table(" ") + "1000 80 0\n", "1000 Hz twice"),
        (table(",", mark=","), "use decimal points"),
        (table(";") + "1,000;3.5;0\n", "both points and commas"),
        (table(" ", "* Freq(Hz) Z(Ohms) Phase(degrees)\n"), "does not give levels in dB"),
        ("-5 80\n100 80\n", "must rise"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, message):
    with pytest.raises(SfsrenderError, match=r"a\.frd") as error:
        read(tmp_path, text)
    assert message in str(error.value)


@given(st.text('0123456789.,;-e \t\n*"x', max_size=60))
def test_any_text_gives_a_finite_response_or_a_message(tmp_path_factory, text):
    folder = tmp_path_factory.getbasetemp()
    (folder / "any.frd").write_text("10 1 5\n" + text)
    setup = "[[loudspeakers]]\npositions = [[1, 0, 0]]\nresponse = 'any.frd'\n[[zones]]\nhead = {}"
    try:
        model = Model(parse_setup(setup, folder / "a.toml"))
    except SfsrenderError as error:
        assert "any.frd" in str(error)
    else:
        assert np.isfinite(model.responses(np.geomspace(1, 24000, 20))).all()


@pytest.mark.parametrize("name", ["ir.wav", "ir.txt"])
def test_an_impulse_response_is_a_response_too(tmp_path, name):
    samples = np.r_[np.zeros(700), 0.2 * 0.5 ** np.arange(40)]
    soundfile.write(tmp_path / "ir.wav", samples, 48000)
    header = f"* Impulse Response\n{1 / 48000} // Sample interval (seconds)\n0 // Start time"
    np.savetxt(tmp_path / "ir.txt", samples, header=header, comments="")
    text = f"[[loudspeakers]]\npositions = [[1, 0, 0]]\nresponse = '{name}'\n[zones.head]"
    f = np.geomspace(30, 15000, 30)
    found = Model(parse_setup(text, tmp_path / "a.toml")).responses(f)[:, 0]
    expected = 0.5 / (1 - 0.5 * np.exp(-2j * np.pi * f / 48000))
    assert np.abs(found) == pytest.approx(np.abs(expected), rel=0.02)
    assert np.abs(np.angle(found / expected) / (2 * np.pi * f)).max() < 0.25 / 48000


def polars(folder, names):
    for number, name in enumerate(names):
        (folder / name).write_text(f"100 {number}\n200 {number}\n")
    found = read_polars([folder / name for name in names])
    planes = (found.horizontal, found.vertical or {})
    return [{angle: r.levels_db[0] for angle, r in plane.items()} for plane in planes]


@pytest.mark.parametrize(
    ("names", "horizontal", "vertical"),
    [
        (["foo_0.dat", "foo_7.5.dat", "foo_22,5.dat"], {0: 0, 7.5: 1, 22.5: 2}, {}),
        (["W18_deg0.txt", "W18_deg+15.txt", "W18_deg-15.txt"], {0: 0, 15: 1, -15: 2}, {}),
        (["a hor 0.txt", "a hor -10.txt", "a ver 10.txt"], {0: 0, -10: 1}, {10: 2}),
        (["v2_H000.frd", "v2_H350.frd", "v2_V030.frd"], {0: 0, -10: 1}, {30: 2}),
        (["foo-0.txt", "foo-15.txt", "foo--15.txt"], {0: 0, 15: 1, -15: 2}, {}),
        (["0deg 1m.txt", "30deg 1m.txt", "360deg 1m.txt"], {0: 0, 30: 1}, {}),
        (["a_deg-0.txt", "a_deg-15.txt"], {0: 0, -15: 1}, {}),
        (["a-deg-0.txt", "a-deg-15.txt"], {0: 0, 15: 1}, {}),
        (["my_box-0.txt", "my_box-15.txt"], {0: 0, 15: 1}, {}),
        (["a 0.txt", "a -750.txt", "a 18000.txt"], {0: 0, -7.5: 1, 180: 2}, {}),
        (["a v2 0.txt", "a v2 15.txt"], {0: 0, 15: 1}, {}),
        (["a 2.83v 0.txt", "a 2.83v 15.txt"], {0: 0, 15: 1}, {}),
    ],
)
def test_the_angle_is_read_from_each_name(tmp_path, caplog, names, horizontal, vertical):
    assert polars(tmp_path, names) == [horizontal, vertical]
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "planes", "words"),
    [
        (["a ver 0.txt", "a ver -15.txt"], [{}, {0: 0, -15: 1}], "horizontal one is missing"),
        (["a_V000.txt", "a_V030.txt"], [{}, {0: 0, 30: 1}], "horizontal one is missing"),
        (["a_deg-0.txt", "a_deg-345.txt"], [{0: 0, 15: 1}, {}], "read as a minus sign"),
        (["a_hor-0.txt", "a_hor-15.txt"], [{0: 0, 15: 1}, {}], "angles are positive"),
        (["a_0.txt", "a_0.52.txt"], [{0: 0, 0.52: 1}, {}], "radians"),
    ],
)
def test_doubtful_names_get_a_warning(tmp_path, caplog, names, planes, words):
    assert polars(tmp_path, names) == planes
    assert words in caplog.text


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["a_10.txt", "a_20.txt"], "need the angle 0"),
        (["a_0.txt"], "at least one other"),
        (["a_0.txt", "a_15.txt", "notes.txt"], "cannot be told from the name"),
        (["a_0.txt", "a_15.txt", "b_15.txt"], "both stand for 15 degrees"),
        (["a1_0.txt", "a2_15.txt"], "more than one number"),
        (["a_0.txt", "a_1500.txt"], "Give it in degrees"),
        (["a 0.txt", "a 450.txt", "a 900.txt"], "Give it in degrees"),
    ],
)
def test_doubtful_names_are_refused(tmp_path, names, message):
    with pytest.raises(SfsrenderError, match=message):
        polars(tmp_path, names)


@pytest.fixture
def load(tmp_path):
    for angle in (0, 45):
        (tmp_path / f"foo_{angle}.txt").write_text(table(" "))

    def load(text):
        (tmp_path / "setup.toml").write_text(text)
        return load_setup(tmp_path / "setup.toml")

    return load


def test_a_bank_can_record_every_key(load):
    record = json.loads(json.dumps(setup_record(load(SETUP))))
    assert record["speed_of_sound"] == pytest.approx(343.2)
    assert record["loudspeakers"][0]["directivity"] == {"piston": 0.08}
    assert record["loudspeakers"][1]["directivity"]["horizontal"] == [0, 45]
    assert record["zones"][0]["head"]["centre"] == [0, 0, 1.1]
    assert record["programmes"][0]["point_source"] == [2, 1, 1]


def test_an_ear_needs_no_quotes(load):
    bare = load(SETUP.replace('"seat.left"', "seat.left"))
    assert bare.programmes == load(SETUP).programmes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 20", "= 293", "line 1: 'temperature' must be a number from -40 to 60 degrees Celsius"),
        ("= 20", "= 20\nhumidity = 0.5", "line 2: 'humidity' must be a number from 1 to 100"),
        ("0.08", "80", "line 4: For 'piston', 'diameter' must be a number from 0.001 to 2 metres"),
        ('"foo_0.txt"', '"bar.txt"', "Cannot open the frequency response"),
        ('"foo_0.txt"', "3", "line 5: 'response' must be one line of text"),
        ("foo_*", "bar_*", "No file matches"),
        ("full_scale_spl = 99", "", "Loudspeaker 2 has no 'full_scale_spl'"),
        ("full_scale_spl", "#", "line 14: 'level_spl' needs to know how loud"),
        ("= 80", "= 80\namplitude = 1", "'amplitude' and 'level_spl' exclude each other"),
        ("seat.left", "seat.lefft", "Did you mean 'seat.left'?"),
        ('"seat.left" = 1', 'seat = 1, "seat.left" = 0, "seat.right" = 0', "Every zone is quiet"),
        ("[0, 0, 1.1]", "[1, 0, 1.05]", "Loudspeaker 1 at [1, 0, 1] touches the head"),
        ("facing = 0", "hrtf = 'foo_0.txt'", "not a readable SOFA file"),
        ("z = 0", "z = 1.05", "Loudspeaker 1 reaches down to z = 1, under the ground"),
        ("z = 0", "[room]\nsize = [9, 9, 9]\nabsorption = 0.5", "has a floor of its own"),
        ("z = 0", "[design]\ntolerance = { wind_direction = 0 }", "Add 'wind_mps'"),
        ("[2, 1, 1]", "[2, 1, 1]\nplane_wave = 0", "exclude each other"),
    ],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(SfsrenderError) as error:
        load(SETUP.replace(old, new))
    assert message in str(error.value)


def test_a_large_zone_needs_no_spacing(load):
    zone = load(SETUP + "[[zones]]\nbox = { centre = [50, 0, 2], size = [80, 60, 1] }").zones[1]
    assert 500 < point_count(zone) < 5000


@pytest.mark.parametrize("name", ['"../foo_0.txt"', '"link.txt"'])
def test_a_confined_setup_names_only_files_in_its_folder(load, tmp_path, name):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/link.txt").symlink_to(tmp_path / "foo_0.txt")
    text = f"[[loudspeakers]]\npositions = [[1, 0, 0]]\nresponse = {name}\n[[zones]]\nhead = {{}}"
    assert parse_setup(text, tmp_path / "inner/a.toml").loudspeakers[0].response
    with pytest.raises(SfsrenderError, match="outside the folder"):
        parse_setup(text, tmp_path / "inner/a.toml", confined=True)
