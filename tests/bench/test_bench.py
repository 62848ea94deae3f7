"""That the benchmark measures what it says. How fast anything is does not belong in a test."""

import json
import sys

import numpy as np
import pytest

from sfsrender.base.progress import no_progress
from sfsrender.bench import blocks, changes, savings
from sfsrender.bench.case import Case, Unavailable, dense_bank
from sfsrender.bench.own_engine import OwnEngine
from sfsrender.bench.processes import run_program
from sfsrender.convolution import convolver

BRIEF = blocks.Effort(rounds=1, turn=0.003, shortlisted=1)
SMALL = Case(dense_bank(2, 3, 300), 64)


@pytest.mark.slow
def test_the_real_peers_run_and_agree_with_us(tmp_path, cli):
    dense_bank(2, 3, 500).save(tmp_path / "bank.wav")
    result = cli("bench", "-f", tmp_path / "bank.wav", "--block", 256, "--quick", "--json")
    (case,) = json.loads(result.stdout)["cases"]
    assert case["case"] == "2 -> 3, 500 taps, block 256"
    assert set(case["peers"]) == {"zita-convolver", "BruteFIR"}, result.stderr
    for peer in case["peers"].values():
        assert -160 < peer["difference_db"] < -120
        assert peer["ratio"] == pytest.approx(peer["load"] / case["load"])
    assert min(case["block_999"], case["arithmetic_limit"], case["memory_limit"]) > 0


@pytest.mark.slow
def test_the_real_file_renderers_run_and_agree_with_us(tmp_path, cli):
    dense_bank(2, 3, 500).save(tmp_path / "bank.wav")
    result = cli("bench", "-f", tmp_path / "bank.wav", "--render", 1, "--quick")
    names = [line.split()[0] for line in result.stdout.splitlines() if " CPU " in line]
    assert names == ["sfsrender", "fconvolver", "SciPy"], result.stderr
    assert float(result.stdout.split("agree to ")[1].split()[0]) < -120


@pytest.mark.slow
def test_without_peers_it_times_us_and_says_what_to_install(cli):
    result = cli("bench", "--block", 256, "--quick", env={"PATH": ""})
    assert "1 -> 24, 4096 taps, block 256" in result.stdout and "99.9%" in result.stdout
    assert "libzita-convolver-dev" in result.stderr and "Debian: brutefir" in result.stderr


def test_the_pyfftw_engine_is_timed_too(tmp_path, monkeypatch):
    monkeypatch.setattr(convolver, "core", None)
    monkeypatch.setattr(blocks, "PEERS", {})
    result = blocks.BlockBenchmark(BRIEF, tmp_path).run(SMALL, no_progress)
    assert result.engine == "pyfftw" and result.block_999 > 0 and result.memory_limit is None


def test_each_block_and_each_control_wait_is_timed():
    times, control = OwnEngine(SMALL).block_times(100)
    assert times.shape == control.shape == (100,) and min(times.min(), control.min()) > 0


def test_a_peer_that_does_another_job_is_left_out(tmp_path, monkeypatch, caplog):
    class Late(OwnEngine):
        def output(self, settings):
            return np.roll(super().output(settings), 1, axis=0)

    monkeypatch.setattr(blocks, "PEERS", {"late": lambda case, folder: Late(case)})
    assert blocks.BlockBenchmark(BRIEF, tmp_path).run(SMALL, no_progress).peers == {}
    assert "late is left out: its output differs" in caplog.text


@pytest.mark.slow
def test_the_further_cases_do_what_they_say():
    rapid, low, cores = (
        changes.time_rapid_changes(1),
        savings.time_low_band(1),
        savings.time_two_cores(1),
    )
    assert 0 < rapid.changes_per_second <= 50 and rapid.ratio == rapid.load / rapid.steady_load
    assert -160 < low.error_db < -120 and -160 < cores.error_db < -120
    delay = next(filter(None, (changes.time_change_delay(1) for _ in range(20))))
    assert -160 < delay.error_db < -120 and delay.crossfade_ms > 2


def test_the_cpu_time_of_orphans_is_counted(tmp_path):
    script = "import os, time\nif os.fork() == 0:\n    while time.process_time() < 0.3: pass"
    assert run_program([sys.executable, "-c", script], tmp_path).cpu >= 0.29


def test_a_failing_program_is_quoted(tmp_path):
    with pytest.raises(Unavailable, match=r"failed \(no licence\)"):
        run_program([sys.executable, "-c", "raise SystemExit('no licence')"], tmp_path)


@pytest.mark.parametrize(("flag", "fix"), [("--block", "frames from 1"), ("--render", "seconds")])
def test_a_wrong_size_is_explained(cli, flag, fix):
    assert fix in cli("bench", flag, 0, fails=True).stderr
