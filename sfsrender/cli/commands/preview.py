"""``sfsrender preview``: render what a listener at some position would hear."""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.cli import paths
from sfsrender.cli.progress import progress_bar

if TYPE_CHECKING:
    from sfsrender.acoustics.model import Model
    from sfsrender.convolution.render import Rendered
    from sfsrender.scene.head import Hrtf


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("setup", metavar="SETUP.toml", help="where the bank plays")
    parser.add_argument("input", metavar="INPUT", help="an audio file, or - for standard input")
    paths.add_arguments(parser)
    parser.add_argument(
        "--fixed", action="store_true", help="with --path: hear the fixed bank while you move"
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
        help="the azimuth of the nose (default: that of the zone's head, or 0, along +x)",
    )
    head = parser.add_mutually_exclusive_group()
    head.add_argument(
        "--hrtf",
        metavar="FILE.sofa",
        help="listen through this head (default: the zone's own, or a rigid sphere)",
    )
    head.add_argument(
        "--no-head", action="store_true", help="or at two points with no head between them"
    )
    parser.add_argument(
        "--gain",
        metavar="DB",
        type=float,
        default=0.0,
        help="give previews the same gain to keep their true relative level (default: 0)",
    )


def run(args: argparse.Namespace) -> None:
    from sfsrender.acoustics.model import Model
    from sfsrender.audiofile.sink import AudioSink
    from sfsrender.audiofile.source import PIPE
    from sfsrender.bank import FilterBank
    from sfsrender.base.files import check_output
    from sfsrender.convolution.render import render_source
    from sfsrender.evaluation.listening.ear_levels import MeteredSource
    from sfsrender.evaluation.listening.preview import ear_bank, zone_named
    from sfsrender.scene.readers.hrtf import read_hrtf
    from sfsrender.scene.setup import is_calibrated, source_files
    from sfsrender.scene.setup_file import load_setup

    if args.fixed and args.path is None:
        raise SfsrenderError("--fixed chooses what is heard along a path. Add --path.")
    files = paths.named_files(args)
    setup, piped = load_setup(args.setup), args.output == PIPE
    if not piped:
        named = ["/dev/stdin" if args.input == PIPE else args.input, *filter(None, [args.hrtf])]
        check_output(args.output, (*source_files(setup), *files, *named))
    model, hrtf = Model(setup), read_hrtf(Path(args.hrtf)) if args.hrtf else None
    if args.path is not None:
        _along_path(args, model, hrtf)
        return
    bank = FilterBank.load(args.filters)

    def ears(place: Any) -> FilterBank:
        return ear_bank(model, bank, place, args.facing, hrtf=hrtf, bare=args.no_head)

    heard = None if args.at else zone_named(setup, args.zone).name
    places = [(heard or "at {:g} {:g} {:g}".format(*args.at), ears(heard or args.at))]
    for zone in setup.zones:
        if zone.name != heard:
            with suppress(SfsrenderError):  # no head fits in its middle
                places.append((zone.name, ears(zone.name)))
    names, banks = zip(*places, strict=True)
    sink = AudioSink(args.output, bank.sample_rate, 2, None)
    with MeteredSource(args.input, banks) as source, progress_bar() as progress:
        done = render_source(source, banks[0], sink, gain_db=args.gain, progress=progress)

    lines = [
        _wrote(args.output, done),
        "Level of this audio at the left and the right ear, with the filters at 0 dB gain:",
        *_level_lines(names, source.levels().tolist()),
    ]
    if not is_calibrated(setup):
        lines.append(
            "The loudspeakers' sensitivity is unknown, so only differences are meaningful."
        )
    print(*lines, sep="\n", file=sys.stderr if piped else sys.stdout)


def _along_path(args: argparse.Namespace, model: "Model", hrtf: "Hrtf | None") -> None:
    from sfsrender.audiofile.sink import AudioSink
    from sfsrender.audiofile.source import PIPE, AudioSource
    from sfsrender.convolution.render import render_source
    from sfsrender.evaluation.listening.preview import zone_named
    from sfsrender.tracking.offline import PathFollower
    from sfsrender.tracking.preview import MovingEars
    from sfsrender.tracking.scores import score_path

    setup = model.stated_setup
    place = tuple(args.at) if args.at else zone_named(setup, args.zone).name
    with progress_bar() as progress, paths.each_warning_once():
        follower = PathFollower(setup, args.path, progress)
        fixed = paths.fixed_bank(args, setup, progress)
        heard = fixed if args.fixed else None
        ears = MovingEars(follower, model, place, heard, args.facing, hrtf, args.no_head)
        first = ears.first()
        sink = AudioSink(args.output, first.sample_rate, 2, None)
        with AudioSource(args.input, first) as source:
            summary = score_path(follower, fixed, progress=progress)
            done = render_source(
                source, first, sink, gain_db=args.gain, schedule=ears.schedule, progress=progress
            )
    with redirect_stdout(sys.stderr if args.output == PIPE else sys.stdout):
        print(_wrote(args.output, done))
        paths.print_scores(summary)


def _wrote(output: str, done: "Rendered") -> str:
    from sfsrender.audiofile.source import PIPE
    from sfsrender.base.arrays import gain_db

    peak = f"peak {gain_db(done.peak):+.1f} dBFS" if done.peak else "silent"
    return (
        f"Wrote {'standard output' if output == PIPE else output}: left and right ear, "
        f"{done.frames / done.sample_rate:.2f} s, {peak}."
    )


def _level_lines(names: Sequence[str], levels: list[list[float]]) -> Iterator[str]:
    width = max(map(len, names))
    for index, (name, ears) in enumerate(zip(names, levels, strict=True)):
        left, right = (f"{level:6.1f}" if math.isfinite(level) else "silent" for level in ears)
        yield f"  {name:{width}}  {left} {right} dB(A){'' if index else '  (this preview)'}"
