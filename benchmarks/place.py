"""Time and memory of ``place``, beside a free-field ``design`` of as many loudspeakers.

Each job runs in a process of its own. Time is CPU time, after a small job that loads the libraries.
It covers all that the command does: the search, the comparisons and the drawing.
"""

import multiprocessing
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from design import peak_mb

import sfsrender
from sfsrender.planning.drawing import drawing
from sfsrender.planning.plan import compare, place

JOB = """
[[placement]]
count = {count}
spacing = 0.06
region = {{ centre = [0, 0, 1.1], size = [0, 2, 0.6] }}
directivity = {{ piston = 0.05 }}
[[zones]]
name = "viewer"
cylinder = {{ centre = [2, 0.6, 1.1], radius = 0.2, height = 0.1 }}
[[zones]]
name = "reader"
cylinder = {{ centre = [2, -0.7, 1.1], radius = 0.2, height = 0.1 }}
amplitude = 0
[design]
min_frequency = 100
"""
ROOM = "[room]\nsize = [4, 5, 2.6]\ncorner = [-0.4, -2.2, 0]\nabsorption = 0.3\n"
L_SHAPE = """[room]
plan = [[-0.4, -2.2], [3.6, -2.2], [3.6, 1.5], [1.5, 1.5], [1.5, 4], [-0.4, 4]]
height = 2.6
absorption = 0.3
"""
PANELS = "[treatment]\ncount = 12\n"
TRACKED = (
    '[[tracking.zones]]\nname = "viewer"\nregion = { centre = [2, 0.8, 1.1], size = [1, 1, 0] }\n'
)
CASES = {
    "16, no room": JOB.format(count=16),
    "16": JOB.format(count=16) + ROOM,
    "16, 12 panels": JOB.format(count=16) + ROOM + PANELS,
    "16, L-shape": JOB.format(count=16) + L_SHAPE,
    "16, tracked": JOB.format(count=16) + ROOM + TRACKED,
    "64": JOB.format(count=64) + ROOM,
}


def timed(work: Callable[[], object]) -> tuple[float, object]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def measure(text: str) -> tuple[float, float, float, float]:
    path = Path("job.toml")
    compare(place(JOB.format(count=2), path))
    search, plan = timed(lambda: place(text, path))
    rest, _ = timed(lambda: (compare(plan), drawing(plan)))
    peak = peak_mb()
    free_field = replace(plan.setup, room=None, tracking=None)
    design = min(timed(lambda: sfsrender.design(free_field))[0] for _ in range(3))
    return search, search + rest, design, peak


if __name__ == "__main__":
    print("loudspeakers    search, s  place, s  design, s  place / design  peak, MB")
    for name, text in CASES.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            search, whole, design, peak = pool.apply(measure, (text,))
        figures = f"{search:9.1f}  {whole:8.1f}  {design:9.2f}  {whole / design:14.1f}  {peak:8.0f}"
        print(f"{name:14}  {figures}", flush=True)
