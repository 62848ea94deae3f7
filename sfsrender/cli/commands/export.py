"""``sfsrender export``: filters and a configuration for another convolver, or a processor."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bank", type=Path, metavar="BANK.wav", help="the filter bank")
    programs = "brutefir, jconvolver, camilladsp, ssr, sparta, pipewire, dsp or minidsp"
    add("--to", metavar="PROGRAM", required=True, help=programs)
    add("-o", "--output", type=Path, metavar="FOLDER", required=True, help="made if it is missing")
    add("--channels", metavar="LIST", help="the device channel of each loudspeaker: 1-8,17-32")
    add("--block", type=int, default=256, metavar="FRAMES", help="for live use (default: 256)")
    add("--device", metavar="NODE", help="for pipewire: the card's node.name")
    add("--units", type=int, default=1, metavar="N", help="for minidsp: how many (default: 1)")


def run(args: argparse.Namespace) -> None:
    from sfsrender.export.writer import export_bank

    spec, result = export_bank(
        args.bank,
        args.to,
        args.output,
        channels=args.channels,
        block=args.block,
        device=args.device,
        units=args.units,
    )
    names = [*result.configurations, *result.filters, *sorted(result.tables)]
    print(f"Wrote in {args.output}: {', '.join(names)}.")
    for purpose, command in result.usage:
        print(f"  {purpose}: {command}")
    for note in result.notes:
        print(note)
    print(
        f"Run it at {spec.bank.sample_rate} Hz. The gain for live use is "
        f"{spec.live_gain_db:.1f} dB, at which nothing can clip."
    )
