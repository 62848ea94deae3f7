import re

import numpy as np
import pytest
import soundfile
from support import heard
from support.physics import db, response
from support.scenes import propagate

import sfsrender as sfs
from sfsrender.demo.installation import as_installed
from sfsrender.demo.music import music
from sfsrender.demo.run import FILES, OUTSIDE
from sfsrender.scene.setup import positions


def test_the_music_has_no_offset_and_starts_and_ends_in_silence():
    samples = music(48000)
    assert 0.5 < np.abs(samples).max() < 1
    assert np.abs([samples[0], samples[-1]]).max() < 1e-4
    assert abs(samples.mean()) < 1e-3


def test_an_installation_has_errors_of_the_stated_sizes(root):
    setup = sfs.load_setup(root / "setups/armchairs.toml")
    bank = sfs.FilterBank(np.tile(np.eye(1, 512, 256), (1, 400, 1)), 48000)
    built, installed = as_installed(setup, bank)
    errors = (response(installed, [3000]) / response(bank, [3000]))[0]
    assert np.std(20 * np.log10(abs(errors))) == pytest.approx(1, abs=0.1)
    assert np.std(np.angle(errors, deg=True)) == pytest.approx(5, abs=0.5)
    assert 0.005 < np.linalg.norm(np.subtract(built.room.corner, setup.room.corner)) < 0.1


def a_weighted_energy(path):
    samples, rate = soundfile.read(path)
    assert np.abs(samples).max() < 0.99
    weights = heard.a_weights(np.fft.rfftfreq(len(samples), 1 / rate))
    return np.sum(weights @ np.abs(np.fft.rfft(samples, axis=0)) ** 2)


@pytest.mark.slow
def test_the_demo_prints_what_its_files_hold(cli, root, tmp_path):
    folder = tmp_path / "sfsrender-demo"
    folder.mkdir()
    (folder / ".sfsrender-demo").touch()
    (folder / "paper.toml").write_text("# edited since the last run")
    result = cli("demo", cwd=tmp_path)
    assert all((folder / name).stat().st_size for name in FILES)
    assert (folder / "paper.toml").read_text() == "# edited since the last run"
    assert "was edited and is kept" in result.stderr

    drops = list(map(float, re.findall(r"is ([\d.]+) dBA quieter", result.stdout)[-2:]))
    for drop, names in zip(drops, [("own-seat", "next-seat"), ("inside", "outside")], strict=True):
        near, far = (a_weighted_energy(folder / f"{name}.wav") for name in names)
        assert drop == pytest.approx(db(near / far), abs=0.2)
    # Music has more bass than pink noise, for which the room leaves about 16 dBA.
    assert 10 < drops[0] < 17
    assert sfs.load_setup(folder / "two-seats.toml").room.panels

    played, rate = soundfile.read(folder / "loudspeakers.wav")
    safe = sfs.FilterBank.load(folder / "paper.wav").safe_gain
    sfs.render_file(folder / "music.wav", folder / "paper.wav", tmp_path / "plain.wav")
    assert safe * np.abs(soundfile.read(tmp_path / "plain.wav")[0]).max() < np.abs(played).max() < 1
    speakers = positions(sfs.load_setup(root / "setups/paper.toml"))
    near, far = (propagate(played[: 2 * rate], rate, speakers, p) for p in ((0, 0, 0), OUTSIDE))
    assert db(np.sum(near**2) / np.sum(far**2)) > 15


@pytest.mark.slow
def test_the_demo_replaces_nothing_that_it_did_not_write(cli, tmp_path):
    (tmp_path / "music.wav").write_text("mine")
    assert "music.wav, which it did not write" in cli("demo", "-o", tmp_path, fails=True).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
