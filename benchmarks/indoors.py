"""Designs for ordinary rooms: what they give as built, and the time that a room adds."""

import argparse
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import commands
import numpy as np

import sfsrender
from sfsrender.scene.movement import Pose
from sfsrender.tracking.banks import RegionBanks

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from support import as_built, indoors

SEEDS = range(8)  # of the surfaces' places
HALL = "size = [30, 20, 8]\ncorner = [-12, -8, 0]\nreverberation_time = 1.8"
L_SHAPE = (
    "plan = [[-3, -2], [4, -2], [4, 1.2], [1.5, 1.2], [1.5, 4], [-3, 4]]\nheight = 2.6\n"
    'absorption = 0.3\n[[room.panels]]\nsurface = "floor"\ncentre = [0.5, 0, 0]\n'
    'size = [2, 1.6]\nabsorption = "carpet"'
)


def figures(args):
    print(
        "dBA as built: mean (least)   printed  direct error  ripple (worst)  no room  delay-and-sum"
    )
    for name in indoors.NAMES:
        setup = indoors.scene(name)
        bank, unaware = sfsrender.design(setup), sfsrender.design(replace(setup, room=None))
        printed = sfsrender.evaluate(setup, bank)["programmes"][0]["heard"]["array"]
        rooms = [as_built.box(setup, seed) for seed in SEEDS]
        contrast, error, ripple = np.transpose([room.score(bank) for room in rooms])
        free = np.mean([room.score(unaware).contrast for room in rooms])
        beam = np.mean([room.score(room.delay_and_sum()).contrast for room in rooms])
        print(
            f"{name:13} {contrast.mean():5.1f} ({contrast.min():4.1f}) "
            f"{printed['contrast_with_errors_dba']:11.1f} {error.mean():13.1f} "
            f"{ripple.mean():8.1f} ({ripple.max():3.1f}) {free:9.1f} {beam:14.1f}"
        )


def texts(name):
    """The setup file of a scene without its room, and the keys of that room."""
    setup = indoors.scene({"hall": "ceiling", "L-shape": "seats"}.get(name, name))
    first, keys = setup.loudspeakers[0], {}
    if first.directivity:
        keys = {"directivity": f"{{ piston = {first.directivity.diameter} }}"}
        keys["facing"] = list(first.facing)
    text = commands.array([speaker.position for speaker in setup.loudspeakers], **keys)
    for zone in setup.zones:
        shape = zone.shape
        text += commands.zone(zone.name, shape.centre, shape.radius, shape.height, zone.amplitude)
    room = f"size = {list(setup.room.size)}\ncorner = {list(setup.room.corner)}\nabsorption = 0.3"
    for surface, shares in (setup.room.surfaces or {}).items():
        room += f'\nsurfaces."{surface}" = {list(shares)}'
    return text + "[design]\nmin_frequency = 100\n", {"hall": HALL, "L-shape": L_SHAPE}.get(
        name, room
    )


def redesign_seconds(path):
    """The median, while the bright zone moves by 1 cm a step."""
    setup = sfsrender.load_setup(path)
    banks, centre, times = RegionBanks(setup), np.array(setup.zones[0].shape.centre), []
    for step in range(25):
        start = time.process_time()
        banks.design({"bright": Pose(tuple(np.add(centre, (0, -0.01 * step, 0))))})
        times.append(time.process_time() - start)
    return statistics.median(times)


def speed(args):
    print("CPU seconds with the room (and over those without): whole processes, taken in turns")
    print(f"{'':10}{'design':>16}{'evaluate':>16}{'with a report':>16}{'a redesign':>16}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name in args.scenes or (*indoors.NAMES, "hall", "L-shape"):
            text, room = texts(name)
            (folder / "free.toml").write_text(text)
            (folder / "room.toml").write_text(f"{text}[room]\n{room}\n")
            rows = [
                [all_seconds(folder / f"{kind}.toml") for kind in ("free", "room")]
                for _ in range(args.runs)
            ]
            free, inside = np.median(rows, axis=0)
            cells = [f"{s:.2f} ({s / unit:.1f}x)" for s, unit in zip(inside, free, strict=True)]
            print(f"{name:10}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


def all_seconds(setup):
    bank, report = setup.with_suffix(".wav"), setup.with_suffix(".html")
    return [
        commands.run("design", setup, "-o", bank).cpu,
        commands.run("evaluate", setup, "-f", bank).cpu,
        commands.run("evaluate", setup, "-f", bank, "--report", report).cpu,
        redesign_seconds(setup),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["figures", "speed"])
    parser.add_argument("scenes", nargs="*")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    {"figures": figures, "speed": speed}[arguments.part](arguments)
