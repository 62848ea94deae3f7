"""The engine's CPU time in this checkout and in another, which take turns.

Usage: python benchmarks/engine_against.py OTHER_CHECKOUT

Both need their native core built. Each runs in a process of its own.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROUNDS = 21
FRAMES = 1 << 15  # in one turn
PACED_FRAMES = 1 << 13
CALL_BLOCKS = 16
GAIN = 0.25  # keeps the limiter at rest
SHAPES = [(1, 24, 4096, 256), (1, 24, 4096, 64), (1, 24, 65536, 128), (2, 64, 16384, 128)]
MEASURES = [
    *(("engine", case) for case in range(4)),
    *((kind, case) for kind in ("callback", "paced callback") for case in range(4)),
    ("process", 0),
    ("preparation", 2),
    ("preparation", 3),
]


def timers(shape):
    """By name, functions that give a share of a core, or for the preparation seconds."""
    from sfsrender import Convolver
    from sfsrender.bench.case import Case, dense_bank, noise
    from sfsrender.bench.own_engine import OwnEngine
    from sfsrender.convolution.core import core
    from sfsrender.convolution.native_engine import NativeEngine
    from sfsrender.playback.chain import Settings
    from sfsrender.playback.native_chain import NativeChain

    inputs, outputs, taps, block = shape
    case, signal = Case(dense_bank(inputs, outputs, taps), block), noise(FRAMES, inputs)
    own, convolver, duration = OwnEngine(case), Convolver(case.bank, block), FRAMES / 48000
    channels = {"channels": tuple(range(outputs)), "device_outputs": outputs}
    settings = Settings(sample_rate=48000, block=block, inputs=inputs, taps=taps, **channels)
    chain = NativeChain(settings, NativeEngine(case.bank.filters, block))
    chain.set_gain(GAIN)
    output = noise(block, outputs)

    def callback(frames, period):
        while chain.write(signal) == len(signal):
            pass
        seconds, floats = np.empty(frames // block), core.ffi.from_buffer
        core.lib.sfs_probe_callbacks(
            *(chain.callback.function, chain.callback.argument, core.ffi.NULL),
            *(floats("float[]", output), 0, 0, block, period, len(seconds)),
            floats("double[]", seconds),
        )
        # These are wall times, so the few blocks in which another program ran are left out.
        return np.sort(seconds)[: -len(seconds) // 16].mean() / case.period

    def process():
        calls = np.split(signal, FRAMES // (CALL_BLOCKS * block))
        convolver.process(signal)
        start = time.thread_time()
        for frames in calls:
            convolver.process(frames)
        return (time.thread_time() - start) / duration

    def preparation():
        start = time.thread_time()
        engine = NativeEngine(case.bank.filters, block)  # kept, so that freeing it is not timed
        return engine and time.thread_time() - start

    return {
        "engine": lambda: own.seconds({}, FRAMES // block) / duration,
        "callback": lambda: callback(FRAMES, 0.0),
        "paced callback": lambda: callback(PACED_FRAMES, case.period),
        "process": process,
        "preparation": preparation,
    }


def serve():
    """Answer each line, the number of a measure, with its result."""
    cases = [timers(shape) for shape in SHAPES]
    for line in sys.stdin:
        kind, case = MEASURES[int(line)]
        print(cases[case][kind](), flush=True)


def ask(worker, number):
    print(number, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main(other):
    workers = [
        subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            env=os.environ | {"PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for checkout in (Path(other).resolve(), Path(__file__).resolve().parents[1])
    ]
    print(f"{'':48}{'other':>9}{'this':>9}{'speed':>8}")
    for number, (kind, case) in enumerate(MEASURES):
        turns = np.array([[ask(worker, number) for worker in workers] for _ in range(ROUNDS)])
        scale, unit = (1e3, "ms") if kind == "preparation" else (100, "% ")
        figures = "".join(f"{scale * value:7.2f}{unit}" for value in np.median(turns, axis=0))
        name = "{}: {} -> {}, {} taps, block {}".format(kind, *SHAPES[case])
        print(f"{name:48}{figures}{np.median(turns[:, 0] / turns[:, 1]):7.2f}x", flush=True)
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else main(sys.argv[1])
