"""``sfsrender evaluate``: score a filter bank."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from sfsrender.base.errors import SfsrenderError
from sfsrender.cli import paths, scoring
from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.reporting.outputs import Outputs
    from sfsrender.scene.setup import Setup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP.toml", help="where the bank plays")
    paths.add_arguments(parser)
    parser.add_argument("--thirds", action="store_true", help="also print each third octave")
    parser.add_argument(
        "--no-redesign",
        action="store_true",
        help="in a measured room, skip the estimate that leaves a part of the measurements out",
    )
    scoring.add_scoring_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.bank import FilterBank
    from sfsrender.base.threads import one_thread
    from sfsrender.evaluation.evaluation import assess
    from sfsrender.reporting import tables
    from sfsrender.reporting.views import notes, views_of
    from sfsrender.scene.setup import source_files, top_frequency
    from sfsrender.scene.setup_file import load_setup

    named, setup = paths.named_files(args), load_setup(args.setup)
    outputs = scoring.chosen_outputs(args)
    inputs = (*source_files(setup), *map(Path, named), *scoring.spectrum_files(args))
    if args.path is not None:
        outputs.prepare(inputs, top_frequency(setup, setup.sample_rate))
        _along_path(args, setup, outputs)
        return
    bank = FilterBank.load(args.filters)
    outputs.prepare(inputs, top_frequency(setup, bank.sample_rate))
    with progress_bar() as progress, one_thread():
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
        scoring.print_zone_tables(summary)
    written = scoring.write_outputs(
        outputs, f"{Path(args.filters).name} in {Path(args.setup).name}", views
    )
    brackets = "In brackets: the best single loudspeaker, at the same level in the zone."
    scoring.print_closing([tables.UNWEIGHTED, brackets, *notes(views)], written, args.json)


def _along_path(args: argparse.Namespace, setup: "Setup", outputs: "Outputs") -> None:
    from sfsrender.evaluation.spectra import check_spectrum
    from sfsrender.tracking import report
    from sfsrender.tracking.offline import PathFollower
    from sfsrender.tracking.scores import score_path

    for flag in ("band", "thirds", "map_frequency"):
        if getattr(args, flag):
            raise SfsrenderError(
                f"--path scores the whole band against time. Leave out --{flag.replace('_', '-')}."
            )
    check_spectrum(args.spectrum)
    with progress_bar() as progress, paths.each_warning_once():
        follower = PathFollower(setup, args.path, progress)
        fixed = paths.fixed_bank(args, setup, progress)
        summary = score_path(
            follower, fixed, spectrum=args.spectrum, weighting=args.weighting, progress=progress
        )
    title = f"{Path(args.path).name} in {Path(args.setup).name}"
    written = outputs.write_charts(title, *report.page(summary))
    if args.json:
        print(json.dumps(summary))
    else:
        paths.print_scores(summary)
    scoring.print_closing([], written, args.json)
