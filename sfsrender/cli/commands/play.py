"""``sfsrender play``: files or live input through the array."""

import argparse
import json
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.cli.gain import decibels_or_auto
from sfsrender.cli.playback import add_output_arguments, output_options, realtime_process
from sfsrender.cli.unattended import DropoutLog, timed_log

if TYPE_CHECKING:
    from sfsrender.bank import FilterBank
    from sfsrender.playback.player import Player
    from sfsrender.tracking.follower import Follower

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("tracks", nargs="*", metavar="INPUT", help="audio files, played without gaps; - is a pipe")
    filters = parser.add_mutually_exclusive_group(required=True)
    filters.add_argument(
        "-f",
        "--filters",
        action="append",
        metavar="BANK.wav",
        help="the filter bank; repeat the flag to name others that OSC can choose",
    )
    filters.add_argument("--setup", metavar="SETUP.toml", help="or design the filters first")
    add("--follow", action="store_true", help="with --setup: design again as the zones move")
    add("--record-path", metavar="PATH.csv", help="with --follow: save where the listeners went")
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
    add(
        "--programme",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="a file for one programme of the bank; repeat the flag for more files and programmes",
    )
    add("--on-demand", action="store_true", help="programmes are silent until OSC starts them")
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
    add(
        "--system-audio",
        action="store_true",
        help="play whatever other programs send to a new output named sfsrender (PipeWire)",
    )
    add(
        "--keep-running",
        action="store_true",
        help="for unattended use: wait for the device, skip damaged files, and log with times",
    )
    add("--watch", action="store_true", help="crossfade to a bank when its file is written again")
    add("--osc", metavar="[HOST:]PORT", help="take OSC control on this UDP port (host: 127.0.0.1)")
    add("--web", action="store_true", help="serve volume, mute, presets and meters to a browser")
    add("--web-host", metavar="ADDRESS", help="for a phone: 0.0.0.0 is every network")
    add("--web-port", type=int, metavar="N", help="(default: 8737, or a free one)")
    add("--cores", type=int, metavar="N", help="convolve on N cores (default: 1, unless short)")
    add("--json", action="store_true", help="print the closing summary as JSON")
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if not args.keep_running:
        _play(args)
        return
    with timed_log():
        with suppress(KeyboardInterrupt):  # being told to stop is how a service ends
            _play(args)
        _log.info("Stopped.")


def _play(args: argparse.Namespace) -> None:
    from sfsrender.cli.display import display
    from sfsrender.control import osc_remote, udp
    from sfsrender.control.programmes import open_programmes, split_pairs
    from sfsrender.control.session import PlaybackSession, load_banks
    from sfsrender.playback.bank_as_audio import refuse_swapped
    from sfsrender.playback.player import Player
    from sfsrender.playback.playlist import Playlist

    _check_flags(args)
    pairs = split_pairs(args.programme)
    files = [*args.tracks, *(file for _, file in pairs)]
    refuse_swapped(files, args.filters[0] if args.filters else None)
    banks = load_banks(args.filters) if args.filters else []
    bank, follower = (banks[0].bank, None) if banks else _from_setup(args, files)
    options: dict[str, Any] = output_options(args) | {
        "gain": args.gain,
        "ceiling": args.ceiling,
        "cores": args.cores,
        "live_input": args.input,
        "input_channels": args.input_channels,
        "system_audio": args.system_audio,
        "reconnect": args.keep_running or _serves_web(args),
        "wait_for_device": args.keep_running,
    }
    if args.shared_gain and banks:
        options["reference_gain"] = min(file.bank.safe_gain for file in banks)
    playlist = Playlist(args.tracks, bank, args.loop, args.keep_running) if args.tracks else None
    programmes = open_programmes(pairs, bank, args.loop, args.keep_running)
    playlists = [playlist] if playlist else [programme.playlist for programme in programmes]
    if files and sum(len(each.skipped) for each in playlists) == len(files) and not args.loop:
        raise SfsrenderError("None of the files can be played. Correct them, or their names.")
    with ExitStack() as stack:
        socket = stack.enter_context(osc_remote.listen(args.osc)) if args.osc is not None else None
        phone_view = _phone_view(args, stack)
        stack.enter_context(realtime_process())
        player = follower.open_player(**options) if follower else Player(bank, **options)
        try:
            with player, ExitStack() as playing:
                if args.gain == "auto":
                    player.gain = min([player.gain, *(player.auto_gain(f.bank) for f in banks[1:])])
                if follower:
                    playing.enter_context(
                        follower.start(player, args.osc, serve_osc=False, record=args.record_path)
                    )
                _announce(player)
                if args.system_audio:
                    _log.info("Choose the output 'sfsrender' in the desktop's sound settings.")
                session = PlaybackSession(
                    player,
                    banks,
                    playlist,
                    watch=args.watch,
                    programmes=programmes,
                    until_stopped=bool(programmes and socket),
                )
                for programme in () if args.on_demand else programmes:
                    session.start_programme(programme)
                if socket:
                    controls = osc_remote.Controls(
                        session, follower.osc_routes if follower else None
                    )
                    playing.enter_context(udp.UdpServer(socket, controls.handle))
                if phone_view:
                    playing.enter_context(phone_view(session))
                if args.keep_running:
                    session.run(DropoutLog(player))
                else:
                    session.run(playing.enter_context(display(session)))
        except KeyboardInterrupt:
            _summarise(player, follower, args)
            raise
    _summarise(player, follower, args)


