"""``sfsrender place``: choose where a job's loudspeakers and panels go."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from sfsrender.base import shell
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.base.files import check_output, replacing
from sfsrender.cli.progress import progress_bar
from sfsrender.cli.scoring import print_lines, print_table

if TYPE_CHECKING:
    from sfsrender.planning.plan import Comparison, Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("job", type=Path, metavar="JOB.toml", help="a setup with [[placement]] or [treatment]")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PLACED.toml",
        help="the setup to write; PLACED-drawing.svg and PLACED-drilling.csv go beside it",
    )
    add("--force", action="store_true", help="replace these files if they exist")


def run(args: argparse.Namespace) -> None:
    from sfsrender.base.text import read_text
    from sfsrender.planning.drawing import drawing
    from sfsrender.planning.plan import compare, place
    from sfsrender.planning.tables import drill_table
    from sfsrender.scene.setup import source_files
    from sfsrender.scene.statements import moved_text

    text = read_text(args.job, "job")
    if args.output is None:
        raise SfsrenderError(
            f"Say where to write the setup, such as -o {args.job.stem}-placed.toml."
        )
    check_output(args.output)
    beside = [
        args.output.with_name(args.output.stem + e) for e in ("-drawing.svg", "-drilling.csv")
    ]
    outputs = [args.output, *beside]
    _check_outputs(outputs, [args.job], args.force)
    with progress_bar() as progress:
        plan = place(text, args.job, progress=progress)
        comparison = compare(plan, progress)
    _check_outputs(outputs, source_files(plan.setup), args.force)
    setup = moved_text(plan.text, args.job.parent, args.output.parent)
    with ExitStack() as stack:  # so that a failure leaves no mixture of old and new files
        for path, content in zip(outputs, (setup, drawing(plan), drill_table(plan)), strict=True):
            stack.enter_context(replacing(path)).write_text(content, "utf-8")
    _print_plan(plan, comparison, outputs)


def _check_outputs(outputs: list[Path], inputs: Sequence[Path], force: bool) -> None:
    for path in outputs:
        if check_output(path, inputs).exists() and not force:
            raise SfsrenderError(f"{path} exists. Choose another name with -o, or add --force.")


def _print_plan(plan: "Plan", comparison: "Comparison", outputs: list[Path]) -> None:
    from sfsrender.planning import tables
    from sfsrender.reporting.tables import conditions
    from sfsrender.scene.options import whole_band

    things = {"loudspeaker": sum(map(len, plan.positions)), "panel": len(plan.panels)}
    placed = " and ".join(counted(count, noun) for noun, count in things.items() if count)
    print(f"Wrote {outputs[0]}: {placed or 'nothing'} placed.")
    print(f"The drawing is {outputs[1]}, and the table to drill from is {outputs[2]}.\n")
    print_lines([conditions(comparison.designs["chosen"])])
    print_table(tables.results(plan, comparison))
    if not whole_band(plan.setup.design, plan.setup.zones):
        print("\nThe places and the estimates are for the controlled band alone.")
    if comparison.moving:
        (plain, plain_least), (mean, least) = comparison.moving.values()
        print()
        print_lines(
            [
                f"Where the zones move, the contrast is estimated at {mean:.1f} dB on average and "
                f"{least:.1f} at the worst place tried. The regular layout gives {plain:.1f} and "
                f"{plain_least:.1f}."
            ]
        )
    if estimates := tables.by_count(comparison):
        print("\nEstimated gain with other counts:", end="")
        for table in estimates:
            print_table(table)
    words = [str(outputs[0]), "-o", str(outputs[0].with_suffix(".wav"))]
    print(f"\nNext: sfsrender design {shell.join(words)}")
