"""``sfsrender measure``: sweeps through each loudspeaker, and a setup for the real room."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from sfsrender.base import shell
from sfsrender.base.errors import SfsrenderError
from sfsrender.cli.playback import realtime_process
from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.measurement.procedure import PlannedPosition, PositionLevels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "setup",
        nargs="?",
        type=Path,
        metavar="SETUP.toml",
        help="the array and the zones to measure; without it, give --channels",
    )
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="made if it is missing; with --add, the setup's own folder by default",
    )
    add(
        "--add",
        action="store_true",
        help="add this measurement to those of the setup, so that one bank serves them all",
    )
    add("--temperature", type=float, metavar="CELSIUS", help="of the air now, to be recorded")
    add(
        "--positions",
        metavar="N[,N...]",
        help="how often the microphones are placed in each zone (default: enough for six "
        "points); without a setup, each number after the first adds a quiet zone",
    )
    add = parser.add_argument_group("sound card (all numbers count from 1)").add_argument
    add("--device", metavar="NAME", help="from 'sfsrender devices'; part of the name will do")
    add("--channels", metavar="LIST", help="the device channel of each loudspeaker: 1-8,17-32")
    add("--input", metavar="DEVICE", help="where the microphones are (default: the same device)")
    add("--microphones", metavar="LIST", help="their inputs: 1-4 (default: 1)")
    add("--block", type=int, metavar="FRAMES", help="block size (default: 1024)")
    add = parser.add_argument_group("sweeps").add_argument
    add("--level", type=float, metavar="DB", help="peak re full scale (default: -30)")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="hertz (default: 20 20000)")
    add("--sweep", type=float, metavar="SECONDS", help="longer is less noisy (default: 2)")
    add("--length", type=float, metavar="SECONDS", help="longest response to keep (default: 1)")


def run(args: argparse.Namespace) -> None:
    from sfsrender.measurement.plan import MeasureOptions, plan_measurement
    from sfsrender.measurement.procedure import Prompts, measure

    folder = args.output or (args.setup.parent if args.add and args.setup else None)
    if folder is None and not args.add:
        raise SfsrenderError("Name a folder for the measurement, as in -o hall.")
    given = {item.name: getattr(args, item.name) for item in fields(MeasureOptions)}
    plan = plan_measurement(
        args.setup, MeasureOptions(**{k: v for k, v in given.items() if v is not None})
    )
    # A script has placed the microphones before it starts us. A person has yet to be told where.
    placed = not sys.stdin.isatty()

    def before(place: "PlannedPosition") -> None:
        nonlocal placed
        _prompt(place, placed)
        placed = False

    with realtime_process():
        setup, checks = measure(
            plan, folder or Path(), Prompts(before, progress_bar, _print_levels)
        )
    print("\nLoudspeaker  Channel  Level dB  Delay ms  Signal-to-noise dB")
    for number, (channel, level, delay, snr, remark) in enumerate(checks, 1):
        figures = f"{level:+10.1f}{delay:10.2f}{snr:20.0f}"
        figures = f"{'-':>10}{'-':>10}{'-':>20}" if remark == "dead" else figures
        print(f"{number:11}{channel:9}{figures}  {remark}".rstrip())
    words = shell.join([str(setup), "-o", str(setup.with_suffix(".wav"))])
    done = (
        f"Added measurement {plan.earlier + 1} to" if plan.earlier else "Wrote the SOFA files and"
    )
    print(f"\n{done} {setup}. Next: sfsrender design {words}")


def _prompt(place: "PlannedPosition", placed: bool) -> None:
    print(f"Zone '{place.zone}', position {place.number} of {place.of}", flush=True)
    if placed:
        return
    if place.is_head:
        where = "at the ears, the first at the left one"
    elif place.points is None:
        where = "at a new spot in the zone" if place.number > 1 else "in the zone"
    else:
        where = "at " + ", ".join(str(point) for point in place.points.round(3).tolist())
    _discard_typed_keys()
    print(f"Put the microphones {where}, then press Enter.", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise SfsrenderError("No one pressed Enter. Move the microphones, and run it again.")


def _discard_typed_keys() -> None:
    """An Enter from during the sweeps would start the next position with nothing moved."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _print_levels(levels: "PositionLevels") -> None:
    from sfsrender.base.arrays import gain_db

    worst, best = levels.snr_db
    print(
        f"  Peak {gain_db(levels.peak):.0f} dBFS, no clipping. "
        f"Signal-to-noise {worst:.0f} to {best:.0f} dB.",
        flush=True,
    )
