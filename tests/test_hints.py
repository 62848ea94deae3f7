"""What the commands print around their results."""

import shlex

import pytest

from sfsrender.cli.main import main

SETUP = """[[loudspeakers]]
line = { count = 3, start = [1, -0.3, 0], end = [1, 0.3, 0] }
[[zones]]
name = "seat"
sphere = { centre = [0, 0, 0], radius = 0.1 }
[design]
taps = 256
"""

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my room's.toml").write_text(SETUP)


def test_the_next_command_can_be_pasted(capsys):
    assert not main(["design", "my room's.toml", "-o", "a $b.wav"])
    hint = capsys.readouterr().out.partition("Next: ")[2].splitlines()[0]
    assert shlex.split(hint) == ["sfsrender", "evaluate", "my room's.toml", "-f", "a $b.wav"]


def test_a_path_gives_each_warning_once(tmp_path, capsys):
    (tmp_path / "path.csv").write_text("time,zone,x,y,z\n0,seat,0,0,0\n0.2,seat,0,0.1,0\n")
    assert not main(["evaluate", "my room's.toml", "--path", "path.csv"])
    assert capsys.readouterr().err.count("256 taps are too few") == 1


def test_the_scores_come_before_the_maps(capsys, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    assert not main(["design", "my room's.toml", "-o", "a.wav"])
    capsys.readouterr()
    monkeypatch.setattr("sfsrender.reporting.outputs.fields_of", interrupted)
    assert main(["evaluate", "my room's.toml", "-f", "a.wav", "--report", "a.html"]) == 130
    assert "As heard" in capsys.readouterr().out
