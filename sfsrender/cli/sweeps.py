"""What ``measure`` and ``calibrate`` share: their flags, and the prompts between positions."""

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
    from sfsrender.measurement.channels import ChannelCheck
    from sfsrender.measurement.plan import MeasurementPlan, MeasureOptions
    from sfsrender.measurement.procedure import PlannedPosition, PositionLevels


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="made if it is missing; with --add, the setup's own folder by default",
    )
    add("--temperature", type=float, metavar="CELSIUS", help="of the air now, to be recorded")
    add = parser.add_argument_group("sound card (all numbers count from 1)").add_argument
    add("--device", metavar="NAME", help="from 'sfsrender devices'; part of the name will do")
    add("--channels", metavar="LIST", help="the device channel of each loudspeaker: 1-8,17-32")
    add("--input", metavar="DEVICE", help="where the microphones are (default: the same device)")
    add("--microphones", metavar="LIST", help="their inputs: 1-4 (default: 1)")
    add("--block", type=int, metavar="FRAMES", help="block size (default: 1024)")
    add = parser.add_argument_group("microphones (once for all, or once for each)").add_argument
    add(
        "--microphone-file",
        type=Path,
        action="append",
        metavar="FILE",
        help="the calibration file, as from miniDSP or Dayton",
    )
    add(
        "--sensitivity",
        type=float,
        action="append",
        metavar="DBFS",
        help="the input level that 94 dB SPL gives, for levels in dB SPL",
    )
    add = parser.add_argument_group("sweeps").add_argument
    add("--level", type=float, metavar="DB", help="peak re full scale (default: -30)")
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="hertz (default: 20 20000)")
    add("--sweep", type=float, metavar="SECONDS", help="longer is less noisy (default: 2)")
    add("--length", type=float, metavar="SECONDS", help="longest response to keep (default: 1)")


def given_options(args: argparse.Namespace) -> "MeasureOptions":
    from sfsrender.measurement.plan import MeasureOptions

    given = {item.name: getattr(args, item.name) for item in fields(MeasureOptions)}
    return MeasureOptions(**{name: value for name, value in given.items() if value is not None})


def output_folder(args: argparse.Namespace) -> Path:
    if args.output:
        return Path(args.output)
    if not args.add:
        raise SfsrenderError("Name a folder for the measurement, as in -o hall.")
    return args.setup.parent if args.setup else Path()


def run_sweeps(plan: "MeasurementPlan", folder: Path) -> tuple[Path, list["ChannelCheck"]]:
    """As ``procedure.measure``, with prompts on the terminal."""
    from sfsrender.measurement.procedure import Prompts, measure

    # A script has placed the microphones before it starts us. A person has yet to be told where.
    placed = not sys.stdin.isatty()

    def before(place: "PlannedPosition") -> None:
        nonlocal placed
        heading = "Position" if plan.is_calibration else f"Zone '{place.zone}', position"
        print(f"{heading} {place.number} of {place.of}", flush=True)
        if not placed:
            _prompt(place)
        placed = False

    with realtime_process():
        return measure(plan, folder, Prompts(before, progress_bar, _print_levels))


def next_step(setup: Path) -> str:
    words = shell.join([str(setup), "-o", str(setup.with_suffix(".wav"))])
    return f"Next: sfsrender design {words}"


def _prompt(place: "PlannedPosition") -> None:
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
