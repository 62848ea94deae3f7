"""``sfsrender render``: convolve an audio file into a multichannel file."""

import argparse
import sys

from sfsrender.cli.gain import decibels_or_auto
from sfsrender.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="an audio file, or - for standard input")
    parser.add_argument(
        "-f", "--filters", metavar="BANK.wav", required=True, help="the filter bank"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT.wav",
        required=True,
        help="a .wav, .rf64, .w64, .caf, .aiff or .flac file, or - for WAV on standard output",
    )
    parser.add_argument(
        "--gain",
        metavar="DB|auto",
        type=decibels_or_auto,
        default=0.0,
        help="gain in dB (default: 0); auto is the highest at which ordinary music stays within "
        "full scale",
    )
    parser.add_argument(
        "--normalize", action="store_true", help="bring the peak to full scale, before any --gain"
    )
    parser.add_argument(
        "--subtype", metavar="TYPE", help="FLOAT (default), DOUBLE, PCM_16, PCM_24 or PCM_32"
    )


def run(args: argparse.Namespace) -> None:
    from sfsrender.audiofile.source import PIPE
    from sfsrender.base.arrays import gain_db
    from sfsrender.convolution.render import render_file

    with progress_bar() as progress:
        rendered = render_file(
            args.input,
            args.filters,
            args.output,
            gain_db=args.gain,
            normalize=args.normalize,
            subtype=args.subtype,
            progress=progress,
        )
    piped = args.output == PIPE
    level = f"peak {gain_db(rendered.peak):+.1f} dBFS" if rendered.peak else "silent"
    print(
        f"Wrote {'standard output' if piped else args.output}: {rendered.channels} channels, "
        f"{rendered.frames / rendered.sample_rate:.2f} s at {rendered.sample_rate} Hz, "
        f"gain {rendered.gain_db:+.1f} dB, {level}.",
        file=sys.stderr if piped else sys.stdout,
    )
