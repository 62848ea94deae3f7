"""Both listeners move 0.6 m sideways at 0.2 m/s, through the commands."""

import json

import numpy as np
import pytest
import soundfile
from scipy.signal.windows import tukey
from support import heard, physics
from support.live import RATE, tone, write_audio
from support.tracking import SOFA, SOFA_PATH, shifted, sofa

from sfsrender import FilterBank

pytestmark = pytest.mark.slow


def render(cli, folder, samples):
    source, output = write_audio(folder / "in.wav", samples / 100), folder / "out.wav"
    result = cli("render", source, "--setup", SOFA, "--path", SOFA_PATH, "-o", output)
    assert "warning" not in result.stderr
    return 100 * soundfile.read(output)[0]


def test_contrast_and_level_hold_in_every_quarter_second_as_evaluate_says(cli, tmp_path):
    impulses = np.zeros((12, RATE // 4))
    impulses[:, RATE // 8] = 1
    responses = render(cli, tmp_path, impulses.ravel())[: 3 * RATE].reshape(12, -1, 16)
    scores = [
        heard.score(
            shifted(sofa(), *[(0, 0.2 * (n + 0.5) / 4, 0)] * 2),
            FilterBank(response[RATE // 8 :].T[np.newaxis], RATE),
        )
        for n, response in enumerate(responses)
    ]
    contrasts = [score.contrast for score in scores]
    assert min(contrasts) > 16
    assert abs(np.array([score.thirds for score in scores])).max() < 1.5

    words = "evaluate", SOFA, "--path", SOFA_PATH, "--json", "--report", tmp_path / "path.html"
    summary = json.loads(cli(*words, "--figures", tmp_path).stdout)
    following, fixed = (summary["programmes"][0][name] for name in ("following", "fixed"))
    assert following["contrast_with_errors_dba"] == pytest.approx(contrasts, abs=0.7)
    assert following["level_variation_db"] < 0.5
    assert fixed["contrast_with_errors_dba"][-1] < 5
    assert fixed["level_offset_db"][-1] < -3
    assert "Fixed bank: contrast" in (tmp_path / "path.html").read_text("utf-8")
    assert {path.name for path in tmp_path.glob("*.png")} == {"path-contrast.png", "path-level.png"}


def test_a_tone_stays_pure_on_every_loudspeaker_and_renders_alike_twice(cli, tmp_path):
    faded = tone(3 * RATE, 500) * tukey(3 * RATE, 0.1)
    output = render(cli, tmp_path, faded)
    power = abs(np.fft.rfft(output, axis=0)) ** 2
    frequencies = np.fft.rfftfreq(len(output), 1 / RATE)
    far = (frequencies < 250) | (frequencies > 1000)
    assert physics.db(power[far].sum(axis=0) / power.sum(axis=0)).max() < -60
    assert np.array_equal(render(cli, tmp_path, faded), output)


def test_a_preview_moves_with_the_listener(cli, tmp_path):
    source = write_audio(tmp_path / "in.wav", tone(3 * RATE, 2000))

    def change(*flags):
        words = "preview", SOFA, source, "--path", SOFA_PATH, "-o", tmp_path / "ears.wav"
        assert "Contrast, following" in cli(*words, "--no-head", *flags).stdout
        ears = soundfile.read(tmp_path / "ears.wav")[0][: 3 * RATE].reshape(12, -1)
        return physics.db(np.mean(ears[-1] ** 2) / np.mean(ears[0] ** 2))

    assert abs(change()) < 1.5
    assert change("--fixed") < -6


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["render", "in.wav", "-f", "bank.wav", "--path", SOFA_PATH, "-o", "o.wav"],
            "Give --setup",
        ),
        (["render", "in.wav", "--setup", SOFA, "--path", "p.wav", "-o", "p.wav"], "p.wav"),
        (
            ["render", "in.wav", "--setup", SOFA, "--path", "p.wav", "-o", "o.wav"],
            "left its 'region'",
        ),
        (["play", "in.wav", "-f", "bank.wav", "--follow"], "Give --setup"),
        (["evaluate", SOFA], "Name a filter bank"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(cli, tmp_path, words, message):
    centimetres = "time,zone,x,y,z\n0,viewer,250,55,110\n"
    (tmp_path / "p.wav").write_text(centimetres)
    write_audio(tmp_path / "in.wav", tone(100))
    assert message in cli(*words, fails=True, cwd=tmp_path).stderr
    assert {path.name for path in tmp_path.iterdir()} == {"p.wav", "in.wav"}
    assert (tmp_path / "p.wav").read_text() == centimetres
