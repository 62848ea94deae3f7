import re
from importlib.resources import files

import numpy as np
import pytest
import soundfile
from support import physics
from support.physics import db
from support.scenes import propagate

import sfsrender as sfs
from sfsrender.demo.music import music
from sfsrender.demo.tour import FILES
from sfsrender.scene.setup import positions


def test_the_demos_setup_is_the_papers(root):
    packaged = files("sfsrender.demo") / "paper.toml"
    assert packaged.read_bytes() == (root / "setups" / "paper.toml").read_bytes()


def test_the_music_has_no_offset_and_starts_and_ends_in_silence():
    samples = music(48000)
    assert 0.05 < np.abs(samples).max() < 0.5
    assert np.abs([samples[0], samples[-1]]).max() < 1e-5
    assert abs(samples.mean()) < 1e-4


def test_the_demo_prints_what_its_files_hold(cli, tmp_path):
    folder = tmp_path / "sfsrender-demo"
    folder.mkdir()
    (folder / ".sfsrender-demo").touch()
    (folder / "paper.toml").write_text("# edited since the last run")
    result = cli("demo", cwd=tmp_path)
    assert all((folder / name).stat().st_size for name in FILES)
    assert (folder / "paper.toml").read_text() == "# edited since the last run"
    assert "was edited and is kept" in result.stderr
    assert float(re.search(r"([\d.]+) dB less sound to the quiet side", result.stdout)[1]) > 6

    played, rate = soundfile.read(folder / "loudspeakers.wav")
    inside, outside = (soundfile.read(folder / name)[0] for name in ("inside.wav", "outside.wav"))
    assert max(np.abs(samples).max() for samples in (played, inside, outside)) < 0.99
    drop = float(re.search(r"is ([\d.]+) dB quieter outside", result.stdout)[1])
    assert drop == pytest.approx(db(np.sum(inside**2) / np.sum(outside**2)), abs=0.06)

    speakers = positions(sfs.load_setup(files("sfsrender.demo") / "paper.toml"))
    for heard, ear in ((inside, (0, 0.09, 0)), (outside, (1.5, 0.09, 0))):
        expected = propagate(played[: 2 * rate], rate, speakers, ear)[:rate]
        assert db(np.sum(heard[:rate, 0] ** 2) / np.sum(expected**2)) == pytest.approx(12, abs=0.1)

    bank, points = sfs.FilterBank.load(folder / "paper.wav"), physics.cylinder_points(400)
    field = physics.pressure(bank, speakers, points, np.linspace(22, 998, 100))
    level = float(re.search(r"Level in listener, dB re 1 Pa +(\S+)", result.stdout)[1])
    assert level == pytest.approx(db(np.mean(np.abs(field) ** 2)), abs=0.15)


def test_the_demo_replaces_nothing_that_it_did_not_write(cli, tmp_path):
    (tmp_path / "music.wav").write_text("mine")
    assert "music.wav, which it did not write" in cli("demo", "-o", tmp_path, fails=True).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
