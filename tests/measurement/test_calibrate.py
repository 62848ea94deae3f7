"""`calibrate`: its places, the setup that it writes, and the way from there to sound."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import soundfile
from scipy.spatial.distance import cdist, pdist
from support.fake_card import RATE, FakeCard
from support.installed_array import Installation, contrast_dba, zone_points
from support.jack import JackServer, wait_until
from support.jack_room import Room

from sfsrender import SfsrenderError, design, load_setup
from sfsrender.acoustics.model import Model
from sfsrender.measurement.places import propose_places
from sfsrender.measurement.plan import MeasureOptions, plan_calibration
from sfsrender.measurement.setup_text import calibrated_setup
from sfsrender.scene.setup import positions
from sfsrender.scene.writing import inline

DRAWN = np.linspace([1, 0.6, 1.2], [1, -0.6, 1.2], 6)
SETUP = """
sample_rate = {rate}
[[loudspeakers]]
line = {{ count = 6, start = [1, 0.6, 1.2], end = [1, -0.6, 1.2] }}
{speakers}
[[zones]]
name = "bright"
cylinder = {{ centre = [0, 0.45, 1.2], radius = 0.15, height = 0.1 }}
{bright}
[[zones]]
name = "quiet"
cylinder = {{ centre = [0, -0.45, 1.2], radius = 0.15, height = 0.1 }}
amplitude = 0
[design]
min_frequency = 100
"""


def drawing(folder, more="", rate=RATE, speakers="", bright=""):
    path = folder / "drawn.toml"
    path.write_text(SETUP.format(rate=rate, speakers=speakers, bright=bright) + more)
    return path


def miswired(rate):
    """The fourth is inverted, and the first two are swapped."""
    truth = Installation.careless(DRAWN, 1, rate=rate)
    return truth.changed("positions", [0, 1], truth.positions[[1, 0]])


@pytest.fixture
def calibrate(run):
    """With microphones that go where they are told."""

    def calibrate(path, truth, inputs=3, places=None, gains=5, stop_at=None, **flags):
        card = FakeCard(np.zeros((inputs, 6, 1)))

        def move(place):
            if place.number == stop_at:
                raise KeyboardInterrupt
            card.true = truth.responses(place.points) * np.reshape(gains, (-1, 1, 1))

        planned = partial(plan_calibration, places=places)
        flags = {"channels": None, "positions": None, "sweep": 0.4, "length": 0.2} | flags
        return run(card, path, before=move, planned=planned, **flags)[0]

    return calibrate


@pytest.mark.parametrize(
    "name", ["paper", "sofa-follow", "museum", "festival", "desk-bar", "dance-floor", "kiosk"]
)
def test_proposed_places_are_spread_and_clear_of_the_loudspeakers(root, name):
    setup = load_setup(root / "setups" / f"{name}.toml")
    places = propose_places(setup, 6, np.zeros((0, 3)))
    assert pdist(places).min() > 0.2
    assert cdist(places, positions(setup)).min() >= 0.25
    assert np.linalg.svd(places - places.mean(axis=0))[1][2] > 0.15  # in no plane
    assert np.allclose(places * 20, np.round(places * 20))


def test_proposed_places_avoid_walls_and_what_a_corner_hides(tmp_path):
    plan = [[-2, -0.9], [0.2, -0.9], [0.2, -0.7], [1.5, -0.7], [1.5, 0.9], [-2, 0.9]]
    setup = load_setup(drawing(tmp_path, f"[room]\nplan = {plan}\nheight = 1.8\nabsorption = 0.3"))
    places = propose_places(setup, 6, np.zeros((0, 3)))
    assert (np.abs(places[:, 1]) <= 0.5).all()
    assert (places[:, 2] <= 1.4).all()


@pytest.mark.parametrize(
    ("flags", "places", "message"),
    [
        ({"positions": "2"}, None, "2 places are too few"),
        ({"positions": "65"}, None, "64 places at most"),
        ({"microphones": "1-2"}, "0,0,1; 0,1,1; 1,1,1", "lists 3, but 2 microphones"),
        ({}, "0,0,1; 0,1", "Cannot use --places"),
        ({}, "0,0,1; 0,5,0,1,2; nan,1,1", "Cannot use --places"),
        ({"add": True}, None, "--add needs a setup with a .calibration"),
        ({"sensitivity": [-30, -31]}, None, "2 entries for 1 microphone"),
        ({"sensitivity": [94]}, None, "'sensitivity'"),
    ],
)
def test_bad_flags_are_refused_before_any_sound(tmp_path, flags, places, message):
    with pytest.raises(SfsrenderError, match=message):
        plan_calibration(drawing(tmp_path), MeasureOptions(**flags), places)


def test_the_calibrated_setup_keeps_every_other_table(tmp_path):
    more = """
        [room]
        size = [6, 5, 3]
        corner = [-3, -2.5, 0]
        absorption = 0.3
        surfaces = { "-x" = "glass", "+y" = 0.5 }
        [[room.panels]]
        surface = "floor"
        centre = [0, 0, 0]
        size = [1, 1]
        absorption = "carpet"
        [[tracking.zones]]
        name = "bright"
        region = { centre = [0, 0.5, 1.2], size = [1, 1, 0.2] }
        """
    path, folder = drawing(tmp_path, more), tmp_path / "hall"
    folder.mkdir()
    np.save(folder / "r.npy", np.random.default_rng(0).normal(size=(3, 6, 64)))
    axes = ["microphone", "loudspeaker", "sample"]
    table = {"file": "r.npy", "axes": axes, "sample_rate": RATE, "positions": np.eye(3).tolist()}
    text = calibrated_setup(folder, plan_calibration(path, MeasureOptions(), None), table)
    (folder / "calibrated.toml").write_text(text)
    assert replace(load_setup(folder / "calibrated.toml"), calibration=None) == load_setup(path)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", ""),
        ("", "[Calibration]  # in May\naim = [0, 1, 1]\nresponses = {table}"),
        ("calibration = {{ aim = [0, 1, 1], responses = [{table}] }}  # in May\n", ""),
    ],
)
def test_and_the_comments_and_files_that_it_names(tmp_path, above, below):
    axes = ["microphone", "loudspeaker", "sample"]
    table = {"file": "r.npy", "axes": axes, "sample_rate": RATE, "positions": np.eye(3).tolist()}
    folder, earlier = tmp_path / "hall", inline(table | {"microphone_file": "flat.frd"}).as_string()
    folder.mkdir()
    for place in (tmp_path, folder):
        np.save(place / "r.npy", np.random.default_rng(0).normal(size=(3, 6, 64)))
    (tmp_path / "flat.frd").write_text("20 0\n1000 0\n20000 0\n")
    path = drawing(tmp_path, speakers='response = "flat.frd"  # from the maker')
    above, below = above.format(table=earlier), below.format(table=earlier)
    text = f"# The east hall\n{above}{path.read_text()}\n{below}  # no line end"
    path.write_text(text, newline="\r\n")
    written = calibrated_setup(folder, plan_calibration(path, MeasureOptions(), None), table)
    assert all(comment in written for comment in re.findall("#.*", text))
    (folder / "calibrated.toml").write_text(written)
    setup = load_setup(folder / "calibrated.toml")
    assert len(setup.calibration.responses.states) == 1
    assert setup.calibration.aim == ((0, 1, 1) if above or below else None)
    assert setup.loudspeakers[0].response is not None


@pytest.mark.slow
def test_it_resumes_adds_places_and_keeps_the_rest_of_the_setup(calibrate, tmp_path):
    path, truth = drawing(tmp_path, speakers="directivity = { piston = 0.02 }"), miswired(RATE)
    with pytest.raises(KeyboardInterrupt):
        calibrate(path, truth, stop_at=2)
    with pytest.raises(SfsrenderError, match="begun with other places"):
        calibrate(path, truth, places=";".join(f"0,{n / 9},1" for n in range(6)))
    setup = calibrate(path, truth, stop_at=1)
    assert replace(setup, calibration=None) == load_setup(path)
    assert setup.calibration.aim == pytest.approx((0, 0.45, 1.2))
    assert [Model(setup).findings.label(n)[:7] for n in (1, 2, 4)] == ["swapped"] * 2 + ["inverte"]

    more = calibrate(tmp_path / "room" / "calibrated.toml", truth, add=True, positions="1")
    assert [state.microphones for state in more.calibration.responses] == [6, 3]
    assert pdist(more.calibration.positions).min() > 0.2
    assert np.abs(Model(more).findings.found - truth.positions).max() < 0.03


@pytest.mark.slow
def test_microphone_files_and_sensitivities_give_the_level_in_db_spl(calibrate, tmp_path):
    """One microphone is 2 dB more sensitive, and another's file says that it is 3 dB high."""
    (tmp_path / "flat.txt").write_text('"Sens Factor =-1.2dB, SERNO: 7000001"\n20\t0\n20000\t0\n')
    (tmp_path / "high.txt").write_text("*1000Hz\t-38.5\n\n20.00\t3.0\n20000.00\t3.0\n")
    truth, pascals = Installation.careless(DRAWN, 2, rate=RATE), 50  # for a response of 1
    full_scale = 2e-5 * 2**0.5 * 10 ** ((94 + 20) / 20)
    setup = calibrate(
        drawing(tmp_path),
        truth,
        gains=pascals / full_scale * 10 ** (np.array([0, 2, 3]) / 20),
        sensitivity=[-20, -18, -20],
        microphone_file=[tmp_path / name for name in ("flat.txt", "flat.txt", "high.txt")],
    )
    bank = design(replace(setup, zones=(replace(setup.zones[0], level_spl=80), setup.zones[1])))
    responses = np.fft.rfft(pascals * truth.responses(zone_points(0.45)), 4000)
    pressure = np.einsum("plf,lf->pf", responses, np.fft.rfft(bank.filters[0], 4000))[:, 150:1500]
    level = 10 * np.log10(np.mean(np.abs(pressure) ** 2) / 2 / 2e-5**2)
    assert level == pytest.approx(80, abs=0.7)


