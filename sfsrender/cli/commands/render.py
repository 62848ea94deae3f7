"""``sfsrender render``: convolve an audio file into a multichannel file."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.cli.gain import decibels_or_auto
from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.convolution.render import Rendered


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="an audio file, or - for standard input")
    filters = parser.add_mutually_exclusive_group(required=True)
    filters.add_argument("-f", "--filters", metavar="BANK.wav", help="the filter bank")
    filters.add_argument("--setup", metavar="SETUP.toml", help="or design the filters first")
    parser.add_argument(
        "--path", metavar="PATH.csv", help="with --setup: design again as the zones move along it"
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

    if args.path is not None and args.setup is None:
        raise SfsrenderError("--path needs new filters at each place. Give --setup instead of -f.")
    options = {"gain_db": args.gain, "normalize": args.normalize}
    with progress_bar() as progress:
        if args.setup is None:
            rendered = render_file(
                args.input,
                args.filters,
                args.output,
                subtype=args.subtype,
                progress=progress,
                **options,
            )
        else:
            rendered = _render_setup(args, progress, options)
    piped = args.output == PIPE
    level = f"peak {gain_db(rendered.peak):+.1f} dBFS" if rendered.peak else "silent"
    print(
        f"Wrote {'standard output' if piped else args.output}: {rendered.channels} channels, "
        f"{rendered.frames / rendered.sample_rate:.2f} s at {rendered.sample_rate} Hz, "
        f"gain {rendered.gain_db:+.1f} dB, {level}.",
        file=sys.stderr if piped else sys.stdout,
    )


def _render_setup(
    args: argparse.Namespace, progress: Progress, options: dict[str, Any]
) -> "Rendered":
    from sfsrender.audiofile.sink import AudioSink
    from sfsrender.audiofile.source import PIPE, AudioSource
    from sfsrender.base.files import check_output
    from sfsrender.convolution.render import render_source
    from sfsrender.scene.setup import loudspeaker_count, source_files
    from sfsrender.scene.setup_file import load_setup
    from sfsrender.synthesis.designer import design
    from sfsrender.tracking.offline import PathFollower

    setup = load_setup(args.setup)
    if args.output != PIPE:
        named = ["/dev/stdin" if args.input == PIPE else args.input, *filter(None, [args.path])]
        check_output(args.output, (*source_files(setup), *named))
    sink = AudioSink(args.output, setup.sample_rate, loudspeaker_count(setup), args.subtype)
    follower = None if args.path is None else PathFollower(setup, args.path, progress)
    bank = follower.banks.loudest if follower else design(setup, progress=progress)
    schedule = follower.schedule if follower else None
    with AudioSource(args.input, bank, repeatable=args.normalize) as source:
        return render_source(source, bank, sink, schedule=schedule, progress=progress, **options)
