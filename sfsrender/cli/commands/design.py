"""``sfsrender design``."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import check_output, replacing
from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.scene.setup import Setup
    from sfsrender.synthesis.designer import Design


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", type=Path, metavar="SETUP.toml", help="the array and its zones")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="BANK.wav", help="where to save the filter bank"
    )
    parser.add_argument(
        "--driving", type=Path, metavar="OUT.npz", help="also save the solver's driving signals"
    )
    parser.add_argument("--check", action="store_true", help="check the setup; write nothing")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from sfsrender.bank import bank_files, check_bank_output
    from sfsrender.scene.setup import source_files
    from sfsrender.scene.setup_file import load_setup

    setup = load_setup(args.setup)
    if args.check:
        _print_check(args.setup, setup)
        return
    if args.output is None:
        raise SfsrenderError(f"Say where to save the bank, such as -o {args.setup.stem}.wav.")
    check_bank_output(args.output, source_files(setup))
    if args.driving:
        check_output(args.driving, (*source_files(setup), *bank_files(args.output)))

    from sfsrender.synthesis.designer import design_in_full

    with progress_bar() as progress:
        design = design_in_full(setup, progress)
    with ExitStack() as stack:
        if args.driving:  # it takes its name only once the bank is safe
            with stack.enter_context(replacing(args.driving)).open("wb") as file:
                np.savez(file, frequencies=design.frequencies, driving=design.driving)
        design.bank.save(args.output)
    _print_design(args, setup, design)


def _print_check(path: Path, setup: "Setup") -> None:
    from sfsrender.acoustics.model import Model
    from sfsrender.scene.zones import point_count
    from sfsrender.synthesis.band_limited.settings import band_settings

    model = Model(setup)
    plan = band_settings(model)
    print(f"{path} is valid.")
    print(f"  Loudspeakers  {model.loudspeakers}")
    for zone in setup.zones:
        print(f"  Zone          {zone.name}: {point_count(zone)} points")
    print(f"  Band          {plan.low:.0f} to {plan.high:.0f} Hz in {plan.bins} bins")
    print(f"  Filters       {plan.taps} taps at {plan.sample_rate} Hz")


def _print_design(args: argparse.Namespace, setup: "Setup", design: "Design") -> None:
    from sfsrender.base.arrays import gain_db
    from sfsrender.scene.setup import programmes

    bank = design.bank
    print(
        f"Saved {args.output}: {bank.inputs} in, {bank.loudspeakers} out, {bank.taps} taps at "
        f"{bank.sample_rate} Hz, delay {1000 * bank.delay / bank.sample_rate:.1f} ms, "
        f"safe gain {gain_db(bank.safe_gain):.1f} dB."
    )
    for programme, outcome in zip(programmes(setup), design.scores, strict=True):
        name = f"Programme '{programme.name}', " if setup.programmes else ""
        low, high = outcome.band
        print(f"{name}{low:.0f} to {high:.0f} Hz, at the control points:")
        for zone, level in outcome.levels_db.items():
            if zone in outcome.errors_db:
                detail = f"level {level:+.1f} dB, amplitude error {outcome.errors_db[zone]:.1f} dB"
            else:
                detail = f"{-level:.1f} dB quieter than the bright level"
            print(f"  {zone}: {detail}")
        if outcome.saving_db is not None:
            side = "under" if outcome.saving_db >= 0 else "over"
            print(
                f"  Weighted radiation: {abs(outcome.saving_db):.1f} dB {side} the best single "
                "loudspeaker's at the same level"
            )
        feed = ", ".join(str(index + 1) for index in outcome.feed)
        print(f"  Above {high:.0f} Hz: " + (f"loudspeaker {feed}" if feed else "silence"))
    print(f"Solver cost {design.cost:.1f}. Next: sfsrender evaluate {args.setup} -f {args.output}")
