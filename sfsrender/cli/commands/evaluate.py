"""``sfsrender evaluate``: score a filter bank."""

import argparse
import json
from typing import Any

from sfsrender.cli.progress import progress_bar
from sfsrender.cli.scoring import add_scoring_arguments, print_headlines, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP.toml", help="where the bank plays")
    parser.add_argument(
        "-f", "--filters", metavar="BANK.wav", required=True, help="the filter bank"
    )
    add_scoring_arguments(parser)
    parser.add_argument("--thirds", action="store_true", help="also print each third octave")


def run(args: argparse.Namespace) -> None:
    from sfsrender.analysis.evaluation import assess
    from sfsrender.bank import FilterBank
    from sfsrender.scene.setup_file import load_setup

    setup, bank = load_setup(args.setup), FilterBank.load(args.filters)
    with progress_bar() as progress:
        evaluation = assess(setup, bank, band=args.band, progress=progress)
    summary = evaluation.summary()
    if args.json:
        print(json.dumps(summary, allow_nan=False))
    else:
        _print(summary, args.filters, args.thirds)


def _print(summary: dict[str, Any], name: str, thirds: bool) -> None:
    from sfsrender.analysis import tables

    print(f"{name}: {tables.bank_line(summary)}")
    for programme in summary["programmes"]:
        print(f"\nProgramme '{programme['name']}'" if summary["bank"]["inputs"] > 1 else "")
        print_headlines(summary, programme)
        overall = programme["overall"]
        columns = {"Array": overall["array"], tables.SINGLE: overall["single"]}
        shown = [tables.overall(summary, columns), tables.under_errors(summary, programme)]
        for table in shown + [tables.third_octaves(programme)] * thirds:
            print()
            print_table(table)
    print("\nIn brackets: the best single loudspeaker, at the same level in the zone.")
    for note in summary["notes"]:
        print(note)
