"""Time and memory of the designer: against ADMM, and as the problem grows.

Each case runs in a process of its own. Time is CPU time, and memory is the growth of the peak
resident size during the design.
"""

import argparse
import multiprocessing
import resource
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import sfsrender
from sfsrender import DesignOptions, Loudspeaker, Setup, Zone
from sfsrender.synthesis.designer import design_in_full

SETUPS = Path(__file__).parent.parent / "setups"


def measure(setup: Setup) -> tuple[float, float, float, float, float]:
    """Seconds in all and in the solver, megabytes added and at the peak, and the cost."""
    marks: list[float] = []

    def progress(step: str, fraction: float) -> None:
        if step == "Solving":
            marks.append(time.process_time())

    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    cost = design_in_full(setup, progress).cost
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        time.process_time() - start,
        marks[-1] - marks[0],
        (peak - before) / 1e3,
        peak / 1e3,
        cost,
    )


def apart(setup: Setup) -> tuple[float, float, float, float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (setup,))


def grown(paper: Setup, bins: int, points: int, per_ring: int = 6) -> Setup:
    """The paper's setup with other counts. Its weights grow with the points, as its error does."""
    u, turn, z = np.random.default_rng(0).random((3, points))
    flat = 0.2 * np.sqrt(u) * np.exp(2j * np.pi * turn)
    circle = np.exp(2j * np.pi * np.arange(per_ring) / per_ring)
    return replace(
        paper,
        loudspeakers=[
            Loudspeaker(position=(place.real, place.imag, height))
            for height in (0.2, -0.2)
            for place in np.r_[0.453 * circle, 0.653 * circle]
        ],
        zones=[Zone(points=np.column_stack([flat.real, flat.imag, 0.1 * z - 0.05]))],
        radiation=replace(paper.radiation, weight=2e4 * points / 147),
        design=DesignOptions(bins=bins, smoothness=10 * points / 147),
    )


def solvers() -> None:
    print("setup          ADMM cost  auto cost  auto time / ADMM time")
    for name in ("paper", "paper-uniform", "paper-plain"):
        setup = sfsrender.load_setup(SETUPS / f"{name}.toml")
        admm, auto = (
            apart(replace(setup, design=replace(setup.design, solver=solver)))
            for solver in ("admm", "auto")
        )
        print(f"{name:14} {admm[4]:9.1f}  {auto[4]:9.1f}  {auto[1] / admm[1]:.2f}")


def growth() -> None:
    paper = sfsrender.load_setup(SETUPS / "paper.toml")
    print("loudspeakers  bins  points  seconds  x first  added MB  x first  peak MB")
    first = None
    cases = [(128, 147), (384, 147), (1280, 147), (128, 441), (128, 1470), (512, 1000, 16)]
    for case in cases:
        setup = grown(paper, *case)
        seconds, _, added, peak, _ = apart(setup)
        first = first or (seconds, added)
        print(
            f"{len(setup.loudspeakers):12} {case[0]:5} {case[1]:7} {seconds:8.1f} "
            f"{seconds / first[0]:8.1f} {added:9.0f} {added / first[1]:8.1f} {peak:8.0f}"
        )


if __name__ == "__main__":
    parts = {"solvers": solvers, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for title, part in parts.items():
        if only in (None, title):
            part()
