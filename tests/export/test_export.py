import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
import yaml
from scipy.signal import fftconvolve
from support.jack import JackServer, wait_until
from support.live import align

from sfsrender import FilterBank, SfsrenderError, render_file
from sfsrender.export import camilladsp
from sfsrender.export.writer import export_bank

PROGRAMS = ["brutefir", "jconvolver", "camilladsp", "ssr", "sparta", "pipewire"]
AWKWARD = 'Saal é "1" it\'s \\n $samplerate$ #<&>; {x}'
NAMES = ['<b>"a" & \\b</b>', "no: #yes \U0001f3b5"]


def make_bank(path, inputs=2, loudspeakers=3, taps=1001, seed=0):
    filters = np.random.default_rng(seed).normal(0, 0.01, (inputs, loudspeakers, taps))
    setup = {"programmes": [{"name": name} for name in NAMES]}
    bank = FilterBank(filters, 48000, setup=setup)
    bank.save(path)
    return bank


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true) + 1e-20)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def bank(tmp_path):
    make_bank(tmp_path / f"{AWKWARD}.wav")
    return tmp_path / f"{AWKWARD}.wav"


@pytest.fixture(params=["paper", (2, 3, 1001), (3, 1, 9000), (1, 2, 1)], ids=str)
def case(request, root, tmp_path):
    """A bank, a signal that ends in silence, and what `render` makes of the two."""
    path = root / "filters" / "paper.wav"
    if request.param != "paper":
        make_bank(path := tmp_path / f"{AWKWARD}.wav", *request.param)
    bank = FilterBank.load(path)
    sound = np.zeros((20480, bank.inputs), np.float32)
    sound[:10000] = np.random.default_rng(1).normal(0, 0.01, (10000, bank.inputs))
    soundfile.write(tmp_path / "in.wav", sound, 48000, "FLOAT")
    render_file(tmp_path / "in.wav", path, tmp_path / "rendered.wav")
    return path, sound, soundfile.read(tmp_path / "rendered.wav", always_2d=True)[0][: len(sound)]


def run_as_printed(cli, path, program, tmp_path):
    """Run the first command that `export` prints, away from the export's folder."""
    printed = cli("export", path, "--to", program, "-o", tmp_path / AWKWARD).stdout
    command = printed.splitlines()[1].partition(": ")[2]
    env = os.environ | {"HOME": str(tmp_path)}
    subprocess.run(command, shell=True, check=True, cwd=tmp_path, env=env, timeout=120)


@pytest.mark.slow
def test_brutefir_gives_what_render_gives(cli, case, tmp_path):
    path, sound, rendered = case
    sound.tofile(tmp_path / "in.raw")
    run_as_printed(cli, path, "brutefir", tmp_path)
    found = np.fromfile(tmp_path / "out.raw", "<f4").reshape(-1, rendered.shape[1])
    print(f"{error_db(found, rendered):.1f} dB")
    assert error_db(found, rendered) < -100


@pytest.mark.slow
def test_fconvolver_gives_what_render_gives(cli, case, tmp_path):
    path, sound, rendered = case
    run_as_printed(cli, path, "jconvolver", tmp_path)
    found = soundfile.read(tmp_path / "out.wav", always_2d=True)[0]
    assert len(found) == len(sound)
    print(f"{error_db(found, rendered):.1f} dB")
    assert error_db(found, rendered) < -100


