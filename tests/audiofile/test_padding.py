"""A lossy encoder fills its last packet with silence, which is a gap between two tracks."""

import struct

import av
import numpy as np
import pytest
import soundfile
from support.audio_files import ffmpeg, read

# Earlier libraries give only the edit list's length, which FFmpeg writes in whole milliseconds.
ALLOWED = 0 if tuple(map(int, av.__version__.split(".")[:2])) >= (18, 1) else 48


def encoded(folder, frames, options):
    tone = 0.3 * np.sin(0.1 * np.arange(frames))
    soundfile.write(folder / "a.wav", tone, 48000)
    ffmpeg("-i", folder / "a.wav", options, folder / "a.mp4")
    return tone, folder / "a.mp4"


@pytest.mark.parametrize("frames", [24_096, 30_011, 20_480, 100_001, 2500])
@pytest.mark.parametrize("codec", ["aac", "alac", "libopus"])
def test_as_many_frames_are_read_as_were_encoded(tmp_path, caplog, frames, codec):
    tone, path = encoded(tmp_path, frames, f"-c:a {codec}")
    heard = read(path)[:, 0]
    assert len(heard) == pytest.approx(frames, abs=ALLOWED)
    assert np.std(heard[:frames] - tone[: len(heard)]) < 0.05
    assert not caplog.records


def test_the_tag_of_itunes_gives_the_length(tmp_path):
    tone, path = encoded(tmp_path, 30_011, "-c:a aac -use_editlist 0")

    def box(name, body):
        return struct.pack(">I4s", 8 + len(body), name) + body

    text = f" 00000000 {1024:08X} {720:08X} {30_000:016X}".encode()
    tag = box(
        b"----",
        box(b"mean", bytes(4) + b"com.apple.iTunes")
        + box(b"name", bytes(4) + b"iTunSMPB")
        + box(b"data", struct.pack(">II", 1, 0) + text),
    )
    data = bytearray(path.read_bytes())
    for name in (b"moov", b"udta", b"meta", b"ilst"):  # each ends where the file does
        at = data.rindex(name) - 4
        struct.pack_into(">I", data, at, len(data) - at + len(tag))
    path.write_bytes(data + tag)
    heard = read(path)[:, 0]
    assert len(heard) == 30_000
    assert np.std(heard - tone[:30_000]) < 0.03
