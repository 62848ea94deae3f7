import contextlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from sfsrender import FilterBank, SfsrenderError


def random_bank(seed=0, shape=(2, 3, 50)):
    filters = np.random.default_rng(seed).normal(size=shape)
    return FilterBank(filters, 48000, delay=7, setup={"zones": [{"name": "café"}]})


@pytest.fixture
def saved(tmp_path):
    random_bank().save(tmp_path / "bank.wav")
    return tmp_path / "bank.wav"


def edit_json(path, **changes):
    sidecar = path.with_suffix(".json")
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | changes))


def test_round_trip(saved):
    bank, loaded = random_bank(), FilterBank.load(saved)
    assert np.array_equal(loaded.filters, bank.filters)
    assert (loaded.sample_rate, loaded.delay, loaded.setup) == (48000, 7, bank.setup)
    assert sorted(os.listdir(saved.parent)) == ["bank.json", "bank.wav"]


def test_a_processors_settings_are_saved_only_if_there_are_any(saved):
    assert "processor" not in json.loads(saved.with_suffix(".json").read_text())
    FilterBank(np.ones((1, 1, 4)), 48000, processor={"taps": [4]}).save(saved)
    assert FilterBank.load(saved).processor == {"taps": [4]}


def test_wav_is_plain_float_with_channels_input_by_input(saved):
    samples, _ = soundfile.read(saved, dtype="float32")
    info = soundfile.info(saved)
    assert (info.format, info.subtype) == ("WAV", "FLOAT")
    assert np.array_equal(samples[:, 1 * 3 + 2], random_bank().filters[1, 2])


def test_wav_alone_is_one_input(saved):
    saved.with_suffix(".json").unlink()
    assert np.array_equal(FilterBank.load(saved).filters, random_bank().filters.reshape(1, 6, 50))


def test_worst_input_reaches_full_scale_at_safe_gain():
    bank = random_bank()
    peaks = [
        np.abs(sum(np.convolve(np.sign(h[::-1]), h) for h in bank.filters[:, channel])).max()
        for channel in range(3)
    ]
    assert max(peaks) * bank.safe_gain == pytest.approx(1, rel=1e-5)
    assert FilterBank(np.full((1, 1, 1), 1e-3), 48000).safe_gain == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "version 2.*Upgrade"),
        ({"checksum": "sha256:0"}, "checksum"),
        ({"inputs": 3}, "channel count"),
        ({"inputs": -2, "loudspeakers": -3}, "'inputs'"),
        ({"sample_rate": 44100}, "sample rate"),
        ({"delay": "soon"}, "'delay'"),
        ({"processor": []}, "'processor'"),
    ],
)
def test_damaged_description_is_named(saved, changes, message):
    edit_json(saved, **changes)
    with pytest.raises(SfsrenderError, match=message):
        FilterBank.load(saved)


@pytest.mark.parametrize(
    "filters",
    [np.zeros((2, 5)), np.zeros((1, 2, 0)), np.full((1, 1, 4), np.nan), np.ones((1, 1, 4)) * 1j],
)
def test_unusable_filters_are_refused(filters):
    with pytest.raises(SfsrenderError):
        FilterBank(filters, 48000)


def test_unrelated_json_is_not_replaced(tmp_path):
    (tmp_path / "layout.json").write_text("{}")
    with pytest.raises(SfsrenderError, match=r"layout\.json"):
        random_bank().save(tmp_path / "layout.wav")
    assert os.listdir(tmp_path) == ["layout.json"]


@pytest.mark.parametrize(("renames", "inputs"), [(0, 2), (1, 2), (2, 3)])
def test_kill_between_renames_leaves_a_whole_bank(saved, renames, inputs):
    script = f"""
import os, pathlib, numpy, sfsrender
left, rename = [{renames}], pathlib.Path.replace
def dying(self, target):
    if not left[0]:
        os._exit(9)
    left[0] -= 1
    return rename(self, target)
pathlib.Path.replace = dying
sfsrender.FilterBank(numpy.ones((3, 2, 50)), 48000).save({str(saved)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert FilterBank.load(saved).inputs == inputs


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)
keys = st.sampled_from(
    ["format", "format_version", "inputs", "loudspeakers", "taps", "delay", "setup"]
)


@given(changes=st.dictionaries(keys, json_values, max_size=2))
def test_any_description_gives_the_bank_or_our_error(saved, changes):
    saved.with_suffix(".json").unlink()
    random_bank().save(saved)
    edit_json(saved, **changes)
    with contextlib.suppress(SfsrenderError):
        assert FilterBank.load(saved).filters.tobytes() == random_bank().filters.tobytes()


@given(place=st.integers(0, 80), patch=st.binary(max_size=4), cut=st.integers(0, 1400))
def test_any_damaged_wav_gives_a_bank_or_our_error(saved, place, patch, cut):
    data = saved.read_bytes()
    damaged = saved.with_name("damaged.wav")
    damaged.write_bytes((data[:place] + patch + data[place + len(patch) :])[:cut])
    with contextlib.suppress(SfsrenderError):
        assert np.isfinite(FilterBank.load(damaged).filters).all()


@pytest.mark.parametrize("setup", ["paper.toml", {"positions": np.zeros(3)}])
def test_setup_that_is_not_plain_tables_is_refused(tmp_path, setup):
    with pytest.raises(SfsrenderError, match="'setup'"):
        FilterBank(np.ones((1, 1, 4)), 48000, setup=setup).save(tmp_path / "bank.wav")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_simultaneous_saves_and_loads_meet_only_whole_banks(saved):
    script = f"""
import sys, numpy, sfsrender
from concurrent.futures import ThreadPoolExecutor
def work(number):
    bank = sfsrender.FilterBank(numpy.full((number, 2, 500), number), 48000, delay=number)
    for _ in range(15):
        bank.save({str(saved)!r})
        loaded = sfsrender.FilterBank.load({str(saved)!r})
        assert (loaded.filters == loaded.delay).all() and loaded.inputs == loaded.delay
print(flush=True)
input()
list(ThreadPoolExecutor().map(work, map(int, sys.argv[1:])))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    writers = [subprocess.Popen([sys.executable, "-c", script, *n], **pipes) for n in ("12", "34")]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        print(file=writer.stdin, flush=True)
    for writer in writers:
        writer.communicate()
    assert [writer.returncode for writer in writers] == [0, 0]
    assert FilterBank.load(saved).inputs in (1, 2, 3, 4)
    assert sorted(os.listdir(saved.parent)) == ["bank.json", "bank.wav"]
