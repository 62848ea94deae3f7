import io
import os
import resource
import signal
import struct
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr
from scipy.io import wavfile
from support.convolution import direct, error_db, noise

from sfsrender import FilterBank, SfsrenderError
from sfsrender.audiofile import wav_writer
from sfsrender.convolution import render
from sfsrender.convolution.render import render_file

RENDER = [sys.executable, "-m", "sfsrender", "render"]
BANK = FilterBank(noise(1, 1, 24, 301) / 20, 48000)
SIGNAL = noise(2, 5000, 1)
EXPECTED = direct(SIGNAL, BANK.filters)


@pytest.fixture(autouse=True)
def _studio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BANK.save("bank.wav")
    soundfile.write("in.wav", SIGNAL, 48000, "FLOAT")


def test_the_default_is_exactly_the_full_convolution(cli):
    result = cli("render", "in.wav", "-f", "bank.wav", "-o", "out é.wav")
    assert result.stdout.startswith("Wrote out é.wav: 24 channels, 0.11 s at 48000 Hz")
    assert "warning" not in result.stderr
    rate, samples = wavfile.read("out é.wav")
    assert (rate, samples.dtype) == (48000, np.float32)
    assert error_db(samples, EXPECTED) < -120


@pytest.mark.parametrize("subtype", ["FLOAT", "PCM_24"])
def test_many_batches_several_inputs_and_a_tail_longer_than_a_batch(monkeypatch, subtype):
    monkeypatch.setattr(render, "_BATCH_SAMPLES", 4096)
    monkeypatch.setattr(wav_writer, "_DIRECT_BYTES", 0)
    bank, music = FilterBank(noise(3, 2, 3, 9001) / 60, 44100), noise(4, 40000, 2)
    soundfile.write("in.wav", music, 44100, "FLOAT")
    fractions = []
    render_file(
        "in.wav", bank, "out.wav", subtype=subtype, progress=lambda _, f: fractions.append(f)
    )
    assert error_db(soundfile.read("out.wav")[0], direct(music, bank.filters)) < -120
    assert fractions == sorted(fractions) and len(set(fractions)) > 10 and fractions[-1] == 1


@pytest.mark.parametrize(
    "recording",
    ["/usr/share/sounds/freedesktop/stereo/complete.oga", "/usr/share/sounds/alsa/Front_Left.wav"],
)
def test_a_real_recording(recording):
    render_file(recording, BANK, "out.wav")
    sound, rate = soundfile.read(recording, always_2d=True)
    expected = direct(soxr.resample(sound.mean(axis=1), rate, 48000)[:, None], BANK.filters)
    assert error_db(soundfile.read("out.wav")[0], expected) < -100


@pytest.mark.parametrize(("frames", "expected"), [(0, 0), (1, 301)])
def test_the_shortest_inputs(frames, expected):
    soundfile.write("in.wav", SIGNAL[:frames], 48000)
    assert render_file("in.wav", BANK, "out.wav", normalize=True).frames == expected
    assert soundfile.info("out.wav").frames == expected


@pytest.mark.parametrize(
    ("name", "subtype", "bits"),
    [
        ("out.wav", "pcm_16", 16),
        ("out.WAV", "PCM_24", 24),
        ("out.wav", "PCM_32", 32),
        ("out.wav", "DOUBLE", None),
        ("out.rf64", "PCM_24", 24),
        ("out.w64", "FLOAT", None),
        ("out.caf", "PCM_32", 32),
        ("out.aiff", "PCM_16", 16),
        ("out.flac", "PCM_24", 24),
    ],
)
def test_formats_round_to_nearest_and_never_wrap(caplog, name, subtype, bits):
    bank = FilterBank(BANK.filters[:, :3, :300], 48000)  # an odd number of bytes at 24 bits
    rendered = render_file("in.wav", bank, name, gain_db=24, subtype=subtype)
    loud = direct(SIGNAL, bank.filters) * 10 ** (24 / 20)
    assert soundfile.info(name).subtype == subtype.upper()
    step = 2.0 ** (1 - bits) if bits else 0
    expected = loud.clip(-1, 1 - step) if bits else loud
    assert np.abs(soundfile.read(name)[0] - expected).max() < step / 2 + 2e-6
    assert rendered.peak == pytest.approx(np.abs(loud).max(), rel=1e-5)
    assert rendered.clipped == (np.count_nonzero(np.abs(loud) > 1) if bits else 0)

    fits = float(caplog.text.split("A gain of ")[1].split()[0])
    assert 0.98 < render_file("in.wav", bank, name, gain_db=fits, subtype=subtype).peak <= 1


@pytest.mark.parametrize("gain", [0, -6])
def test_normalising_scales_all_channels_alike(gain):
    render_file("in.wav", BANK, "out.wav", normalize=True, gain_db=gain)
    samples = soundfile.read("out.wav")[0]
    assert error_db(samples, EXPECTED / np.abs(EXPECTED).max() * 10 ** (gain / 20)) < -120
    assert np.abs(samples).max() <= 1


@pytest.mark.parametrize("name", ["out.wav", "out.rf64"])
@pytest.mark.parametrize("channels", [4, 6, 8, 24])
def test_no_channel_mask(tmp_path, name, channels):
    render_file("in.wav", FilterBank(BANK.filters[:, :channels], 48000), name, subtype="PCM_24")
    description = (tmp_path / name).read_bytes().split(b"fmt ")[1]
    assert struct.unpack_from("<IHH", description) == (16, 1, channels)


