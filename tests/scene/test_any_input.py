"""Whatever a file holds, a reader gives a result or our own error.

For a long run: pytest tests/scene/test_any_input.py --hypothesis-profile=long
"""

import json
import tomllib
from contextlib import suppress

import numpy as np
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from sfsrender import SfsrenderError, load_setup
from sfsrender.acoustics.model import Model
from sfsrender.scene.readers.layouts import LayoutFile, read_layout

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SETUP = """sample_rate = 48000
[[loudspeakers]]
ring = { count = 3, radius = 1.0, z = 0.5, start_angle = 90, centre = [1, 0, 0] }
directivity = { coefficients = [1, 0, 0, 1] }
band = [50, 5000]
[[loudspeakers]]
line = { count = 2, start = [0, 2, 0], end = [1, 2, 0] }
facing = [0, -1, 0]
[[loudspeakers]]
file = "good.csv"
unit = "m"
radius = 1.5
[[zones]]
name = "a"
box = { centre = [0, 0, 0], size = [0.1, 0.1, 0] }
spacing = 0.05
curve = [[100, 0], [1000, -3]]
[[zones]]
name = "b"
weight = 2
[zones.responses]
file = ["good*.npy"]
axes = ["microphone", "loudspeaker", "sample"]
sample_rate = 8000
microphones = [1]
positions = [[0, 0, 1]]
[[programmes]]
amplitudes = { a = 1, b = 0.5 }
[radiation]
reduction_db = 10
quiet = [{ direction = 90, width = 60 }]
[room]
size = [8, 8, 4]
absorption = 0.5
[design]
method = "pressure-matching"
plane_wave = [1, 0, 0]
max_frequency = 500
"""
OUTDOORS = """temperature = 12
humidity = 40
[[loudspeakers]]
positions = [[2, 0, 1], [2, 1, 0]]
directivity = { piston = 0.2 }
response = "good_0.frd"
full_scale_spl = 110
[[loudspeakers]]
positions = [[2, -1, 1]]
directivity = { files = ["good_*.frd"] }
full_scale_spl = 100
[[zones]]
name = "a"
head = { centre = [0, 0, 1], facing = 30, radius = 0.09 }
level_spl = 80
[[programmes]]
amplitudes = { a.left = 1 }
point_source = [3, 0, 1]
[ground]
z = 0
reflection = 0.9
[design]
tolerance = { wind_mps = 3, wind_direction = 90, temperature_kelvin = 5 }
"""
PLACE = '<position x="1" y="2"/><orientation azimuth="90"/>'
SPEAKER = {"Azimuth": 30, "Elevation": 0.0, "Radius": 2, "IsImaginary": False, "Channel": 1}
IEM = {"LoudspeakerLayout": {"Loudspeakers": [SPEAKER, SPEAKER | {"Channel": 3}]}}
SAMPLES = [
    ("a.toml", SETUP),
    ("b.toml", OUTDOORS),
    ("a.csv", "1.5,0.25,1.2,-1,0,0,0.2\n-1.5,0.25,1.2,1,0,0,0.2\n"),
    ("a.csv", 'Title\nname;ch;x (mm);y;z\n;;;m;m\n"a";1;1500;0,25;1\nb;2;-1500;0,25;1\n'),
    ("a.csv", "# azimuth elevation r\n30 0 2\n-30 10 2\n"),
    ("a.json", json.dumps(IEM, indent=1)),
    (
        "a.asd",
        f'<asdf><reproduction_setup><loudspeaker>{PLACE}</loudspeaker><skip number="2"/>'
        f'<linear_array number="3"><first>{PLACE}</first><last>{PLACE}</last></linear_array>'
        f'<circular_array number="4"><first>{PLACE}</first><second><angle azimuth="9"/></second>'
        "</circular_array></reproduction_setup></asdf>",
    ),
]
WORDS = [*"\n\r\t\0\"'#,;.=-[]{}<>&*~/\\ 019", "e308", "e-320", "nan", "inf", "9" * 400, "\ufeff"]
edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 12),
        st.sampled_from(WORDS).map(str.encode) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)
numbers = st.integers(-3, 600) | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
values = st.recursive(
    numbers | st.booleans() | st.text(max_size=5) | st.sampled_from(["good.csv", "*", ".", "~x/"]),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(["file", "a", "centre", "radius", "count"]), inner)
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "good.csv").write_text("2,1,0\n")
    for angle in (0, 30):
        (folder / f"good_{angle}.frd").write_text(f"50 70 9\n900 {80 - angle} 0\n9000 75 -40\n")
    np.save(folder / "good.npy", np.ones((2, 6, 40)))
    return folder


def read(path, content):
    path.write_bytes(content)
    if path.suffix == ".toml":
        setup = load_setup(path)
        if setup.ground:
            model = Model(setup).air_states[-1]
            assert np.isfinite(model.zone_transfer(model.setup.zones[0], np.array([9, 9e3]))).all()
        return setup
    entries = read_layout(path, LayoutFile(file=path.name))
    assert np.isfinite([entry.position for entry in entries]).all()
    return entries


@pytest.mark.parametrize(("name", "text"), SAMPLES, ids=lambda value: value[:8])
def test_the_samples_are_sound(folder, name, text):
    assert read(folder / name, text.encode())


@pytest.mark.parametrize(("name", "text"), SAMPLES, ids=lambda value: value[:8])
@pytest.mark.slow
@given(edits=edits)
def test_damaged_text(folder, name, text, edits):
    content = bytearray(text.encode())
    for place, removed, added in edits:
        start = int(place * len(content))
        content[start : start + removed] = added
    with suppress(SfsrenderError):
        read(folder / name, content)


def slots(tree):
    """Every container and key at which a value stands."""
    for key in tree if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from slots(tree[key])


@pytest.mark.slow
@given(data=st.data(), is_setup=st.booleans())
def test_any_value_in_any_place(folder, data, is_setup):
    tree = json.loads(json.dumps(IEM))
    if is_setup:
        tree = tomllib.loads(data.draw(st.sampled_from([SETUP, OUTDOORS])))
    for _ in range(data.draw(st.integers(1, 2))):
        places = list(slots(tree))
        container, key = places[data.draw(st.integers(0, len(places) - 1))]
        container[key] = data.draw(values)
    with suppress(SfsrenderError):
        if is_setup:
            text = tomlkit.dumps(tree)
            assert tomllib.loads(text) == tree
            read(folder / "a.toml", text.encode())
        else:
            read(folder / "a.json", json.dumps(tree).encode())


@given(
    places=st.lists(st.tuples(*[st.floats(-20, 20)] * 3), min_size=1, max_size=6),
    delimiter=st.sampled_from([",", ";", "\t", " ", ", ", "|"]),
    comma=st.booleans(),
    above=st.sampled_from(["", "x,y,z\n", "Our hall\nX,Y,Z\n", "# a remark\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_gives_back_its_numbers(folder, places, delimiter, comma, above, encoding):
    mark = "," if comma and "," not in delimiter else "."
    rows = "\r\n".join(delimiter.join(repr(x).replace(".", mark) for x in row) for row in places)
    entries = read(folder / "a.csv", (above.replace(",", delimiter) + rows).encode(encoding))
    assert np.allclose([entry.position for entry in entries], places, rtol=0, atol=1e-11)
