"""``sfsrender bench``: measure the engine's speed beside other convolvers."""

import argparse
import json
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.cli.progress import progress_bar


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
        with tempfile.TemporaryDirectory(prefix="sfsrender-") as folder:
            benchmark = blocks.BlockBenchmark(
                blocks.QUICK if args.quick else blocks.THOROUGH, Path(folder)
            )
            for chosen in case.chosen_cases(bank, args.block):
                with progress_bar() as progress:
                    result = benchmark.run(chosen, progress)
                data.setdefault("cases", []).append(asdict(result))
                show(report.describe_blocks(result) + "\n")
    else:
        bank = bank or case.dense_bank(1, 24, 4096)
        with progress_bar() as progress:
            rendered = files.time_renderers(bank, args.render, 1 if args.quick else 3, progress)
        data["render"] = asdict(rendered)
        show(report.describe_files(rendered) + "\n")
    print(json.dumps(data, indent=2) if args.json else f"Processor: {data['processor']}")
