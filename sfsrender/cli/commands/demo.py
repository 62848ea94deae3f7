"""``sfsrender demo``: design, render and score an example array."""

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
    from sfsrender.demo.tour import FILES, run_demo
    from sfsrender.reporting import tables

    with progress_bar() as progress:
        demo = run_demo(args.output, progress)
    summary = demo.view.summary
    print(f"\nDesigned {tables.bank_line(summary)}.")
    print(f"Rendered {demo.seconds:.0f} s of music through them. Engine: {demo.engine}.")
    scoring.print_headlines(demo.view)
    scoring.print_table(demo.view.overall())
    print()
    width = max(len(str(demo.folder / name)) for name in FILES)
    for name, meaning in FILES.items():
        print(f"{demo.folder / name!s:{width}}  {meaning}")
    print(f"\nThe music is {demo.drop_db:.1f} dB quieter outside than inside. Listen to both.")