@pytest.mark.parametrize("known", [True, False])
def test_a_file_past_4_gib_is_rf64(tmp_path, known):
    hole, last = (1 << 32) // 96, noise(5, 10, 24)
    with (tmp_path / "big.wav").open("wb", buffering=0) as file:
        expected = hole + 10 if known else None
        writer = wav_writer.WavWriter(file.fileno(), 48000, 24, "FLOAT", expected_frames=expected)
        assert (tmp_path / "big.wav").read_bytes().startswith(b"RF64") == known
        file.seek(96 * hole, os.SEEK_CUR)  # silence that takes no room on the disk
        writer._frames = hole
        writer.write(last)
        writer.finish()
    info = soundfile.info("big.wav")
    assert (info.format, info.frames) == ("RF64", hole + 10)
    assert np.array_equal(soundfile.read("big.wav", start=hole, dtype="float32")[0], last)


@pytest.mark.parametrize("options", [[], ["--normalize"]])
def test_pipes_in_and_out(tmp_path, options):
    command = [*RENDER, "-", "-f", "bank.wav", "-o", "-", *options]
    result = subprocess.run(command, input=(tmp_path / "in.wav").read_bytes(), capture_output=True)
    assert result.returncode == 0, result.stderr
    expected = EXPECTED / np.abs(EXPECTED).max() if options else EXPECTED
    assert error_db(soundfile.read(io.BytesIO(result.stdout))[0], expected) < -120


def test_a_closed_pipe_ends_the_render_quietly():
    command = [*RENDER, "in.wav", "-f", "bank.wav", "-o", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.read(4) == b"RIFF"
        process.stdout.close()
        assert process.wait(60) == 141
        assert b"rror" not in process.stderr.read()


def test_a_render_into_a_stalled_pipe_can_be_stopped():
    command = [*RENDER, "in.wav", "-f", "bank.wav", "-o", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(1000)
        process.terminate()
        assert process.wait(60) == 130


def test_redirected_input_is_not_replaced(tmp_path, cli):
    with (tmp_path / "in.wav").open("rb") as file:
        result = cli("render", "-", "-f", "bank.wav", "-o", "in.wav", stdin=file, fails=True)
    assert "would replace" in result.stderr


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("in.wav", {}, "would replace in.wav"),
        ("bank.wav", {}, "would replace bank.wav"),
        ("out.flac", {}, "FLAC holds 8 channels at most"),
        ("out.mp3", {}, "no lossless audio format"),
        ("nowhere/out.wav", {}, "does not exist"),
        ("out.wav", {"subtype": "PCM24"}, "Did you mean 'PCM_24'"),
        ("out.wav", {"gain_db": float("nan")}, "Give decibels"),
        ("out.wav", {"gain_db": 1e9}, "Give decibels"),
    ],
)
def test_refusals_change_nothing(tmp_path, output, options, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(SfsrenderError, match=message):
        render_file("in.wav", "bank.wav", output, **options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_bad_files_give_one_message(cli):
    assert (
        "bank.json"
        in cli("render", "bank.json", "-f", "bank.wav", "-o", "o.wav", fails=True).stderr
    )
    assert (
        "bank.json" in cli("render", "in.wav", "-f", "bank.json", "-o", "o.wav", fails=True).stderr
    )


@pytest.mark.parametrize("name", ["out.wav", "out.caf", "out.flac"])
@pytest.mark.parametrize("share", [0.5, 0.999])
def test_a_full_disk_keeps_the_earlier_file(tmp_path, cli, name, share):
    FilterBank(BANK.filters[:, :8], 48000).save("bank.wav")
    render_file("in.wav", "bank.wav", name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    room = int(share * len(before[tmp_path / name]))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    result = cli("render", "in.wav", "-f", "bank.wav", "-o", name, fails=True, preexec_fn=limit)
    assert name in result.stderr and "space" in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_render_keeps_the_earlier_file(tmp_path, stop):
    (tmp_path / "out.wav").write_bytes(b"earlier")
    with subprocess.Popen(
        [*RENDER, "-", "-f", "bank.wav", "-o", "out.wav"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write((tmp_path / "in.wav").read_bytes()[:9000])
        process.stdin.flush()
        assert process.stderr.readline() == b"Rendering...\n"
        time.sleep(0.05)
        process.send_signal(stop)
        assert process.wait(60) != 0
        assert b"Traceback" not in process.stderr.read()
    assert (tmp_path / "out.wav").read_bytes() == b"earlier"
    if stop != signal.SIGKILL:
        assert len(list(tmp_path.iterdir())) == 4


def test_memory_does_not_grow_with_length():
    def peak_bytes(seconds):
        soundfile.write("in.wav", np.zeros((44100 * seconds, 2), np.int16), 44100)
        tracemalloc.start()
        render_file("in.wav", FilterBank(BANK.filters[:, :2], 48000), "out.wav")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(100) < peak_bytes(10) + (1 << 20)


def test_without_the_core_pyfftw_serves_and_says_so_and_no_solver_is_loaded():
    script = (
        "import sys\n"
        "sys.modules['sfsrender.convolution._core'] = sys.modules['sounddevice'] = None\n"
        "from sfsrender.cli.main import main\n"
        "assert main(['render', 'in.wav', '-f', 'bank.wav', '-o', 'out.wav']) == 0\n"
        "assert not {'matplotlib', 'plotly', 'sfsrender.synthesis'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stderr.count("pyfftw engine") == 1
    assert error_db(soundfile.read("out.wav")[0], EXPECTED) < -120
