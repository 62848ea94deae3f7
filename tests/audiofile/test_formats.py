"""Files as ffmpeg writes them, each read whole."""

import io
import logging
import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from support.audio_files import ffmpeg, piped, read
from support.convolution import noise

from sfsrender import FilterBank, SfsrenderError
from sfsrender.audiofile.source import AudioSource

pytestmark = pytest.mark.slow  # each starts ffmpeg

RATE = 48000
WIRE = FilterBank(np.ones((1, 1, 1)), RATE)
VIDEO = "-f lavfi -i color=s=32x32:r=5:d=3"


def sine(seconds=1, frequency=440, rate=RATE):
    return f"-f lavfi -i aevalsrc=0.3*sin(2*PI*{frequency}*t):d={seconds}:s={rate}"


def tone(seconds=1, frequency=440):
    return 0.3 * np.sin(2 * np.pi * frequency * np.arange(round(seconds * RATE)) / RATE)


def pitches(samples):
    return np.abs(np.fft.rfft(samples, RATE, axis=0)).argmax(axis=0).tolist()


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true) + 1e-20)


def warnings(caplog):
    return " ".join(r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Müller.audio"


@pytest.mark.parametrize(
    "signal",
    [
        r"if(lt(t\,1)\,random(0)-0.5\,0.3*sin(2764*t))",
        r"if(lt(t\,1)\,0.3*sin(2764*t)\,random(0)-0.5)",
    ],
    ids=["noise first", "quiet first"],
)
def test_a_variable_rate_mp3_with_no_length_tag_is_read_whole(path, caplog, signal):
    path.write_bytes(ffmpeg(f"-f lavfi -i aevalsrc={signal}:d=10:s=48000 -q:a 2 -f mp3 -"))
    expected = np.frombuffer(ffmpeg("-i", path, "-f f32le -"), "<f4")
    assert len(expected) >= 10 * RATE
    np.testing.assert_allclose(read(path)[:, 0], expected, atol=1e-5)
    with AudioSource(path, WIRE) as source:
        assert source.frames == len(expected)
    assert not warnings(caplog)


@pytest.mark.parametrize("codec", ["libvorbis", "libopus", "flac"])
def test_joined_ogg_files_are_all_read(path, caplog, codec):
    parts = [ffmpeg(sine(1, f), f"-c:a {codec} -f ogg -") for f in (440, 1000, 700)]
    path.write_bytes(b"".join(parts))
    expected = np.concatenate([tone(1, f) for f in (440, 1000, 700)])
    assert error_db(read(path)[:, 0], expected) < -25
    with AudioSource(path, WIRE) as source:
        assert source.frames == 3 * RATE
    assert not warnings(caplog)


@pytest.mark.parametrize("form", ["ogg", "mp3"])
def test_joined_files_may_differ_in_rate_and_channels(path, caplog, form):
    parts = []
    for frequency, rate, channels in ((440, 48000, 2), (1000, 22050, 1)):
        ffmpeg(sine(1, frequency, rate), f"-ac {channels} -f {form}", path)
        parts.append(path.read_bytes())
    path.write_bytes(b"".join(parts))
    found = read(path, 2)
    assert 2 * RATE <= len(found) < 2.2 * RATE
    assert pitches(found[:RATE]) + pitches(found[-RATE:]) == [440, 440, 1000, 1000]
    assert not warnings(caplog)


def test_a_damaged_link_of_an_ogg_chain_is_reported(path, caplog):
    whole = ffmpeg(sine(), "-f ogg -")
    path.write_bytes(whole + whole[:200] + whole)
    assert len(read(path)) == 2 * RATE
    assert "1 stream cut off or damaged" in warnings(caplog)


@pytest.mark.parametrize(("form", "message"), [("wav", "was not used"), ("flac", "Only the first")])
@pytest.mark.parametrize("way", ["file", "pipe"])
def test_other_joined_files_say_what_was_left(path, caplog, form, message, way):
    soundfile.write(path, noise(1, 9000, 1), RATE, format=form)
    path.write_bytes(2 * path.read_bytes())
    if way == "file":
        assert len(read(path)) == 9000
    else:
        with piped(path.read_bytes(), path.parent) as pipe:
            assert len(read(pipe)) == 9000
    assert message in warnings(caplog)


def sparse_wav(path, frames, stated, tag=b""):
    """64 channels of doubles, which keep the samples few: silence, and a last frame of 0.5."""
    size = frames * 512
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 64, RATE, RATE * 512, 512, 64)
    stated = size % 2**32 if stated is None else stated
    with path.open("wb") as file:
        file.write(b"RIFF" + struct.pack("<I", min(stated + 36, 2**32 - 1)) + b"WAVE" + form)
        file.write(b"data" + struct.pack("<I", stated))
        file.seek(size - 512, io.SEEK_CUR)
        file.write(np.full(64, 0.5).tobytes() + tag)


