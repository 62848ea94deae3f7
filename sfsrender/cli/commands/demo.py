"""``sfsrender demo``: design, render and score two example arrays."""

import argparse

from sfsrender.cli import scoring
from sfsrender.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        default="sfsrender-demo",
        help="where the files go (default: sfsrender-demo)",
    )


def run(args: argparse.Namespace) -> None:
    from sfsrender.demo.run import FILES, run_demo
    from sfsrender.reporting import tables

    with progress_bar() as progress:
        demo = run_demo(args.output, progress)
    for case in (demo.seats, demo.paper):
        print(f"\n{case.title}: {tables.bank_line(case.view.summary)}.")
        scoring.print_headlines(case.view)
    print(f"\nRendered the music through both. Engine: {demo.engine}.\n")
    width = max(len(str(demo.folder / name)) for name in FILES)
    for name, meaning in FILES.items():
        print(f"{demo.folder / name!s:{width}}  {meaning}")
    print(
        f"\nListen to own-seat.wav and next-seat.wav: the music is {demo.seats.drop_db:.1f} dBA "
        "quieter in the next seat,\nwith the room's reflections and everyday errors.\nRound the "
        f"paper's array, which has no room, it is {demo.paper.drop_db:.1f} dBA quieter outside."
    )
