"""``sfsrender preview``: render what a listener at some position would hear."""

import argparse
import sys

from sfsrender.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP.toml", help="where the bank plays")
    parser.add_argument("input", metavar="INPUT", help="an audio file, or - for standard input")
    parser.add_argument(
        "-f", "--filters", metavar="BANK.wav", required=True, help="the filter bank"
    )
    parser.add_argument(
        "-o", "--output", metavar="OUT.wav", required=True, help="the stereo file, or - for a pipe"
    )
    place = parser.add_mutually_exclusive_group()
    place.add_argument(
        "--at", nargs=3, type=float, metavar=("X", "Y", "Z"), help="the listener's head, in metres"
    )
    place.add_argument(
        "--zone", metavar="NAME", help="or the middle of this zone (default: the first bright one)"
    )
    parser.add_argument(
        "--facing",
        metavar="DEGREES",
        type=float,
        default=0.0,
        help="the azimuth of the listener's nose (default: 0, towards +x)",
    )
    parser.add_argument(
        "--gain",
        metavar="DB",
        type=float,
        default=0.0,
        help="give previews the same gain to keep their true relative level (default: 0)",
    )


def run(args: argparse.Namespace) -> None:
    from sfsrender.audiofile.source import PIPE
    from sfsrender.bank import FilterBank, bank_files
    from sfsrender.base.arrays import gain_db
    from sfsrender.base.files import check_output
    from sfsrender.convolution.render import render_file
    from sfsrender.evaluation.preview import ear_bank
    from sfsrender.scene.setup import source_files
    from sfsrender.scene.setup_file import load_setup

    setup, piped = load_setup(args.setup), args.output == PIPE
    if not piped:
        check_output(args.output, (*source_files(setup), *bank_files(args.filters)))
    ears = ear_bank(setup, FilterBank.load(args.filters), args.at or args.zone, args.facing)
    with progress_bar() as progress:
        rendered = render_file(args.input, ears, args.output, gain_db=args.gain, progress=progress)
    level = f"peak {gain_db(rendered.peak):+.1f} dBFS" if rendered.peak else "silent"
    print(
        f"Wrote {'standard output' if piped else args.output}: left and right ear, "
        f"{rendered.frames / rendered.sample_rate:.2f} s, {level}.",
        file=sys.stderr if piped else sys.stdout,
    )
