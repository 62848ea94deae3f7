"""``sfsrender identify``: a quiet signal through one loudspeaker after another."""

import argparse

from sfsrender.cli.playback import add_output_arguments, output_options, realtime_process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-f",
        "--filters",
        metavar="BANK.wav",
        help="the bank whose loudspeakers to count; without it, --channels or the device's outputs",
    )
    add("--only", metavar="LIST", help="just these loudspeakers: 3,7-9")
    add("--level", type=float, default=-30.0, metavar="DB", help="peak in dBFS (default: -30)")
    add("--seconds", type=float, default=1.0, help="for each loudspeaker (default: 1)")
    add("--loop", action="store_true", help="go round until Ctrl-C")
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.bank import FilterBank
    from sfsrender.playback.identify import identify

    def announce(loudspeaker: int, channel: int) -> None:
        print(f"Loudspeaker {loudspeaker} on channel {channel}", flush=True)

    with realtime_process():
        identify(
            FilterBank.load(args.filters).loudspeakers if args.filters else None,
            announce,
            only=args.only,
            level=args.level,
            seconds=args.seconds,
            loop=args.loop,
            **output_options(args),
        )
