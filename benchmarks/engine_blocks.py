"""How evenly the engine's work is spread, and how long a block takes at a sound card's pace.

Usage: python benchmarks/engine_blocks.py [SECONDS_PER_CASE]
"""

import sys

import numpy as np

from sfsrender.bench.case import chosen_cases
from sfsrender.bench.own_engine import OwnEngine


def tail(times, control) -> str:
    return f"{np.quantile(times, 0.999):.1%} ({np.quantile(control, 0.999):.1%})"


def main(seconds: float) -> None:
    print("| Case | Partitions | Slowest / mean | 99.9% | Paced, median | Paced, 99.9% |")
    print("|---|---|---|---|---|---|")
    for case in chosen_cases(None, None):
        ours = OwnEngine(case)
        levels = ours.engine.levels()
        cycle = levels[-1].length // case.block
        unpaced = ours.block_times(20_000 // cycle * cycle)
        paced = ours.block_times(round(seconds / case.period), paced=True)
        # The schedule repeats, so a median over its cycles leaves out interruptions.
        typical = np.median(unpaced[0].reshape(-1, cycle), axis=0)
        plan = " + ".join(f"{level.partitions} x {level.length}" for level in levels)
        print(
            f"| {case.name} | {plan} | {typical.max() / typical.mean():.2f} | {tail(*unpaced)} | "
            f"{np.median(paced[0]):.1%} | {tail(*paced)} |",
            flush=True,
        )


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 10)