@pytest.mark.slow
def test_through_jack_the_predicted_contrast_is_heard(cli, tmp_path):
    rate, folder = 16000, tmp_path / "hall"
    path, truth = drawing(tmp_path, rate=rate), miswired(rate)
    words = ("calibrate", path, "--microphones", "1-3")
    listed = re.findall(r"\[.*\]", cli(*words, "--list").stdout)
    true = 5 * truth.measured(np.array([*map(json.loads, listed)]), noise=0).transpose(1, 0, 2)
    words += ("-o", folder, "--device", "room", "--sweep", 0.4, "--length", 0.2)
    with JackServer(outputs=2, rate=rate) as server:
        room = Room(true[:, :3], rate)
        with server.device("room", room, outputs=6, inputs=3):
            process = subprocess.Popen(
                [sys.executable, "-m", "sfsrender", *map(str, words)],
                env=server.env,
                text=True,
                **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            )
            while "press Enter" not in (line := process.stderr.readline()):
                assert line
            room.move_to(true[:, 3:])
            report, warnings = process.communicate("\n")
        assert process.returncode == 0, warnings
        assert listed[3] in line
        assert "Loudspeaker 4 is inverted." in report
        assert "Loudspeakers 1 and 2 are swapped" in warnings

        setup, bank = folder / "calibrated.toml", tmp_path / "bank.wav"
        cli("design", setup, "-o", bank)
        scores = json.loads(cli("evaluate", setup, "-f", bank, "--json").stdout)
        noise = np.random.default_rng(1).uniform(-0.5, 0.5, 3 * rate)
        soundfile.write(tmp_path / "noise.wav", noise, rate, "FLOAT")
        judged = truth.responses(np.r_[zone_points(0.45, 16), zone_points(-0.45, 16)])
        room = Room(judged.transpose(1, 0, 2), rate, noise=0)
        with server.device("room", room, outputs=6, inputs=32):
            cli("play", tmp_path / "noise.wav", "-f", bank, "--device", "room", env=server.env)
            count = len(room.heard)
            wait_until(lambda: len(room.heard) > count + 20)
    heard = contrast_dba(*np.split(np.concatenate(room.heard).T, 2), rate)
    predicted = scores["programmes"][0]["heard"]["array"]["contrast_dba"]
    print(f"Predicted {predicted:.1f} dBA, and heard {heard:.1f}.")
    assert heard > 7
    assert heard == pytest.approx(predicted, abs=1.5)
