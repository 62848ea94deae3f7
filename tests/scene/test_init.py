import json

import numpy as np
import pytest

from sfsrender import SfsrenderError, design, load_setup
from sfsrender.evaluation.evaluation import evaluate
from sfsrender.scene.setup import positions
from sfsrender.scene.templates.default_zone import default_zone
from sfsrender.scene.templates.initial_setup import TEMPLATES, write_initial_setup

FAR = np.array([40.0, -25.0, 1.5])


def circle(degrees, radius=2.0, z=0.0):
    angles = np.radians(degrees)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), z + 0 * angles])


def grid(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3).astype(float)


RING = circle(np.arange(8) * 45.0)
ARRAYS = {
    "ring": (RING, [0, 0, 0]),
    "arc": (circle(np.linspace(-60, 60, 9)), [0, 0, 0]),
    "dome": (np.r_[RING, circle(np.arange(4) * 90.0, 2**0.5, 2**0.5), [[0, 0, 2]]], [0, 0, 0]),
    "line": (grid(np.linspace(-1, 1, 9), [0], [0]), [0, 1, 0]),
    "wall": (grid([0], [-0.6, 0, 0.6], [-0.8, 0.8]), [-1, 0, 0]),
    "ceiling": (grid([-0.6, 0, 0.6], [-0.8, 0, 0.8], [0]), [0, 0, -1]),
    "one": (np.zeros((1, 3)), 0.5 * np.array([-40, 25, 0]) / np.hypot(40, 25)),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_the_seat_is_where_a_listener_would_be(name):
    places, expected = ARRAYS[name]
    seat = default_zone(places + FAR, 0 * places)
    assert seat.centre - FAR == pytest.approx(expected, abs=0.011)
    assert seat.radius < 0.5 * np.linalg.norm(places + FAR - seat.centre, axis=1).min()


FIVE = circle(np.array([30, -30, 0, 110, -110]), 1.6)


@pytest.mark.parametrize("height", [0, 1, 1.3])
@pytest.mark.parametrize("drop", [0, 0.3, 1])
@pytest.mark.parametrize(
    ("mains", "subwoofers"),
    [
        (FIVE[:2], [[1.5, 1.75, 0]]),
        (FIVE[:3], [[1.2, 1.6, 0]]),
        (FIVE, [[0.5, 0, 0]]),
        (FIVE, [[0.4, 0.3, 0], [0.4, -0.3, 0]]),
        (FIVE[[0, 1, 3, 4]], [[0, 0, 0]]),
        (circle(np.linspace(-25, 25, 7), 5), np.zeros((0, 3))),
    ],
)
def test_subwoofers_do_not_put_the_seat_under_the_floor(mains, subwoofers, height, drop):
    places = np.add(np.r_[mains, np.subtract(subwoofers, (0, 0, drop))], (0, 0, height))
    seat = default_zone(places, 0 * places)
    assert seat.centre[2] == pytest.approx(height, abs=0.31)
    assert np.linalg.norm(places - seat.centre, axis=1).min() > 0.29


@pytest.mark.parametrize(("height", "facing"), [(2.8, 0), (2.8, -1), (1.5, 0), (0, -1)])
def test_the_seat_of_a_ceiling_array_is_below_it(height, facing):
    places = grid([-2, 0, 2], [-2, 0, 2], [height])
    z = default_zone(places, np.tile([0, 0, facing], (9, 1))).centre[2]
    assert z < height - 1 and (z > 0 or not height)


def test_the_seat_of_a_line_is_where_it_faces():
    places = ARRAYS["line"][0]
    assert default_zone(places, np.tile([0, -1, 0], (9, 1))).centre.tolist() == [0, -1, 0]


@pytest.mark.parametrize("name", TEMPLATES)
def test_every_remark_that_offers_a_key_is_valid(name, tmp_path):
    path = tmp_path / "setup.toml"
    write_initial_setup(name, path, {})
    text = path.read_text()
    for key in (
        "directivity",
        "band",
        "reduction_db",
        "min_frequency",
        "max_gain_db",
        "latency_ms",
        "tolerance",
    ):
        assert f"# {key} =" in text
        text = text.replace(f"# {key} =", f"{key} =")
    path.write_text(text)
    assert load_setup(path).radiation.reduction_db == 4


def savings(setup):
    """Against the best single loudspeaker: in dB from 100 Hz to 1 kHz, and in dBA as heard."""
    scores = evaluate(setup, design(setup), band=(100, 1000))["programmes"][0]
    assert scores["heard"]["array"]["amplitude_error_db"] < -10
    return [
        scores[kind]["single"][key] - scores[kind]["array"][key]
        for kind, key in (("overall", "p_rad_db"), ("heard", "p_rad_with_errors_dba"))
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Aalto_subset_C.json", "wfs_university_rostock_2018.csv"])
def test_real_layouts_radiate_less_than_one_loudspeaker_unedited(name, public_data, tmp_path):
    setup = write_initial_setup(str(public_data / "layouts" / name), tmp_path / "setup.toml", {})
    bass, heard = savings(setup)
    assert bass > 6
    assert heard > 1.5


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scale"), [("line", 0.3), ("dome", 1)])
def test_so_do_arrays_of_other_sizes_far_from_the_origin(name, scale, tmp_path):
    np.savetxt(tmp_path / "layout.csv", scale * ARRAYS[name][0] + FAR, delimiter=",")
    setup = write_initial_setup(str(tmp_path / "layout.csv"), tmp_path / "setup.toml", {})
    bass, heard = savings(setup)
    assert bass > 1
    assert heard > 0


@pytest.mark.slow
def test_the_command_names_the_layout_from_the_setups_folder(cli, tmp_path):
    name = 'Saal é "1" $x.csv'
    np.savetxt(tmp_path / name, 1000 * RING, delimiter=",")
    (tmp_path / "setups").mkdir()
    assert "millimetres" in cli("init", name, cwd=tmp_path).stderr
    assert not cli("init", name, "--unit", "mm", "-o", "setups/a.toml", cwd=tmp_path).stderr
    assert np.allclose(positions(load_setup(tmp_path / "setups" / "a.toml")), RING)


@pytest.mark.slow
def test_the_next_command_works_beside_a_layout_of_the_same_name(cli, tmp_path):
    ring = [{"Azimuth": 90 * k, "Elevation": 0, "Radius": 0.8} for k in range(4)]
    (tmp_path / "hall.json").write_text(json.dumps({"Loudspeakers": ring}))
    advice = cli("init", "hall.json", "-o", "hall.toml", cwd=tmp_path).stdout
    cli(*advice.partition("Next: sfsrender")[2].split(), cwd=tmp_path)
    assert (tmp_path / "hall-filters.wav").exists()


def test_nothing_is_replaced_unasked(tmp_path):
    path, layout = tmp_path / "setup.toml", tmp_path / "layout.csv"
    path.write_text("mine")
    layout.write_text("1,2\n1,oops\n")
    for source, output, force, message in [
        ("ring", path, False, "exists already"),
        ("rign", path, True, "Did you mean 'ring'"),
        ("hall.toml", path, False, "give it as -o hall.toml"),
        (str(layout), path, True, "line 2"),
        (str(layout), layout, True, "would replace"),
    ]:
        with pytest.raises(SfsrenderError, match=message):
            write_initial_setup(source, output, {}, force=force)
    assert (path.read_text(), len([*tmp_path.iterdir()])) == ("mine", 2)
    assert len(write_initial_setup("ring", path, {}, force=True).loudspeakers) == 16
