import logging
import struct
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from support.audio_files import piped, read
from support.convolution import noise

from sfsrender import FilterBank, SfsrenderError
from sfsrender.audiofile.source import AudioSource

FORMATS = [
    *(("WAV", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")),
    *((name, "PCM_24") for name in ("WAVEX", "RF64", "W64", "AIFF", "CAF", "FLAC")),
    ("OGG", "VORBIS"),
    ("OGG", "OPUS"),
    ("MP3", "MPEG_LAYER_III"),
]


@pytest.fixture(autouse=True)
def _notices(caplog):
    caplog.set_level(logging.INFO, "sfsrender")


@pytest.mark.parametrize(("format", "subtype"), FORMATS)
def test_every_format_reads_the_same_from_a_file_and_a_pipe(tmp_path, caplog, format, subtype):
    path = tmp_path / "café 1 ñ.audio"
    soundfile.write(path, noise(1, 40001, 2), 48000, subtype, format=format)
    expected = soundfile.read(path, dtype="float32")[0]
    error = 1e-5 if format == "MP3" else 1e-6 if format == "OGG" else 0
    np.testing.assert_allclose(read(path, 2), expected, rtol=0, atol=error)
    with piped(path.read_bytes(), tmp_path) as pipe:
        np.testing.assert_allclose(read(pipe, 2), expected, rtol=0, atol=error)
    assert all(record.levelno < logging.WARNING for record in caplog.records)


@pytest.mark.parametrize("format", ["WAV", "RF64", "W64", "AIFF", "CAF", "FLAC", "OGG", "MP3"])
def test_a_cut_off_file_gives_what_is_there_and_a_warning(tmp_path, caplog, format):
    path = tmp_path / "cut"
    soundfile.write(path, noise(2, 100_000, 2), 48000, format=format)
    whole = read(path, 2)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10 + 1])
    part = read(path, 2)
    assert 45_000 < len(part) <= 60_100
    np.testing.assert_allclose(part, whole[: len(part)], atol=1e-6)
    assert "cut off" in caplog.text


@pytest.mark.parametrize("stated", [0, 0x7FFFF000, 0xFFFFFFFF])
@pytest.mark.parametrize("way", ["pipe", "kept pipe", "file"])
def test_a_wav_of_unstated_length_is_read_to_its_end(tmp_path, caplog, stated, way):
    soundfile.write(path := tmp_path / "a.wav", noise(3, 9000, 1), 48000, "PCM_16")
    expected, data = read(path), bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", stated)
    if way == "file":
        path.write_bytes(data)
        assert np.array_equal(read(path), expected)
    else:
        with piped(data, tmp_path) as pipe:
            assert np.array_equal(read(pipe, repeatable=way == "kept pipe"), expected)
    assert "cut off" not in caplog.text


def test_tags_after_piped_samples_are_not_played(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", noise(4, 999, 1), 48000, "PCM_16")
    with piped(path.read_bytes() + b"LIST\4\0\0\0INFO", tmp_path) as pipe:
        assert np.array_equal(read(pipe), read(path))


@pytest.mark.parametrize("format", ["WAV", "AIFF", "FLAC", "OGG", "MP3"])
def test_an_appended_id3_tag_changes_nothing(tmp_path, caplog, format):
    soundfile.write(path := tmp_path / "a", noise(4, 9000, 1), 48000, format=format)
    plain = read(path)
    path.write_bytes(path.read_bytes() + b"TAGA title".ljust(128, b"\0"))
    assert np.array_equal(read(path), plain)
    assert not caplog.records


def test_a_piped_wav_is_handed_on_before_the_pipe_closes(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", noise(5, 9000, 1), 48000)
    hold, bank = threading.Event(), FilterBank(np.ones((1, 1, 1)), 48000)
    with piped(path.read_bytes()[:3000], tmp_path, hold) as pipe, AudioSource(pipe, bank) as source:
        assert len(next(source.chunks())) == (3000 - 44) // 2
        assert not source.repeatable
        hold.set()


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 96000, 192000])
def test_other_rates_keep_pitch_level_and_time(tmp_path, caplog, rate):
    def tone(rate):
        return 0.5 * np.sin(2 * np.pi * 997 * np.arange(rate) / rate)

    soundfile.write(tmp_path / "a.wav", tone(rate), rate, "FLOAT")
    result = read(tmp_path / "a.wav")[:, 0]
    assert len(result) == 48000
    assert np.abs(result - tone(48000))[2000:-2000].max() < 1e-5
    assert f"from {rate} Hz to the bank's 48000 Hz" in caplog.text


def test_channels_are_fitted_to_the_inputs(tmp_path, caplog):
    three = noise(6, 500, 3)
    soundfile.write(tmp_path / "three.wav", three, 48000, "FLOAT")
    soundfile.write(tmp_path / "mono.wav", three[:, 0], 48000, "FLOAT")
    np.testing.assert_allclose(read(tmp_path / "three.wav")[:, 0], three.mean(axis=1), atol=1e-7)
    assert "Mixing the 3 channels" in caplog.text
    assert np.array_equal(read(tmp_path / "mono.wav", 2), three[:, [0, 0]])
    assert "feeds all 2 inputs" in caplog.text
    with pytest.raises(SfsrenderError, match="3 channels, and the bank has 2 inputs"):
        read(tmp_path / "three.wav", 2)


def test_nan_is_silenced_before_mixing_and_resampling_and_reported_once(tmp_path, caplog):
    signal = noise(7, 50000, 2)
    signal[[3, 40000], [0, 1]] = 0
    soundfile.write(tmp_path / "clean.wav", signal, 44100, "FLOAT")
    signal[[3, 40000], [0, 1]] = np.nan, -np.inf
    soundfile.write(tmp_path / "faulty.wav", signal, 44100, "FLOAT")
    with AudioSource(tmp_path / "faulty.wav", FilterBank(np.ones((1, 1, 1)), 48000)) as source:
        for _ in range(2):
            assert np.array_equal(np.vstack(list(source.chunks())), read(tmp_path / "clean.wav"))
    assert caplog.text.count("2 NaN or infinite samples") == 1


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.wav", b"", "is empty"),
        ("a.wav", b"RIFF\0\0", "is damaged"),
        ("a.mp3", b"a shopping list", "not audio"),
        ("a.raw", bytes(100), "not audio"),
        ("absent.wav", None, "Check the path"),
    ],
)
def test_what_is_not_audio_is_named(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(SfsrenderError, match=f"{name}.*{cause}"):
        read(tmp_path / name)


@settings(max_examples=150)
@given(
    format=st.sampled_from(["WAV", "AIFF", "CAF", "FLAC", "RF64", "W64", "OGG", "MP3"]),
    damage=st.lists(st.tuples(st.integers(0, 120), st.integers(0, 255)), max_size=4),
    length=st.integers(0, 6000),
)
def test_damaged_files_give_sound_or_our_own_error(tmp_path, format, damage, length):
    soundfile.write(path := tmp_path / "damaged", noise(8, 300, 2), 44100, format=format)
    data = bytearray(path.read_bytes())
    for index, value in damage:
        data[index] = value
    path.write_bytes(data[:length])
    try:
        assert np.isfinite(read(path)).all()
    except SfsrenderError as error:
        assert "damaged" in str(error)
