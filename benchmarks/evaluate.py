"""CPU time of scoring and of the radiation matrices, over that of the paper's design with ADMM."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import sfsrender
from sfsrender import DesignOptions, FilterBank, Loudspeaker, Radiation, Setup
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.wideband import WidebandRadiation

PAPER = Path(__file__).parent.parent / "setups" / "paper.toml"
BINS = np.arange(1, 1001) * 24.0


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def cardioids(paper: Setup, count: int) -> Setup:
    """Two rings of 1 m radius round the paper's zone, over the whole band."""
    angles = np.arange(count // 2) * 4 * np.pi / count
    speakers = [
        Loudspeaker(position=(np.cos(angle), np.sin(angle), z), directivity="cardioid")
        for z in (0.2, -0.2)
        for angle in angles
    ]
    options = {
        "radiation": Radiation(quiet_direction=0),
        "design": DesignOptions(min_frequency=100),
    }
    return replace(paper, loudspeakers=speakers, **options)


def main() -> None:
    paper = sfsrender.load_setup(PAPER)
    admm = replace(paper, design=replace(paper.design, solver="admm", iterations=1000))
    sfsrender.design(paper)  # loads the libraries
    unit = seconds(lambda: sfsrender.design(admm))
    print(f"{'paper.toml with ADMM':44}{unit:6.2f} s")
    for name, setup in (("24 point sources", paper), ("64 cardioids", cardioids(paper, 64))):
        model = Model(setup)
        taps = np.random.default_rng(0).normal(size=(1, model.loudspeakers, 4096))
        bank = FilterBank(taps, setup.sample_rate)
        radiation = WidebandRadiation(model.surface, model.weight, BINS[-1])
        cases = {
            "1000 radiation matrices": lambda r=radiation: r.matrix(BINS),
            "evaluate": lambda s=setup, b=bank: sfsrender.evaluate(s, b),
        }
        for case, work in cases.items():
            taken = seconds(work)
            print(f"{f'{name}, {case}':44}{taken:6.2f} s {taken / unit:5.1f} x")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