@pytest.mark.parametrize("stated", [None, 0, 0xFFFFFFFF, 0x7FFFFFFF])
@pytest.mark.parametrize("tag", [b"", b"LIST\4\0\0\0INFO"])
@pytest.mark.parametrize("frames", [2**23, 2**23 + RATE, 2**24 + RATE])
def test_the_length_of_a_wav_past_4_gib_is_found(path, stated, tag, frames):
    sparse_wav(path, frames, stated, tag)
    with AudioSource(path, WIRE) as source:
        assert source.frames == frames


def test_a_wav_whose_sizes_have_wrapped_is_read_to_its_end(path, caplog):
    sparse_wav(path, 2**23 + RATE, None)
    frames = 0
    with AudioSource(path, FilterBank(np.ones((64, 1, 1)), RATE)) as source:
        for chunk in source.chunks():
            frames += len(chunk)
    assert (frames, chunk[-2:, 0].tolist()) == (2**23 + RATE, [0, 0.5])
    assert not warnings(caplog)


SURROUND = ["-f ogg -c:a libvorbis", "-f ogg -c:a libopus", "-f flac"]
FIVE_ONE = [
    *(f"-f {form}" for form in ("wav", "caf", "aiff", "ac3", "ipod", "ipod -c:a alac")),
    *("-f caf -c:a alac", "-f ogg -c:a flac", "-f webm", "-f mov -c:a pcm_s24le"),
]


@pytest.mark.parametrize(
    ("layout", "count", "form"),
    [
        *((*layout, form) for layout in (("3.0", 3), ("quad", 4)) for form in SURROUND[:1]),
        *((*layout, form) for layout in (("5.0", 5), ("6.1", 7)) for form in SURROUND[:1]),
        *(("5.1", 6, form) for form in SURROUND + FIVE_ONE),
        *(("7.1", 8, form) for form in [*SURROUND, "-f ipod"]),
        ("5.1", 6, "-f ogg -c:a libopus -mapping_family 255"),
        ("hexadecagonal", 16, "-f ogg -c:a libvorbis"),
        ("hexadecagonal", 16, "-f matroska -c:a pcm_s16le"),
    ],
)
def test_channels_come_in_the_order_of_wav(path, layout, count, form):
    frequencies = [40 + 5 * channel for channel in range(count)]  # low enough for the LFE
    tones = "|".join(f"0.2*sin(2*PI*{f}*t)" for f in frequencies)
    ffmpeg(f"-f lavfi -i aevalsrc={tones}:c={layout}:d=0.5:s=48000", form, path)
    assert np.abs(np.subtract(pitches(read(path, count)), frequencies)).max() <= 1


@pytest.mark.parametrize("form", ["caf", "aiff"])
def test_a_stated_channel_layout_is_followed(path, form):
    ffmpeg(f"-f lavfi -i aevalsrc=0.1|0.2|0.3|0.4|0.5|0.6:c=5.1:d=0.1:s=48000 -f {form}", path)
    plain, data = read(path, 6), bytearray(path.read_bytes())
    tag = data.index(b"chan") + 12 if form == "caf" else data.index(b"CHAN") + 8
    data[tag : tag + 8] = struct.pack(">HHI", 123, 6, 0)  # Core Audio's L C R Ls Rs LFE
    path.write_bytes(data)
    assert np.array_equal(read(path, 6), plain[:, [0, 2, 1, 5, 3, 4]])
    with piped(data, path.parent) as pipe:
        assert np.array_equal(read(pipe, 6), plain[:, [0, 2, 1, 5, 3, 4]])


@pytest.mark.parametrize(
    "form",
    [
        *("wav -rf64 always", "wav", "w64", "caf", "aiff", "au", "flac"),
        *("caf -c:a pcm_f32le", "caf -c:a pcm_s24be", "aiff -c:a pcm_s16le", "wav -c:a pcm_s24le"),
    ],
)
def test_what_was_written_to_a_pipe_is_read_whole_and_exactly(path, caplog, form):
    source = "-f lavfi -i sine=d=5:r=48000"
    expected = np.frombuffer(ffmpeg(source, "-f s16le -"), "<i2") / 32768
    path.write_bytes(ffmpeg(source, f"-f {form} -"))
    assert np.array_equal(read(path)[:, 0], expected)
    with piped(path.read_bytes(), path.parent) as pipe:
        assert np.array_equal(read(pipe)[:, 0], expected)
    assert not warnings(caplog)


