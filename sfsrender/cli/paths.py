"""What ``evaluate --path`` and ``preview --path`` share."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.cli import scoring

if TYPE_CHECKING:
    from sfsrender.bank import FilterBank
    from sfsrender.evaluation.scoring.scores import Summary
    from sfsrender.scene.setup import Setup


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-f", "--filters", metavar="BANK.wav", help="the filter bank")
    parser.add_argument(
        "--path",
        metavar="PATH.csv",
        help="let the filters follow the zones along it; -f is then the fixed bank to compare with "
        "(default: one designed from the setup)",
    )


def named_files(args: argparse.Namespace) -> list[str]:
    """Those that ``-f`` and ``--path`` name. One of the two is needed."""
    from sfsrender.bank import bank_files

    if args.filters is None and args.path is None:
        raise SfsrenderError("Name a filter bank with -f, or give --path for zones that move.")
    banks = () if args.filters is None else bank_files(args.filters)
    return [*map(str, banks), *filter(None, [args.path])]


@contextmanager
def each_warning_once() -> Iterator[None]:
    """A path is designed for and scored at many places, which mostly share their warnings."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    handlers = logging.getLogger("sfsrender").handlers[-1:]  # that of the command line
    for handler in handlers:
        handler.addFilter(is_new)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_new)


def fixed_bank(args: argparse.Namespace, setup: "Setup", progress: Progress) -> "FilterBank":
    from sfsrender.bank import FilterBank
    from sfsrender.synthesis.designer import design

    if args.filters is None:
        return design(setup, progress=progress)
    return FilterBank.load(args.filters)


def print_scores(summary: "Summary") -> None:
    from sfsrender.tracking import report

    scoring.print_lines([report.conditions(summary)])
    for programme in summary["programmes"]:
        print(f"\nProgramme '{programme['name']}'" if len(summary["programmes"]) > 1 else "")
        scoring.print_lines(list(report.headlines(summary, programme)))
        scoring.print_table(report.table(summary, programme))