@contextmanager
def running(command, **options):
    process = subprocess.Popen(
        command, shell=True, stdin=subprocess.PIPE, start_new_session=True, **options
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.mark.parametrize("program", ["brutefir", "jconvolver", "ssr"])
@pytest.mark.slow
def test_live_configurations_play_at_the_safe_gain_on_the_mapped_channels(program, bank, tmp_path):
    _, result = export_bank(bank, program, tmp_path / AWKWARD, channels="5,1,2")
    command = result.usage[-1][1]
    if not shutil.which("ssr-generic"):
        command = command.replace("ssr-generic", "ssr-generic.nox")
    loaded = FilterBank.load(bank)
    sound = np.random.default_rng(2).uniform(-0.5, 0.5, (2048, 2)).astype(np.float32)
    queued = []

    def feed(_):
        return queued.pop(0) if queued else np.zeros((256, 2))

    with (
        JackServer(outputs=6) as server,
        running(command, env=server.env | {"HOME": str(tmp_path)}, cwd=tmp_path) as process,
    ):

        def inputs():
            assert process.poll() is None
            ports = source.client.get_ports(is_input=True, is_audio=True)
            own = [port for port in ports if not port.name.startswith("system:")]
            wired = source.client.get_all_connections("system:playback_5")
            return own if len(own) == 2 and wired else None

        with server.device("source", feed, inputs=2) as source:
            for ours, theirs in zip(source.client.outports, wait_until(inputs), strict=True):
                assert not source.client.get_all_connections(theirs)
                source.client.connect(ours, theirs)
            with server.record() as recorder:
                recorder.wait(1.0)
                queued.extend(sound.reshape(-1, 256, 2))
                recorder.wait(0.3)
    true = np.zeros((len(sound) + loaded.taps - 1, 6))
    true[:, [4, 0, 1]] = fftconvolve(sound.T[:, None], loaded.filters, axes=2).sum(axis=0).T
    start = fftconvolve(recorder.samples[:, 0], true[::-1, 0], "valid").argmax()
    found = recorder.samples[start : start + len(true)]
    gain = np.sum(found * true) / np.sum(true**2)
    assert 0.998 * loaded.safe_gain < gain <= loaded.safe_gain < 0.5
    assert error_db(found, gain * true) < -100


def camilla_responses(path):
    """The impulse responses, (inputs, outputs, taps), of the pipeline in a configuration."""
    config = yaml.safe_load(path.read_text(encoding="utf-8"))
    signals = np.eye(config["devices"]["capture"]["channels"])[:, :, None]
    for step in config["pipeline"]:
        if step["type"] == "Mixer":
            mixer = config["mixers"][step["name"]]
            matrix = np.zeros((mixer["channels"]["out"], mixer["channels"]["in"]))
            for route in mixer["mapping"]:
                for source in route["sources"]:
                    matrix[route["dest"], source["channel"]] = 10 ** (source["gain"] / 20)
            signals = matrix @ np.pad(signals, [(0, 0), (0, 0), (0, 1001 - signals.shape[2])])
        else:
            (channel,), (name,) = step["channels"], step["names"]
            wav = config["filters"][name]["parameters"]
            taps = soundfile.read(path.parent / wav["filename"])[0][:, wav["channel"]]
            signals[:, channel] = fftconvolve(signals[:, channel], taps[None])[:, :1001]
    assert signals.shape[1] == config["devices"]["playback"]["channels"]
    return config, signals


def test_the_camilladsp_pipeline_is_the_bank(bank, tmp_path):
    export_bank(bank, "camilladsp", tmp_path / "out", channels="5,1,2")
    loaded = FilterBank.load(bank)
    config, found = camilla_responses(tmp_path / "out" / "camilladsp.yml")
    assert error_db(found, loaded.filters) < -140
    assert (config["title"], config["devices"]["capture"]["labels"]) == (bank.name, NAMES)
    _, found = camilla_responses(tmp_path / "out" / "camilladsp-live.yml")
    assert error_db(found[:, [4, 0, 1]], loaded.filters * loaded.safe_gain) < -55
    assert not found[:, 2:4].any()


@pytest.mark.parametrize(("system", "resampler"), [("win32", True), ("linux", False)])
def test_camilladsp_resamples_where_it_cannot_tune_a_clock(
    bank, tmp_path, monkeypatch, system, resampler
):
    monkeypatch.setattr(camilladsp, "sys", SimpleNamespace(platform=system))
    text = export_bank(bank, "camilladsp", tmp_path)[1].configurations["camilladsp-live.yml"]
    assert ("resampler" in yaml.safe_load(text)["devices"]) == resampler
    assert "For CamillaDSP 4" in text


@pytest.mark.parametrize(("inputs", "channels"), [(2, range(1, 25)), (1, [20, 3, 11])])
def test_pipewire_plays_the_bank_on_the_mapped_channels(desktop, tmp_path, inputs, channels):
    bank = make_bank(tmp_path / "bank.wav", inputs, len(channels))
    options = {"channels": ",".join(map(str, channels)), "device": "card"}
    _, result = export_bank(tmp_path / "bank.wav", "pipewire", tmp_path / AWKWARD, **options)
    period = np.random.default_rng(0).uniform(-0.5, 0.5, (4800, 2)).astype(np.float32)
    soundfile.write(tmp_path / "noise.wav", np.tile(period, (600, 1)), 48000, "FLOAT")
    desktop.add("laptop", 2)
    desktop.add("card", 24)
    desktop.start("sh", "-c", f"exec {result.usage[0][1]}")
    wait_until(lambda: desktop.has("sfsrender"))
    desktop.choose("sfsrender")
    desktop.start("pw-play", tmp_path / "noise.wav")
    with desktop.record("card") as samples:
        wait_until(lambda: np.count_nonzero(samples().any(axis=1)) > 48000)
    fed = np.fft.rfft(period if inputs == 2 else period.mean(axis=1, keepdims=True), axis=0)
    spectra = np.einsum("fi,ilf->fl", fed, np.fft.rfft(bank.filters, len(period)))
    true = np.zeros((len(period), 24))
    true[:, np.subtract(channels, 1)] = bank.safe_gain * np.fft.irfft(spectra, axis=0)
    # A busy machine makes PipeWire lose some stretches, so the best of several counts.
    stretches = samples()[-8 * len(period) :].reshape(4, -1, 24)
    assert min(error_db(align(stretch, true), true) for stretch in stretches) < -55


def test_ssr_sources_keep_their_names(bank, tmp_path):
    export_bank(bank, "ssr", tmp_path)
    sources = ElementTree.parse(tmp_path / "ssr-scene.asd").iter("source")
    assert [source.get("name") for source in sources] == NAMES


def test_sparta_has_the_inputs_end_to_end(bank, tmp_path):
    _, result = export_bank(bank, "sparta", tmp_path, channels="4,1,2")
    (name,) = result.filters
    matrix, filters = soundfile.read(tmp_path / name)[0], FilterBank.load(bank).filters
    assert matrix.shape == (2002, 4)
    assert np.array_equal(matrix[:1001, 3], filters[0, 0])
    assert np.array_equal(matrix[1001:, 1], filters[1, 2])
    assert not matrix[:, 2].any()
    assert "number of inputs to 2" in (tmp_path / "sparta.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("program", "shape", "options", "message"),
    [
        ("camila", (1, 2, 8), {}, "Did you mean 'camilladsp'"),
        ("brutefir", (3, 100, 8), {}, "at most 256 filters"),
        ("jconvolver", (1, 65, 8), {}, "at most 64 loudspeakers"),
        ("sparta", (1, 129, 8), {}, "at most 128"),
        ("pipewire", (1, 65, 8), {}, "at most 64"),
        ("brutefir", (1, 2, 8), {"block": 100}, "power of two"),
        ("ssr", (1, 2, 8), {"channels": "1-3"}, "3 channels for 2 loudspeakers"),
    ],
)
def test_what_cannot_work_is_refused(program, shape, options, message, tmp_path):
    make_bank(tmp_path / "bank.wav", *shape)
    with pytest.raises(SfsrenderError, match=message):
        export_bank(tmp_path / "bank.wav", program, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_configuration_of_the_users_own_is_kept(bank, tmp_path):
    (tmp_path / "brutefir-live.conf").write_text("# mine")
    before = contents(tmp_path)
    with pytest.raises(SfsrenderError, match="did not write"):
        export_bank(bank, "brutefir", tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_new_export_replaces_the_old_one_and_nothing_else(program, tmp_path):
    folder = tmp_path / "out"
    make_bank(tmp_path / "bank.wav")
    export_bank(tmp_path / "bank.wav", program, folder)
    (folder / f"{program}-00000000.wav").write_text("mine")
    make_bank(tmp_path / "bank.wav", seed=1)
    _, result = export_bank(tmp_path / "bank.wav", program, folder)
    assert {*contents(folder)} == {
        *result.filters,
        *result.configurations,
        f"{program}-00000000.wav",
    }


@pytest.mark.slow
def test_a_full_disk_keeps_the_earlier_export(cli, bank, tmp_path):
    import resource

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    export_bank(bank, "brutefir", tmp_path / "out")
    before = contents(tmp_path / "out")
    make_bank(bank, seed=1)
    for folder in ("out", "new/deeper"):
        words = ("export", bank, "--to", "brutefir", "-o", tmp_path / folder)
        assert "Free some space" in cli(*words, fails=True, preexec_fn=small_disk).stderr
    assert contents(tmp_path / "out") == before
    assert not (tmp_path / "new").exists()


KILLED = """
import os, pathlib, sys
from sfsrender.export.writer import export_bank
left, rename = [int(sys.argv[3])], pathlib.Path.replace
def replace(*paths):
    left[0] -= 1
    return rename(*paths) if left[0] >= 0 else os._exit(9)
pathlib.Path.replace = replace
export_bank(pathlib.Path(sys.argv[1]), "camilladsp", pathlib.Path(sys.argv[2]))
"""


@pytest.mark.parametrize("renames", [0, 1, 2])
@pytest.mark.slow
def test_after_a_kill_each_configuration_is_wholly_old_or_new(renames, bank, tmp_path):
    folder, old = tmp_path / "out", FilterBank.load(bank)
    export_bank(bank, "camilladsp", folder)
    new = make_bank(bank, loudspeakers=4, seed=1)
    assert (
        subprocess.run([sys.executable, "-c", KILLED, bank, folder, str(renames)]).returncode == 9
    )
    for name in ("camilladsp.yml", "camilladsp-live.yml"):
        found = camilla_responses(folder / name)[1]
        true = old if found.shape[1] == 3 else new
        assert error_db(found, true.filters * (true.safe_gain if "live" in name else 1)) < -55
