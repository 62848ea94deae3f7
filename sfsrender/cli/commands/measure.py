"""``sfsrender measure``: sweeps through each loudspeaker, and a setup for the real room."""

import argparse
from pathlib import Path

from sfsrender.cli import sweeps


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "setup",
        nargs="?",
        type=Path,
        metavar="SETUP.toml",
        help="the array and the zones to measure; without it, give --channels",
    )
    add(
        "--add",
        action="store_true",
        help="add this measurement to those of the setup, so that one bank serves them all",
    )
    add(
        "--positions",
        metavar="N[,N...]",
        help="how often the microphones are placed in each zone (default: enough for six "
        "points); without a setup, each number after the first adds a quiet zone",
    )
    sweeps.add_sweep_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.measurement.plan import plan_measurement

    folder = sweeps.output_folder(args)
    plan = plan_measurement(args.setup, sweeps.given_options(args))
    setup, checks = sweeps.run_sweeps(plan, folder)
    print("\nLoudspeaker  Channel  Level dB  Delay ms  Signal-to-noise dB")
    for number, (channel, level, delay, snr, remark) in enumerate(checks, 1):
        figures = f"{level:+10.1f}{delay:10.2f}{snr:20.0f}"
        figures = f"{'-':>10}{'-':>10}{'-':>20}" if remark == "dead" else figures
        print(f"{number:11}{channel:9}{figures}  {remark}".rstrip())
    done = (
        f"Added measurement {plan.earlier + 1} to" if plan.earlier else "Wrote the SOFA files and"
    )
    print(f"\n{done} {setup}. {sweeps.next_step(setup)}")
