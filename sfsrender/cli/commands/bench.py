"""``sfsrender bench``: measure the engine's speed beside other convolvers."""

import argparse
import json
import logging
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.cli.progress import progress_bar

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-f", "--filters", metavar="BANK.wav", help="time this bank instead of the standard cases"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--block", metavar="FRAMES", type=int, help="only this block size")
    mode.add_argument(
        "--render",
        metavar="SECONDS",
        type=float,
        nargs="?",
        const=600.0,
        help="time 'render' instead, on this much audio (default: 600, which makes a file of "
        "2.8 GB in the temporary folder)",
    )
    parser.add_argument("--quick", action="store_true", help="measure briefly, and less exactly")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def run(args: argparse.Namespace) -> None:
    from sfsrender.bank import FilterBank
    from sfsrender.bench import blocks, case, files, report

    bank = FilterBank.load(args.filters) if args.filters else None
    if args.render is not None and not 1 <= args.render <= 86400:
        raise SfsrenderError(f"--render is {args.render:g}. Give seconds from 1 to 86400.")
    data: dict[str, Any] = {"processor": report.processor()}

    def show(text: str) -> None:
        if not args.json:
            print(text, flush=True)

    if args.render is None:
        effort = blocks.QUICK if args.quick else blocks.THOROUGH
        with tempfile.TemporaryDirectory(prefix="sfsrender-") as folder:
            benchmark = blocks.BlockBenchmark(effort, Path(folder))
            for chosen in case.chosen_cases(bank, args.block):
                with progress_bar() as progress:
                    result = benchmark.run(chosen, progress)
                data.setdefault("cases", []).append(asdict(result))
                show(report.describe_blocks(result) + "\n")
        if bank is None and args.block is None:
            for name, values, text in _further_cases(effort.rounds):
                data[name] = values
                show(text + "\n")
    else:
        bank = bank or case.dense_bank(1, 24, 4096)
        with progress_bar() as progress:
            rendered = files.time_renderers(bank, args.render, 1 if args.quick else 3, progress)
        data["render"] = asdict(rendered)
        show(report.describe_files(rendered) + "\n")
    print(json.dumps(data, indent=2) if args.json else f"Processor: {data['processor']}")


def _further_cases(rounds: int) -> Iterator[tuple[str, dict[str, Any], str]]:
    """The key, values and text of each case that compares our engine with itself."""
    from sfsrender.bench import changes, report, savings
    from sfsrender.convolution.core import core
    from sfsrender.convolution.parallel import available_cores

    if core is None:
        _log.warning("Changes of bank, low bands and cores are left out: no native core is built.")
        return
    cases: dict[str, tuple[Callable[[int], Any], Callable[[Any], str]]] = {
        "rapid_changes": (changes.time_rapid_changes, report.describe_rapid_changes),
        "change_delay": (changes.time_change_delay, report.describe_change_delay),
        "low_band": (savings.time_low_band, report.describe_low_band),
    }
    if available_cores() > 1:
        cases["two_cores"] = savings.time_two_cores, report.describe_two_cores
    for name, (measure, describe) in cases.items():
        if result := measure(rounds):
            yield name, asdict(result), describe(result)
        else:
            _log.warning("A case is left out: the machine is too busy to time it.")
