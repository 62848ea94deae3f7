"""Microphones' calibration files and sensitivities."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal
from support.fake_card import RATE, FakeCard, responses

from sfsrender import SfsrenderError, design, evaluate, load_setup
from sfsrender.scene.readers.microphone_file import read_microphone_file

ROWS = [(20, -2.5), (100, -0.25), (1000, 0), (10000, 1.5), (20000, -1)]


def rows(form, offset=0):
    return "".join(form.format(f, level + offset) for f, level in ROWS)


@pytest.mark.parametrize(
    "text",
    [
        '"Sens Factor =-1.359dB, SERNO: 7001234"\r\n' + rows("{:.3f}\t{:.4f}\r\n"),
        '"Sens Factor =.5dB, AGain =18dB, SERNO: 7101234"\n'
        '"Auto-generated 90-degree calibration file"\n' + rows("{:.3f}\t{:.4f}\n"),
        "*1000Hz\t-39.6\r\n\r\n" + rows("{:.2f}\t{:.2f}\r\n"),
        "Sens Factor =-18.2dB, SERNO: 1380123\n" + rows("{} {} 0.0\n"),
        "Sensitivity -12.34 dBFS\n" + rows("{}, {}\n"),
        "Frequency;Level\n" + rows("{};{:.2f}\n").replace(".", ","),
        rows("{} {}\n", offset=-38),
    ],
    ids=["UMIK-1", "UMIK-1 at 90", "Dayton", "with phase", "REW", "spreadsheet", "absolute"],
)
def test_files_as_their_makers_write_them(tmp_path, text):
    (tmp_path / "microphone.cal").write_text(text, newline="")
    response = read_microphone_file(tmp_path / "microphone.cal")
    assert np.allclose(np.column_stack([response.frequencies, response.levels_db]), ROWS)


def setup_with(folder, keys, samples):
    soundfile.write(folder / "r.wav", samples.T, 48000, "FLOAT")
    text = f'[[zones]]\nresponses = {{ file = "r.wav", axes = ["microphone"], {keys} }}'
    (folder / "a.toml").write_text(text)
    return load_setup(folder / "a.toml")


def test_a_microphone_is_undone_in_level_and_in_phase(tmp_path):
    microphone = signal.bilinear(*signal.zpk2tf([-2e4, -60], [-4e4, -190], 2), 48000)
    hertz = np.geomspace(1, 24000, 300)
    levels = 20 * np.log10(np.abs(signal.freqz(*microphone, hertz, fs=48000)[1]))
    np.savetxt(tmp_path / "m.txt", np.column_stack([hertz, levels]))
    impulse = signal.unit_impulse((1, 9600), (0, 50))
    setup = setup_with(tmp_path, 'microphone_file = "m.txt"', signal.lfilter(*microphone, impulse))
    assert np.linalg.norm(setup.zones[0].responses.samples - impulse) < 0.005


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("sensitivity = [-30, -31, -32]", "3 entries for 2 microphones"),
        ("sensitivity = 12", "dBFS"),
        ('microphone_file = "woofer.frd"', "no measuring microphone"),
        ('microphone_file = "missing.txt"', "missing.txt"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, message):
    (tmp_path / "woofer.frd").write_text("20 70\n200 90\n2000 60\n")
    with pytest.raises(SfsrenderError, match=message):
        setup_with(tmp_path, keys, np.eye(2, 100))


@pytest.mark.slow
def test_a_measured_zone_gets_its_level_in_db_spl(run, tmp_path):
    (tmp_path / "a.toml").write_text(
        "[[loudspeakers]]\nring = { count = 5, radius = 1 }\nfull_scale_spl = 70\n"
        "[[zones]]\nsphere = { centre = [0.3, 0, 0], radius = 0.1 }\nlevel_spl = 85\n"
    )
    setup, _ = run(FakeCard(responses()), tmp_path / "a.toml", sensitivity=[-26])
    setup = replace(setup, sample_rate=RATE)
    bank = design(setup)
    spectra = np.fft.rfft(responses(), RATE) * np.fft.rfft(bank.filters[0], RATE)
    dbfs = 10 * np.log10(np.mean(np.abs(spectra.sum(axis=1)[:, 200:3000]) ** 2))
    assert dbfs + 26 + 94 == pytest.approx(85, abs=0.7)
    assert evaluate(setup, bank)["programmes"][0]["heard"]["array"]["max_spl_dba"] > 85
