import numpy as np
import pytest

from sfsrender import SfsrenderError, load_setup
from sfsrender.scene.setup import positions
from sfsrender.scene.zones import control_points

SETUP = """sample_rate = 44100

[[loudspeakers]]
ring = { count = 4, radius = 1.0, z = 0.5, start_angle = 90, centre = [1, 0, 0] }
directivity = "cardioid"
[[loudspeakers]]
positions = [[0, 2, 0], [0, 3, 0]]

[[zones]]
name = "écoute"
sphere = { centre = [0, 0, 0], radius = 0.1 }
spacing = 0.05

[radiation]
quiet_direction = [1, 0, 0]

[design]
method = "amplitude-matching"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "setup.toml").write_bytes(text.encode(encoding))
        return load_setup(tmp_path / "setup.toml")

    return load


def test_loudspeakers_take_channels_in_file_order(load):
    ring = [[1, 1, 0.5], [0, 0, 0.5], [1, -1, 0.5], [2, 0, 0.5]]
    assert positions(load(SETUP)).tolist() == [*ring, [0, 2, 0], [0, 3, 0]]


def test_the_papers_setup(root):
    setup = load_setup(root / "setups" / "paper.toml")
    assert (len(setup.loudspeakers), len(control_points(setup.zones[0]))) == (24, 147)
    assert np.unique(np.hypot(*positions(setup).T[:2]).round(9)).tolist() == [0.453, 0.653]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n\n"])
def test_any_encoding_and_line_end(load, encoding, end):
    assert load(SETUP.replace("\n", end), encoding) == load(SETUP)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("centre", "center"),
        ("[[zones]]", "[Zones]"),
        ("sample_rate = 44100", "Sample-Rate = 44100.0"),
        ('"amplitude-matching"', '"Amplitude Matching"'),
        ('"cardioid"', "0.5"),
        ('"cardioid"', "{ coefficients = [0.5, 0, 0, 0.5] }"),
        ("quiet_direction = [1, 0, 0]", "quiet_direction = 0"),
    ],
)
def test_other_spellings(load, old, new):
    assert load(SETUP.replace(old, new)) == load(SETUP)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spacing", "spaceing", "line 12: Unknown key 'spaceing'. Did you mean 'spacing'?"),
        ("start_angle", "startangle", "line 4: Unknown key 'startangle'. Did you mean"),
        ("[design]", "[desing]", "line 17: Unknown key 'desing'. Did you mean 'design'?"),
        ('"amplitude-matching"', '"amplitude"', "line 18: 'method' cannot be 'amplitude'. Did you"),
        ("[0, 3, 0]", "[0, 0.05, 0]", "Loudspeaker 6 at [0, 0.05, 0] sits on a control point"),
        (
            "[radiation]",
            "[radiation]\nradius = 2.5\ncentre = [0, 0, 0]",
            "Loudspeaker 6 at [0, 3, 0] lies outside",
        ),
        ("[0, 3, 0]", "[0, 3]", "line 7: 'positions' is a list of positions, and entry 2"),
        ("count = 4, ", "", "line 4: 'ring' lacks 'count'"),
        ("count = 4", "count = 4.5", "line 4: 'count' must be a whole number"),
        ("count = 4", "count = 1000000000", "from 1 to 512"),
        ("count = 4", "count = 512", "512 loudspeakers, not 514"),
        ("0.05", "0.00001", "line 12: A 'spacing' of 1e-05 m gives about"),
        ("0.05", "nan", "line 12: 'spacing' must be a number"),
        ("0.05", "true", "line 12: 'spacing' must be a number"),
        ("0.05", "0,05", "Use a decimal point"),
        ("0.05", "5 cm", "Leave the unit out"),
        ("0.05", "0.05\nSpacing = 0.1", "'spacing' is given twice"),
        ("0.05", "0.05\npoints = [[0, 0, 0]]", "'sphere' and 'points' exclude each other"),
        ("0.05", "0.05\namplitude = 0", "Every zone is quiet"),
        ('"écoute"', "“écoute”", "Use straight quotes"),
        ('"cardioid"', '"cardioid"\nradius = 2', "line 6: 'radius' belongs here only beside"),
        ('"cardioid"', "{ file = 'no.sofa' }", "Cannot open the SOFA file"),
        ("positions = [[0, 2, 0], [0, 3, 0]]", "file = 'no.csv'", "Cannot open the layout"),
        ("method", "taps = 1e9\nmethod", "'taps' must be a whole number from 16 to"),
        ("method", "bins = 1e9\nmethod", "'bins' must be a whole number from 1 to"),
        ("method", "max_frequency = 30000\nmethod", "half the sample rate"),
        ("[design]", "[room]\nsize = [2, 2, 2]\nabsorption = 0.3\n[design]", "not inside the room"),
        ("44100", "[" * 5000, "nests brackets more than 32 deep"),
        ("44100", "{ " + "a." * 100_000 + "a = 1 }", "nests keys more than 32 deep"),
        ("44100", "9" * 5000, "not valid TOML"),
        ("44100", "44100 #" + " " * 9_000_000, "larger than 8 MB"),
        (SETUP, "", "no zones"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(SfsrenderError, match=r"setup\.toml") as error:
        load(SETUP.replace(old, new))
    assert message in str(error.value)


def test_millimetres_get_a_warning(load, caplog):
    load(SETUP.replace("radius = 1.0", "radius = 1000"))
    assert "millimetres" in caplog.text
