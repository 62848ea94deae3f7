"""Play on JACK's dummy server under stress, beside a bare native callback, and count lost blocks.

    python benchmarks/soak.py [--seconds 600] [--cores 1] [--idle]

The player loops a 44.1 kHz stereo file through 24 filters of 4096 taps at block 256, with a busy
Python thread in its process (unless --idle) and up to 50 changes of bank a second. Every ten
seconds it plays long subwoofer filters for a moment, which use the low band. The server does not
wait for its clients. The bare callback only writes zeros, so what it loses is the machine's share.
Linux only.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import cffi
import numpy as np
import soundfile

from sfsrender import FilterBank
from sfsrender.playback import soundcard
from sfsrender.playback.native_chain import NativeChain
from sfsrender.playback.player import Player
from sfsrender.playback.stream import NativeCallback

HERE = Path(__file__).parent
RATE, BLOCK, CHANNELS, TAPS = 48000, 256, 24, 4096
CHANGES_PER_SECOND, SUBWOOFER_TAPS = 50, 32768
PERIOD = BLOCK / RATE
LEAD = 8  # seconds for both processes to start and settle


class Probe:
    def __init__(self, folder, seconds):
        self.ffi = cffi.FFI()
        self.ffi.cdef("void probe_setup(void *, void *, long, long); long probe_calls(void);")
        self.ffi.cdef("int probe();")
        self.library = self.ffi.dlopen(str(folder / "probe.so"))
        self.rows = np.full((round((seconds + 2 * LEAD) / PERIOD), 6), np.nan)

    def around(self, function):
        inner, table = self.ffi.cast("void *", function), self.ffi.from_buffer(self.rows)
        self.library.probe_setup(inner, table, len(self.rows), CHANNELS)
        return self.library.probe

    def between(self, start, end):
        return self.rows[(self.rows[:, 0] >= start) & (self.rows[:, 0] < end)]


def run_bare(folder, start, end):
    probe = Probe(folder, end - start)
    stream = soundcard.open_stream(
        NativeCallback(probe.around(0), None, probe.library.probe_calls),
        output=soundcard.choose_devices("system", CHANNELS)[0],
        outputs=CHANNELS,
        sample_rate=RATE,
        block_size=BLOCK,
    )
    time.sleep(end + 1 - time.monotonic())
    stream.close()
    return probe.between(start, end)


def run_player(folder, start, end, cores, idle):
    probe, plain = Probe(folder, end - start), NativeChain.callback.fget
    NativeChain.callback = property(
        lambda chain: replace(plain(chain), function=probe.around(plain(chain).function))
    )
    rng = np.random.default_rng(0)
    soundfile.write(folder / "noise.flac", rng.uniform(-0.5, 0.5, (40 * 44100, 2)), 44100)
    memory, changes = [], 0

    def new_bank():
        return FilterBank(rng.standard_normal((1, CHANNELS, TAPS), np.float32), RATE)

    spectra = np.fft.rfft(rng.standard_normal((1, CHANNELS, SUBWOOFER_TAPS)))
    spectra[..., 200 * SUBWOOFER_TAPS // RATE :] = 0
    subwoofers = FilterBank(np.fft.irfft(spectra), RATE)

    def spin():
        while time.monotonic() < end:
            sum(range(1000))

    sys.setswitchinterval(2e-4)  # as `sfsrender play` does
    with Player(new_bank(), device="system", block_size=BLOCK, cores=cores) as player:
        player.play(folder / "noise.flac", loop=True)
        if not idle:
            threading.Thread(target=spin).start()
        next_subwoofers = start
        while (now := time.monotonic()) < end:
            if now >= next_subwoofers:
                player.bank, next_subwoofers = subwoofers, next_subwoofers + 10
                time.sleep(0.5)
            player.bank = new_bank()
            if now >= start:
                changes += 1
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                memory.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
            time.sleep(max(now + 1 / CHANGES_PER_SECOND - time.monotonic(), 0))
        player.wait(end + 1 - time.monotonic())
    status = player.status
    late = status.dropouts - status.underruns - int(np.nansum(probe.rows[:, 4]))
    return probe.between(start, end), status, late, changes, memory


def report(seconds, bare, played, status, late, changes, memory):
    def line(name, measure):
        print(f"{name:46}{measure(played):>10}{measure(bare):>10}")

    print(f"{seconds} s, {changes} changes of bank, {round(seconds / PERIOD)} periods")
    print(f"{'':46}{'player':>10}{'bare':>10}")
    line("Blocks not run", lambda rows: max(round(seconds / PERIOD) - len(rows), 0))
    line("Callbacks told of an xrun", lambda rows: int(rows[:, 4].sum()))
    line("Callbacks that slept", lambda rows: np.count_nonzero(rows[:, 3]))
    line("Callbacks that met a page fault", lambda rows: np.count_nonzero(rows[:, 5]))
    line("Callbacks longer than a period", lambda rows: np.count_nonzero(rows[:, 1] > PERIOD))
    line("  of them, in CPU time", lambda rows: np.count_nonzero(rows[:, 2] > PERIOD))
    for name, percentile in ("median", 50), ("99.9th percentile", 99.9), ("worst", 100):
        line(
            f"CPU time, share of a period: {name}",
            lambda rows, q=percentile: f"{np.percentile(rows[:, 2], q) / PERIOD:.1%}",
        )
    print(f"Ring underruns: {status.underruns}")
    print(f"Times that a worker was late: {late}")
    print(f"Frames that the limiter turned down: {status.limited_frames}")
    tenths = np.array_split(memory, min(10, len(memory)))
    print("Peak memory in each tenth, MB:", *(f"{max(part):.1f}" for part in tenths))


def stolen_seconds():
    """For how long the host of a virtual machine has kept its processors from running."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def main():
    sys.path.insert(0, str(HERE.parent / "tests"))
    from support.jack import JackServer

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--idle", action="store_true", help="leave out the busy Python thread")
    args = parser.parse_args()
    seconds = args.seconds
    realtime = subprocess.run(["chrt", "-f", "10", "true"], capture_output=True).returncode == 0
    server = JackServer(CHANNELS, rate=RATE, period=BLOCK, flags=["-R" if realtime else "-r"])
    stolen = stolen_seconds()
    with server, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build = ["cc", "-O2", "-Wall", "-shared", "-fPIC", HERE / "soak_probe.c"]
        subprocess.run([*build, "-o", folder / "probe.so"], check=True)
        os.environ.update(server.env)
        window = time.monotonic() + LEAD, time.monotonic() + LEAD + seconds
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            bare = pool.submit(run_bare, folder, *window)
            time.sleep(2)  # JACK gets confused if two clients of one name arrive together
            player = pool.submit(run_player, folder, *window, args.cores, args.idle)
            report(seconds, bare.result(), *player.result())
    print(f"Real-time scheduling: {'yes' if realtime else 'no'}")
    print(f"Processor time taken by the host: {stolen_seconds() - stolen:.1f} s")
    print("Load average over 1, 5 and 15 minutes:", *(f"{load:.1f}" for load in os.getloadavg()))


if __name__ == "__main__":
    main()
