"""The engine's CPU time for other banks, signals and code paths, relative to one standard case.

Usage: python benchmarks/engine_variants.py
"""

import time

import numpy as np

from sfsrender.bench.case import dense_bank, noise
from sfsrender.convolution.fftw_engine import FftwEngine
from sfsrender.convolution.native_engine import NativeEngine, simd_paths

TAPS, BLOCK, ROUNDS = 4096, 256, 100


def variants():
    """The name, engine, input and number of outputs of each. The first is the yardstick."""
    filters, signal = dense_bank(1, 24, TAPS).filters, noise(64 * BLOCK, 1)
    yield "1 -> 24, 4096 taps, block 256", NativeEngine(filters, BLOCK), signal, 24
    for outputs in (1, 2, 7, 8, 16, 64):
        bank = dense_bank(1, outputs, TAPS)
        yield f"1 -> {outputs}", NativeEngine(bank.filters, BLOCK), signal, outputs
    yield "block 441", NativeEngine(filters, 441), signal[: 37 * 441], 24
    yield "subnormal input", NativeEngine(filters, BLOCK), signal * np.float32(1e-38), 24
    yield "subnormal taps", NativeEngine(filters * np.float32(1e-37), BLOCK), signal, 24
    sparse = filters * (np.arange(TAPS) >= TAPS * 3 // 4)
    yield "first three quarters silent", NativeEngine(sparse, BLOCK), signal, 24
    for path in simd_paths():
        yield f"{path} path", NativeEngine(filters, BLOCK, path), signal, 24
    yield "pyfftw", FftwEngine(filters, BLOCK), signal, 24


def seconds_per_frame(engine, signal, output) -> float:
    engine.run(signal, output)  # the others have had the cache
    start = time.thread_time()
    engine.run(signal, output)
    return (time.thread_time() - start) / len(signal)


def main() -> None:
    jobs = {
        name: (engine, signal, np.empty((len(signal), outputs), np.float32))
        for name, engine, signal, outputs in variants()
    }
    times = np.array([[seconds_per_frame(*job) for job in jobs.values()] for _ in range(ROUNDS)])
    print("| Variant | CPU time |\n|---|---|")
    for name, ratio in zip(jobs, np.median(times / times[:, :1], axis=0), strict=True):
        print(f"| {name} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
