"""``sfsrender design``."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfsrender.base import shell
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import check_output, replacing
from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.reporting.tables import Headline
    from sfsrender.scene.setup import Setup
    from sfsrender.synthesis.designer import Design
    from sfsrender.synthesis.result import InBandScores

_STARTING_SECONDS, _PROGRAM_BYTES = 1.0, 130e6  # for Python and the libraries, and for the scores


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", type=Path, metavar="SETUP.toml", help="the array and its zones")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="BANK.wav", help="where to save the filter bank"
    )
    parser.add_argument(
        "--driving", type=Path, metavar="OUT.npz", help="also save the solver's driving signals"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="check the setup, estimate time and memory, and write nothing",
    )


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

    from sfsrender.base.threads import one_thread
    from sfsrender.evaluation.advice.ranking import is_quick
    from sfsrender.evaluation.scoring.heard import as_heard
    from sfsrender.reporting.advice import advice_headlines
    from sfsrender.synthesis.designer import design_in_full

    with progress_bar() as progress, one_thread():
        design = design_in_full(setup, progress)
        heard = as_heard(design.model, design.bank, progress=progress)
        advice = advice_headlines(heard, progress) if is_quick(design.model) else []
    with ExitStack() as stack:
        if args.driving:  # it takes its name only once the bank is safe
            with stack.enter_context(replacing(args.driving)).open("wb") as file:
                np.savez(file, frequencies=design.frequencies, driving=design.driving)
        design.bank.save(args.output)
    _print_design(args, design, heard.summary, advice)


def _print_check(path: Path, setup: "Setup") -> None:
    from sfsrender.acoustics.model import Model
    from sfsrender.base.memory import available_memory
    from sfsrender.base.threads import one_thread
    from sfsrender.evaluation.scoring.reflections import room_summary
    from sfsrender.scene.zones import point_count
    from sfsrender.synthesis.band_limited.settings import band_settings
    from sfsrender.synthesis.causal.settings import causal_settings
    from sfsrender.synthesis.designer import is_causal
    from sfsrender.synthesis.diagnostics import check_setup

    model, causal = Model(setup), is_causal(setup)
    check_setup(model)
    settings = causal_settings(model) if causal else band_settings(model)
    print(f"{path} is valid.")
    print(f"  Loudspeakers  {model.loudspeakers}")
    for zone in model.setup.zones:
        points = "sampled throughout" if causal and zone.shape else f"{point_count(zone)} points"
        print(f"  Zone          {zone.name}: {points}")
    if room := room_summary(model):
        print(f"  Room          {room['reverberation_time']:.2f} s of reverberation")
    print(f"  Designer      {'whole-band' if causal else 'limited-band'}")
    low, high = model.band
    print(f"  Band          {low:.0f} to {high:.0f} Hz in {len(settings.frequencies)} bins")
    length = f"{settings.taps} taps"
    if processor := setup.design.processor:
        length = f"a processor's {processor.taps} taps and {processor.biquads} biquads"
    print(f"  Filters       {length} at {settings.sample_rate} Hz")
    needs, available = settings.needs, available_memory()
    with one_thread():
        print(f"  Time          about {_STARTING_SECONDS + needs.seconds():.0f} s")
    total = needs.working + needs.stored
    line = f"  Memory        about {(_PROGRAM_BYTES + min(total, available)) / 1e9:.2g} GB"
    print(line + (f", and {(total - available) / 1e9:.2g} GB on disk" if total > available else ""))


def _print_design(
    args: argparse.Namespace, design: "Design", summary: dict[str, Any], advice: list["Headline"]
) -> None:
    from sfsrender.cli.scoring import print_lines, print_zone_tables
    from sfsrender.evaluation.advice.ranking import can_advise, is_quick
    from sfsrender.reporting.advice import ADVICE_TITLE, ADVICE_WORDS
    from sfsrender.reporting.headlines import headline_lines
    from sfsrender.reporting.tables import bank_line

    print(f"Saved {args.output}: {bank_line(summary)}.")
    print_lines(headline_lines(summary))
    for zone, limit in design.spatial_limits:
        print_lines(
            [
                f"Above {limit:.0f} Hz the points of '{zone}' no longer describe the space between "
                "them, so reflections count there by their power alone."
            ]
        )
    listed = design.model.setup.programmes
    for index, scores in enumerate(design.scores):
        _print_in_band(f" for '{listed[index].name}'" if listed else "", scores)
    print_zone_tables(summary)
    if advice:
        print(f"\n{ADVICE_TITLE}. {ADVICE_WORDS}")
        print_lines([line for headline in advice for line in headline.lines()])
    elif can_advise(design.model) and not is_quick(design.model):
        print("For the changes that would gain most, add --report OUT.html to the next command.")
    cost = f"Solver cost {design.cost:.1f}. " if design.scores else ""
    print(f"{cost}Next: sfsrender evaluate {shell.join([args.setup, '-f', args.output])}")


def _print_in_band(programme: str, scores: "InBandScores") -> None:
    low, high = scores.band
    print(f"In the controlled band alone{programme}, {low:.0f} to {high:.0f} Hz, unweighted:")
    for zone, level in scores.levels_db.items():
        if zone in scores.errors_db:
            detail = f"level {level:+.1f} dB, amplitude error {scores.errors_db[zone]:.1f} dB"
        else:
            detail = f"{-level:.1f} dB quieter than the bright level"
        print(f"  {zone}: {detail}")
    if scores.saving_db is not None:
        side = "under" if scores.saving_db >= 0 else "over"
        print(
            f"  Weighted radiation: {abs(scores.saving_db):.1f} dB {side} the best single "
            "loudspeaker's at the same level"
        )
    feed = ", ".join(str(index + 1) for index in scores.feed)
    print(f"  Above {high:.0f} Hz: " + (f"loudspeaker {feed}" if feed else "silence"))
