"""``sfsrender play``: files or live input through the array."""

import argparse
import json
import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.cli.gain import decibels_or_auto
from sfsrender.cli.playback import add_output_arguments, output_options, realtime_process

if TYPE_CHECKING:
    from sfsrender.playback.player import Player

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("tracks", nargs="*", metavar="INPUT", help="audio files, played without gaps; - is a pipe")
    add(
        "-f",
        "--filters",
        action="append",
        required=True,
        metavar="BANK.wav",
        help="the filter bank; repeat the flag to name others that OSC can choose",
    )
    add(
        "--gain",
        type=decibels_or_auto,
        default=0.0,
        metavar="DB|auto",
        help="relative to the bank's safe gain (default: 0); auto is the highest at which "
        "ordinary music does not reach the limiter",
    )
    add(
        "--shared-gain",
        action="store_true",
        help="play every bank at the lowest safe gain among them, so that a change keeps the level",
    )
    add(
        "--ceiling",
        type=float,
        default=0.0,
        metavar="DB",
        help="the limiter's, in dBFS (default: 0)",
    )
    add("--loop", action="store_true", help="repeat the files until Ctrl-C")
    add(
        "--input",
        nargs="?",
        const=True,
        default=False,
        metavar="DEVICE",
        help="play live input, by default that of the output device",
    )
    add("--input-channels", metavar="LIST", help="the device channel of each input: 3,4")
    add("--watch", action="store_true", help="crossfade to a bank when its file is written again")
    add("--osc", metavar="[HOST:]PORT", help="take OSC control on this UDP port (host: 127.0.0.1)")
    add("--web", action="store_true", help="serve volume, mute, presets and meters to a browser")
    add("--web-host", metavar="ADDRESS", help="for a phone: 0.0.0.0 is every network")
    add("--web-port", type=int, metavar="N", help="(default: 8737, or a free one)")
    add("--cores", type=int, metavar="N", help="convolve on N cores (default: 1, unless short)")
    add("--json", action="store_true", help="print the closing summary as JSON")
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.cli.display import display
    from sfsrender.control import osc
    from sfsrender.control.session import PlaybackSession, load_banks
    from sfsrender.playback.player import Player
    from sfsrender.playback.playlist import Playlist
    from sfsrender.playback.swapped import refuse_swapped

    _check_sources(args)
    refuse_swapped(args.tracks, args.filters[0])
    banks = load_banks(args.filters)
    shared_gain = min(file.bank.safe_gain for file in banks) if args.shared_gain else None
    playlist = Playlist(args.tracks, banks[0].bank, args.loop) if args.tracks else None
    with ExitStack() as stack:
        socket = stack.enter_context(osc.listen(args.osc)) if args.osc is not None else None
        phone_view = _phone_view(args, stack)
        stack.enter_context(realtime_process())
        player = Player(
            banks[0].bank,
            gain=args.gain,
            reference_gain=shared_gain,
            ceiling=args.ceiling,
            cores=args.cores,
            live_input=args.input,
            input_channels=args.input_channels,
            **output_options(args),
        )
        try:
            with player, ExitStack() as playing:
                if args.gain == "auto":
                    player.gain = min([player.gain, *(player.auto_gain(f.bank) for f in banks[1:])])
                _announce(player)
                session = PlaybackSession(player, banks, playlist, watch=args.watch)
                if socket:
                    playing.enter_context(osc.OscServer(socket, session))
                if phone_view:
                    playing.enter_context(phone_view(session))
                session.run(playing.enter_context(display(session)))
        except KeyboardInterrupt:
            _summarise(player, args)
            raise
    _summarise(player, args)


def _phone_view(args: argparse.Namespace, stack: ExitStack) -> Callable[..., Any] | None:
    """Takes the port now, so that a mistake shows before any sound."""
    if not args.web and args.web_host is None and args.web_port is None:
        return None
    from sfsrender.studio.remote import phone_view
    from sfsrender.studio.server.address import listen

    address = listen(args.web_host, args.web_port)
    stack.enter_context(address.socket)
    return partial(phone_view, address)


def _check_sources(args: argparse.Namespace) -> None:
    if args.input and (args.tracks or args.loop):
        raise SfsrenderError("--input plays live input. Leave out the files and --loop, or it.")
    if not args.input and not args.tracks:
        raise SfsrenderError("There is nothing to play. Name audio files, or give --input.")


def _announce(player: "Player") -> None:
    from sfsrender.base.arrays import gain_db
    from sfsrender.base.gains import safe_gain_text

    _log.info(
        "Playing on '%s' at %d Hz, with a latency of %.1f ms. The gain is %+.1f dB from a safe "
        "gain of %s. Ctrl-C stops.",
        player.device,
        player.sample_rate,
        1000 * player.latency,
        player.gain,
        safe_gain_text(gain_db(player.reference_gain)),
    )


def _summarise(player: "Player", args: argparse.Namespace) -> None:
    status, rate = player.status, player.sample_rate
    if status.dropouts > status.underruns:
        _log.warning("The device lost sound. Try a larger --block, or give the machine less to do.")
    if status.underruns:
        _log.warning("The audio did not always arrive in time. Play it from a local disk.")
    if status.invalid_samples and args.input:  # a file reports its own
        _log.warning(
            "%d samples were NaN or far above full scale, and were played as silence.",
            status.invalid_samples,
        )
    if status.limited_frames:
        _log.info(
            "The limiter worked for %.1f s. Lower --gain to avoid that.",
            status.limited_frames / rate,
        )
    if args.json:
        counts = ("frames", "dropouts", "underruns", "invalid_samples", "limited_frames")
        summary = {name: getattr(status, name) for name in counts}
        summary |= {"latency_ms": round(1000 * player.latency, 2), "sample_rate": rate}
        print(json.dumps(summary))
    else:
        print(f"Played {status.frames / rate:.1f} s with {counted(status.dropouts, 'dropout')}.")