def _from_setup(
    args: argparse.Namespace, files: list[str]
) -> tuple["FilterBank", "Follower | None"]:
    from sfsrender.base.files import check_output
    from sfsrender.cli.progress import progress_bar
    from sfsrender.scene.setup import source_files
    from sfsrender.scene.setup_file import load_setup
    from sfsrender.synthesis.designer import design
    from sfsrender.tracking.follower import Follower

    setup = load_setup(args.setup)
    if args.record_path is not None:
        check_output(args.record_path, (*source_files(setup), *files))
    with progress_bar() as progress:
        if not args.follow:
            return design(setup, progress=progress), None
        follower = Follower(setup, progress=progress)
    tracked = setup.tracking.zones if setup.tracking else ()
    if args.osc is None and not any(zone.source for zone in tracked):
        raise SfsrenderError(
            "Nothing could move the zones. Give --osc PORT for /zone/NAME/xyz, or name a 'source' "
            "under [[tracking.zones]] in the setup."
        )
    return follower.bank, follower


def _serves_web(args: argparse.Namespace) -> bool:
    return args.web or args.web_host is not None or args.web_port is not None


def _phone_view(args: argparse.Namespace, stack: ExitStack) -> Callable[..., Any] | None:
    """Takes the port now, so that a mistake shows before any sound."""
    if not _serves_web(args):
        return None
    from sfsrender.studio.remote import phone_view
    from sfsrender.studio.server.address import listen

    address = listen(args.web_host, args.web_port)
    stack.enter_context(address.socket)
    return partial(phone_view, address)


def _check_flags(args: argparse.Namespace) -> None:
    if args.follow and args.setup is None:
        raise SfsrenderError(
            "--follow designs new filters as it plays. Give --setup instead of -f."
        )
    if args.record_path is not None and not args.follow:
        raise SfsrenderError("--record-path saves the movement of the zones. Add --follow.")
    if args.watch and args.setup is not None:
        raise SfsrenderError("--watch looks at the files of a bank. Give -f instead of --setup.")
    live = "--input" if args.input else "--system-audio" if args.system_audio else None
    if live and (args.tracks or args.programme or args.loop):
        raise SfsrenderError(f"{live} plays live input. Leave out the files and --loop, or it.")
    if args.tracks and args.programme:
        raise SfsrenderError(
            f"{args.tracks[0]} has no programme. Give every file as --programme NAME=FILE."
        )
    if not (live or args.tracks or args.programme):
        raise SfsrenderError("There is nothing to play. Name audio files, or give --input.")
    if args.on_demand and (args.osc is None or not args.programme):
        raise SfsrenderError(
            "--on-demand lets OSC start the programmes. Give --osc and --programme."
        )


def _announce(player: "Player") -> None:
    from sfsrender.base.arrays import gain_db
    from sfsrender.base.gains import safe_gain_text

    if player.problem:  # it has said what it waits for, and will say when it plays
        return
    _log.info(
        "Playing on '%s' at %d Hz, with a latency of %.1f ms. The gain is %+.1f dB from a safe "
        "gain of %s. Ctrl-C stops.",
        player.device,
        player.sample_rate,
        1000 * player.latency,
        player.gain,
        safe_gain_text(gain_db(player.reference_gain)),
    )


def _summarise(player: "Player", follower: "Follower | None", args: argparse.Namespace) -> None:
    status, rate = player.status, player.sample_rate
    if status.dropouts > status.underruns:
        _log.warning("The device lost sound. Try a larger --block, or give the machine less to do.")
    if status.underruns:
        _log.warning("The audio did not always arrive in time. Play it from a local disk.")
    if status.invalid_samples and (args.input or args.system_audio):  # a file reports its own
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
        print(json.dumps(summary | ({"redesigns": follower.designs} if follower else {})))
    else:
        print(f"Played {status.frames / rate:.1f} s with {counted(status.dropouts, 'dropout')}.")
