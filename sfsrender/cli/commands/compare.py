"""``sfsrender compare``: design several setups and lay their scores over each other."""

import argparse
import json
from pathlib import Path

from sfsrender.cli import scoring
from sfsrender.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setups", metavar="SETUP.toml", nargs="+", help="the setups to design")
    parser.add_argument(
        "--solver",
        type=str.lower,
        choices=("auto", "admm"),
        help="use this solver for all of them; admm is the paper's",
    )
    scoring.add_scoring_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.evaluation.comparison import compare
    from sfsrender.reporting.tables import UNWEIGHTED
    from sfsrender.reporting.views import notes, views_of
    from sfsrender.scene.setup import source_files, top_frequency
    from sfsrender.scene.setup_file import load_setup

    paths = list(dict.fromkeys(args.setups))
    stems = [Path(path).stem for path in paths]
    names = stems if len(set(stems)) == len(stems) else paths
    setups = {name: load_setup(path) for name, path in zip(names, paths, strict=True)}
    outputs = scoring.chosen_outputs(args)
    outputs.prepare(
        [file for setup in setups.values() for file in source_files(setup)]
        + scoring.spectrum_files(args),
        min(top_frequency(setup, setup.sample_rate) for setup in setups.values()),
    )
    with progress_bar() as progress:
        evaluations = compare(
            setups,
            solver=args.solver,
            band=args.band,
            spectrum=args.spectrum,
            weighting=args.weighting,
            progress=progress,
        )
    views = views_of(evaluations)
    if args.json:
        print(json.dumps({system.label: system.summary for system in views[0].arrays}))
    else:
        for view in views:
            scoring.print_headlines(view, named=len(views) > 1)
            scoring.print_table(view.as_heard())
            scoring.print_table(view.overall())
    written = scoring.write_outputs(outputs, ", ".join(names), views)
    scoring.print_closing([UNWEIGHTED, *notes(views)], written, args.json)
