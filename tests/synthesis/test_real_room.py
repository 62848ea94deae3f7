"""Filters designed on one measurement of a real room, and scored on its repeat."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from sfsrender import design, load_setup

SETUP = """
[[zones]]
name = "A"
responses = {{ file = "{0}", variable = "Imp", axes = {2}, sample_rate = 1200 }}
[[zones]]
name = "B"
responses = {{ file = "{1}", variable = "Imp", axes = {2}, sample_rate = 1200 }}
amplitude = 0
weight = {3}
[design]
min_frequency = 40
max_frequency = 250
"""


def files(public_data, suffix=""):
    name = "Zone{}WooferImpulseResponsesResampled{}.mat"
    return [public_data / "vr-lab" / name.format(zone, suffix) for zone in "AB"]


def designed(paths, weight, folder):
    text = SETUP.format(*paths, ["sample", "microphone", "loudspeaker"], weight)
    (folder / "room.toml").write_text(text)
    return design(load_setup(folder / "room.toml"))


def scores(bank, public_data):
    """Contrast and amplitude error in dB. Amplitude 1 is an average loudspeaker's level in A."""
    frequencies = np.linspace(40, 250, 997)

    def spectra(samples, rate):
        turns = np.exp(-2j * np.pi * np.outer(frequencies / rate, np.arange(len(samples))))
        return np.tensordot(turns, samples, 1)

    unit = np.sqrt(np.mean(np.abs(spectra(loadmat(files(public_data)[0])["Imp"], 1200)) ** 2))
    size = 16 * bank.sample_rate
    frequencies = np.arange(40 * 16, 250 * 16, 3) / 16
    driving = np.fft.rfft(bank.filters[0].astype(float), size)[:, 40 * 16 : 250 * 16 : 3].T
    bright, quiet = (
        np.abs(np.einsum("fml,fl->fm", spectra(loadmat(path)["Imp"], 1200), driving)) / unit
        for path in files(public_data, "Repeat")
    )
    contrast = 10 * np.log10(np.mean(bright**2) / np.mean(quiet**2))
    return contrast, 10 * np.log10(np.mean((bright - 1) ** 2))


@pytest.mark.parametrize(("weight", "contrast", "error"), [(1, 24, -25), (9, 30, -21)])
def test_the_filters_hold_on_the_repeat(weight, contrast, error, public_data, tmp_path):
    found = scores(designed(files(public_data), weight, tmp_path), public_data)
    print("Contrast {:.1f} dB, amplitude error {:.1f} dB".format(*found))
    assert found[0] >= contrast
    assert found[1] <= error


def test_the_scale_of_the_responses_changes_nothing(public_data, tmp_path):
    louder = [tmp_path / path.name for path in files(public_data)]
    for path, copy in zip(files(public_data), louder, strict=True):
        savemat(copy, {"Imp": 1000 * loadmat(path)["Imp"]})
    first, second = (designed(p, 1, tmp_path).filters for p in (files(public_data), louder))
    print(f"Largest change {np.abs(first - second).max() / np.abs(first).max():.1e} of the peak")
    assert np.abs(first - second).max() <= 1e-5 * np.abs(first).max()
