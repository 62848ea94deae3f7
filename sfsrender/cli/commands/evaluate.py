"""``sfsrender evaluate``: score a filter bank."""

import argparse
import json
from pathlib import Path

from sfsrender.cli import scoring
from sfsrender.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP.toml", help="where the bank plays")
    parser.add_argument(
        "-f", "--filters", metavar="BANK.wav", required=True, help="the filter bank"
    )
    parser.add_argument("--thirds", action="store_true", help="also print each third octave")
    parser.add_argument(
        "--no-redesign",
        action="store_true",
        help="in a measured room, skip the estimate that leaves a part of the measurements out",
    )
    scoring.add_scoring_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.bank import FilterBank, bank_files
    from sfsrender.evaluation.evaluation import assess
    from sfsrender.reporting import tables
    from sfsrender.reporting.views import notes, views_of
    from sfsrender.scene.setup import source_files, top_frequency
    from sfsrender.scene.setup_file import load_setup

    setup, bank = load_setup(args.setup), FilterBank.load(args.filters)
    outputs = scoring.chosen_outputs(args)
    inputs = (*source_files(setup), *bank_files(args.filters), *scoring.spectrum_files(args))
    outputs.prepare(inputs, top_frequency(setup, bank.sample_rate))
    with progress_bar() as progress:
        evaluation = assess(
            setup,
            bank,
            band=args.band,
            spectrum=args.spectrum,
            weighting=args.weighting,
            redesign=not args.no_redesign,
            progress=progress,
        )
        views = views_of({"Array": evaluation})
        title = f"{Path(args.filters).name} in {Path(args.setup).name}"
        written = outputs.write(title, views, progress)
    summary = views[0].systems[0].summary
    if args.json:
        print(json.dumps(summary))
    else:
        print(f"{args.filters}: {tables.bank_line(summary)}")
        for view, programme in zip(views, summary["programmes"], strict=True):
            scoring.print_headlines(view, named=len(views) > 1)
            scoring.print_table(view.as_heard())
            scoring.print_table(view.overall())
            scoring.print_table(tables.under_errors(summary, programme))
            if args.thirds:
                scoring.print_table(tables.third_octaves(programme))
    brackets = "In brackets: the best single loudspeaker, at the same level in the zone."
    scoring.print_closing([tables.UNWEIGHTED, brackets, *notes(views)], written, args.json)
