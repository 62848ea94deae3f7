"""Files that change while they are read, as when a track is exported again."""

import os

import numpy as np
import pytest
import soundfile
from support.audio_files import ffmpeg, read
from support.convolution import noise

from sfsrender import FilterBank, SfsrenderError, render_file
from sfsrender.audiofile.source import AudioSource

THROUGH = FilterBank(np.ones((1, 1, 1)), 48000)
LEVEL, STEP = 0.1, 2 * np.pi * 200 / 48000
KINDS = ["wav", "unstated.wav", "aiff", "flac", "ogg", "chain.ogg", "mp3", "m4a"]


@pytest.fixture(scope="module")
def tones(tmp_path_factory):
    folder, tone = tmp_path_factory.mktemp("tones"), LEVEL * np.sin(STEP * np.arange(240_000))
    for kind in ("wav", "aiff", "flac", "ogg", "mp3"):
        soundfile.write(folder / f"a.{kind}", tone, 48000)
    ffmpeg("-i", folder / "a.wav", folder / "a.m4a")
    made = {path.suffix[1:]: path.read_bytes() for path in folder.iterdir()}
    unstated = made["wav"][:40] + bytes(4) + made["wav"][44:]
    return made | {"unstated.wav": unstated, "chain.ogg": made["ogg"] * 2}


@pytest.fixture
def other(tmp_path):
    soundfile.write(path := tmp_path / "other.wav", noise(1, 250_000, 1), 44100, "FLOAT")
    return path


def read_during(path, change):
    with AudioSource(path, THROUGH) as source:
        chunks = source.chunks()
        first = [next(chunks) for _ in range(2)]
        change()
        heard = np.concatenate([*first, *chunks])[:, 0]
        assert source.interrupted == (len(heard) < source.frames - 2000)
        return heard


def assert_fades_out(heard, whole):
    assert 0 < len(heard) < len(whole)
    assert np.array_equal(heard[:-960], whole[: len(heard) - 960])
    assert np.abs(np.diff(np.r_[heard[-1000:], 0])).max() < 1.5 * LEVEL * STEP
    assert np.abs(heard[-10:]).max() < 1e-3 * LEVEL


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("how", ["copy", "in place", "truncate"])
def test_a_rewritten_file_fades_out_before_any_new_byte(tmp_path, caplog, tones, other, kind, how):
    (path := tmp_path / kind).write_bytes(tones[kind])
    whole, before = read(path)[:, 0], path.stat()

    def change():
        with path.open("wb" if how == "copy" else "rb+") as file:
            if how == "truncate":
                file.truncate(before.st_size // 2)
            else:
                file.write(other.read_bytes()[: None if how == "copy" else before.st_size])
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    assert_fades_out(read_during(path, change), whole)
    assert len(caplog.records) == 1 and "was rewritten" in caplog.text


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "chain.ogg"])
@pytest.mark.parametrize("how", ["touch", "delete", "replace"])
def test_a_file_whose_bytes_stay_is_read_to_its_end(tmp_path, caplog, tones, other, kind, how):
    (path := tmp_path / kind).write_bytes(tones[kind])
    change = {"touch": path.touch, "delete": path.unlink, "replace": lambda: other.replace(path)}
    assert np.array_equal(read(path)[:, 0], read_during(path, change[how]))
    assert not caplog.records


def test_an_appended_tag_does_not_interrupt(tmp_path, caplog, tones):
    def tag():
        with path.open("ab") as file:
            file.write(b"TAGA title".ljust(128, b"\0"))

    (path := tmp_path / "a.wav").write_bytes(tones["wav"])
    assert np.array_equal(read(path)[:, 0], read_during(path, tag))
    assert not caplog.records


@pytest.mark.parametrize("kind", KINDS)
def test_a_track_that_changes_before_its_turn_is_read_as_it_now_is(tmp_path, tones, other, kind):
    (path := tmp_path / kind).write_bytes(tones[kind])
    with AudioSource(path, THROUGH) as source:
        path.write_bytes(other.read_bytes())
        with pytest.raises(SfsrenderError, match="rewritten"):
            source.chunks()
        assert np.array_equal(np.concatenate([*source.own_rate_chunks()]), noise(1, 250_000, 1))
        assert source.sample_rate == 44100


@pytest.mark.slow
def test_a_track_that_has_gone_is_left_out_until_it_returns(tmp_path, caplog, tones):
    (path := tmp_path / "a.wav").write_bytes(tones["wav"])
    with AudioSource(path, THROUGH) as source:
        path.unlink()
        assert [*source.own_rate_chunks(), *source.own_rate_chunks()] == []
        assert caplog.text.count("is left out") == 1
        path.write_bytes(tones["flac"])
        assert sum(map(len, source.own_rate_chunks())) == 240_000


def test_render_fades_and_warns(tmp_path, caplog, tones, other):
    def progress(step, fraction):
        if fraction:
            path.write_bytes(other.read_bytes())

    (path := tmp_path / "a.wav").write_bytes(tones["wav"])
    whole = read(path)[:, 0]
    render_file(path, THROUGH, tmp_path / "out.wav", progress=progress)
    heard = soundfile.read(tmp_path / "out.wav", dtype="float32")[0]
    assert len(heard) < len(whole) and np.abs(heard).max() < 1.001 * LEVEL
    assert np.abs(heard[-10:]).max() < 1e-3 * LEVEL
    assert "was rewritten" in caplog.text
