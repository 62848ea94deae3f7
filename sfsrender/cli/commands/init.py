"""``sfsrender init``: a commented setup from a template or a loudspeaker layout."""

import argparse
from pathlib import Path

from sfsrender.base import shell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        nargs="?",
        default="ring",
        metavar="TEMPLATE|LAYOUT",
        help="ring (default), line, two-zones or room; or a CSV, IEM .json or SSR .asd file",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default="setup.toml",
        metavar="SETUP.toml",
        help="the file to write (default: setup.toml)",
    )
    add("--radius", type=float, metavar="METRES", help="for a layout that has only directions")
    add("--unit", help="of the layout's lengths: m (default), cm, mm, in or ft")
    add("--force", action="store_true", help="replace the output if it exists")


def run(args: argparse.Namespace) -> None:
    from sfsrender.bank import bank_files
    from sfsrender.scene.setup import radiation_sphere
    from sfsrender.scene.templates.initial_setup import write_initial_setup

    given = {"unit": args.unit, "radius": args.radius}
    keys = {name: value for name, value in given.items() if value is not None}
    setup = write_initial_setup(args.source, args.output, keys, force=args.force)
    print(f"Wrote {args.output}: {len(setup.loudspeakers)} loudspeakers.")
    for zone in setup.zones:
        assert zone.shape
        print(f"  Zone '{zone.name}' at {list(zone.shape.centre)}")
    if setup.radiation:
        print(f"  Radiation counted on a sphere of radius {radiation_sphere(setup)[1]:.2f} m")
    bank = args.output.with_suffix(".wav")
    if any(path.exists() for path in bank_files(bank)):  # such as a layout that ends in .json
        bank = bank.with_stem(f"{bank.stem}-filters")
    words = [str(args.output), "-o", str(bank)]
    print(f"Edit it to match your room. Next: sfsrender design {shell.join(words)}")
