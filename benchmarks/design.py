"""Time and memory of the designer: against the paper's ADMM, and as the problem grows.

Each case runs in a process of its own, after a small design that loads the libraries. Time is CPU
time, and added memory is the growth of the peak resident size during the design.
"""

import argparse
import multiprocessing
import re
import sys
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sfsrender
from sfsrender import DesignOptions, Loudspeaker, Radiation, Responses, Setup, Zone
from sfsrender.synthesis.designer import design_in_full

ROOT = Path(__file__).parent.parent
SETUPS = ROOT / "setups"
sys.path.append(str(ROOT / "tests"))


class Run(NamedTuple):
    seconds: float
    solver_seconds: float
    added_mb: float
    peak_mb: float
    cost: float


def measure(setup: Setup) -> Run:
    marks: list[float] = []

    def progress(step: str, fraction: float) -> None:
        if step == "Solving":
            marks.append(time.process_time())

    one = Setup(loudspeakers=[Loudspeaker(position=(1, 0, 0))], zones=[Zone(points=[(0, 0, 0)])])
    design_in_full(one)
    before, start = peak_mb(), time.process_time()
    cost = design_in_full(setup, progress).cost
    return Run(
        time.process_time() - start, marks[-1] - marks[0], peak_mb() - before, peak_mb(), cost
    )


def peak_mb() -> float:
    """Linux's own figure for this process. That of ``getrusage`` starts at its parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def apart(setup: Setup) -> Run:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (setup,))


def with_options(setup: Setup, **options: object) -> Setup:
    return replace(setup, design=replace(setup.design, **options))


@cache
def admm_seconds() -> float:
    """The least of three runs, so that a slow moment cannot flatter every ratio."""
    setup = with_options(sfsrender.load_setup(SETUPS / "paper.toml"), solver="admm")
    return min(apart(setup).seconds for _ in range(3))


def table(cases: dict[str, Setup]) -> None:
    print(f"paper.toml with ADMM: {admm_seconds():.2f} s")
    print(f"{'case':34} seconds  x ADMM  added MB  peak MB")
    for name, setup in cases.items():
        run = apart(setup)
        ratio = run.seconds / admm_seconds()
        print(f"{name:34} {run.seconds:7.2f} {ratio:7.2f} {run.added_mb:9.0f} {run.peak_mb:8.0f}")


def scenes() -> None:
    from support import designs, heard

    cardioids = designs.ring(64, 1.5, directivity="cardioid")
    large = designs.setup_of(cardioids, radiation=Radiation(quiet_direction=0))
    table({name: heard.scene(name) for name in heard.SCENES} | {"64 cardioids, radiation": large})


def growth() -> None:
    from support import heard

    seats = heard.scene("seats")

    def listed(count: int) -> Setup:
        zones = [
            replace(zone, shape=None, points=heard.points_in(zone.shape, count))
            for zone in seats.zones
        ]
        return replace(seats, zones=zones)

    cases = {f"{count} listed points a zone": listed(count) for count in (128, 1280)}
    table(cases | {f"{taps} taps": with_options(seats, taps=taps) for taps in (4096, 40960)})


def loudspeakers() -> None:
    """The seats' line, filled with more and more loudspeakers."""
    from support import heard

    seats = heard.scene("seats")
    ends = seats.loudspeakers[0].position, seats.loudspeakers[-1].position

    def line(count: int) -> Setup:
        places = np.linspace(*ends, count)
        return replace(seats, loudspeakers=[Loudspeaker(position=place) for place in places])

    table({f"{count} loudspeakers": line(count) for count in (16, 32, 64, 128)})


def rooms() -> None:
    """24 loudspeakers and two microphones, with responses of decaying noise."""

    def hall(taps: int) -> Setup:
        samples = np.random.default_rng(0).normal(size=(2, 1, 24, 2 * taps))
        samples *= 0.05 * np.exp(-3 * np.arange(2 * taps) / taps)
        samples[..., 0] = 1
        zones = [
            Zone(name=name, responses=Responses(samples=part, sample_rate=48000), amplitude=level)
            for name, part, level in zip(("bright", "quiet"), samples, (1, 0), strict=True)
        ]
        return Setup(zones=zones, design=DesignOptions(taps=taps, latency_ms=10))

    table({f"measured hall, {taps} taps": hall(taps) for taps in (4096, 16384, 32768)})


def grown(paper: Setup, bins: int, points: int) -> Setup:
    """The paper's setup with other counts. Its weights grow with the points, as its error does."""
    u, turn, z = np.random.default_rng(0).random((3, points))
    flat = 0.2 * np.sqrt(u) * np.exp(2j * np.pi * turn)
    circle = np.exp(2j * np.pi * np.arange(6) / 6)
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
        admm, auto = (apart(with_options(setup, solver=solver)) for solver in ("admm", "auto"))
        ratio = auto.solver_seconds / admm.solver_seconds
        print(f"{name:14} {admm.cost:9.1f}  {auto.cost:9.1f}  {ratio:.2f}")


def band_limited() -> None:
    paper = sfsrender.load_setup(SETUPS / "paper.toml")
    sizes = [(128, 147), (1280, 147), (128, 1470)]
    table({f"{bins} bins, {points} points": grown(paper, bins, points) for bins, points in sizes})


if __name__ == "__main__":
    every = (scenes, growth, loudspeakers, rooms, solvers, band_limited)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+")
    for title in parser.parse_args().only or parts:
        parts[title]()