@pytest.mark.parametrize("stated", [0, 0xFFFFFFFF])
def test_a_compressed_wav_of_unstated_length_is_read_whole(path, caplog, stated):
    data = bytearray(ffmpeg(sine(), "-c:a adpcm_ms -f wav -"))
    struct.pack_into("<I", data, data.index(b"data") + 4, stated)
    path.write_bytes(data)
    assert error_db(read(path)[:RATE, 0], tone()) < -30
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("form", "most_db"),
    [
        ("-f ipod -c:a aac", -20),
        ("-f ipod -c:a alac", -120),
        ("-f ogg -c:a flac", -120),
        ("-f wv", -120),
        ("-f mp3", -25),
        (f"{VIDEO} -f mp4 -c:v mpeg4", -20),
        (f"{VIDEO} -f matroska -c:v mpeg4 -c:a flac", -120),
        (f"{VIDEO} -f mov -c:v mpeg4 -c:a pcm_s24le", -120),
        (f"{VIDEO} -f avi -c:v mpeg4 -c:a pcm_u8", -30),
        (f"{VIDEO} -f ogg -c:v libtheora -c:a libopus", -25),
    ],
)
def test_compressed_audio_and_the_sound_of_videos_keep_time_and_level(path, caplog, form, most_db):
    ffmpeg(sine(), form, path)
    found = read(path)[:, 0]
    assert RATE <= len(found) <= RATE + 1024 * (most_db > -100)
    assert error_db(found[:RATE], tone()) < most_db
    with piped(path.read_bytes(), path.parent) as pipe:
        assert np.array_equal(read(pipe)[:, 0], found)
    assert not warnings(caplog)


@pytest.mark.parametrize("form", ["ipod -movflags faststart", "matroska -c:a flac", "adts", "wv"])
def test_cut_off_compressed_audio_gives_a_warning(path, caplog, form):
    ffmpeg("-f lavfi -i anoisesrc=d=2:seed=1", f"-f {form}", path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    assert 0.4 * RATE < len(read(path)) < 1.3 * RATE
    assert "cut off" in warnings(caplog)


def test_reading_goes_on_after_a_damaged_packet(path, caplog):
    data = bytearray(ffmpeg(sine(2), "-f mp3 -"))
    data[6000:7000] = b"\x55" * 1000
    path.write_bytes(data)
    assert len(read(path)) > 1.8 * RATE
    assert "had to be left out" in warnings(caplog)


@pytest.mark.parametrize("form", ["ipod -c:a alac", "matroska -c:a flac"])
def test_a_title_in_another_encoding_does_no_harm(path, form):
    ffmpeg(sine(), f"-metadata title=Kuche -metadata:s title=Kuche -f {form}", path)
    path.write_bytes(path.read_bytes().replace(b"Kuche", "Küche".encode("cp1252")))
    assert error_db(read(path)[:, 0], tone()) < -120


def test_further_audio_tracks_are_mentioned(path, caplog):
    ffmpeg(sine(), sine(1, 1000), "-map 0 -map 1 -f matroska", path)
    assert pitches(read(path)) == [440]
    assert "2 audio tracks. Only track 1" in warnings(caplog)


def test_a_silent_video_is_refused(path):
    ffmpeg(VIDEO, "-c:v mpeg4 -f mp4", path)
    with pytest.raises(SfsrenderError, match="has no audio track"):
        read(path)


@pytest.mark.parametrize("ending", [".mp3", ".aac", ".ac3", ".au", ".vox", ".gsm", ".raw", ".wav"])
def test_data_that_is_not_audio_is_never_played_as_noise(tmp_path, ending):
    rng, path = np.random.default_rng(0), tmp_path / f"a{ending}"
    headerless = np.round(32767 * tone(1, 50) / 300).astype("<i2").tobytes()
    for data in (rng.bytes(100_000), b"\xff\xfb\x90\x00" + rng.bytes(20_000), headerless):
        path.write_bytes(data)
        with pytest.raises(SfsrenderError, match="not audio"):
            read(path)


def test_a_playlist_does_not_open_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", tone(), RATE)
    (tmp_path / "list").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(SfsrenderError, match="not audio"):
        read("list")


def test_wav_flac_and_vorbis_do_not_load_ffmpeg(tmp_path):
    files = [tmp_path / f"a.{ending}" for ending in ("wav", "flac", "ogg")]
    for file in files:
        soundfile.write(file, tone(), RATE)
    script = (
        "import sys, sfsrender\n"
        "for file in sys.argv[1:]:\n"
        "    sfsrender.render_file(file, sfsrender.FilterBank([[[1.0]]], 48000), 'out.wav')\n"
        "assert 'av' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, *files], cwd=tmp_path, check=True)
