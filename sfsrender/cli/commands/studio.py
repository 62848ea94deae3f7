"""``sfsrender studio``: edit, see and hear a setup in the browser."""

import argparse
import logging
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path

from sfsrender.cli.gain import decibels_or_auto
from sfsrender.cli.playback import add_output_arguments, output_options, realtime_process

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("setup", nargs="?", type=Path, metavar="SETUP.toml", help="(default: choose in a gallery)")
    add("--port", type=int, metavar="N", help="0 picks a free one (default: 8737, or a free one)")
    add(
        "--host",
        metavar="ADDRESS",
        help="listen here, for a phone: 0.0.0.0 is every network (default: this machine only)",
    )
    add("--no-browser", action="store_true", help="only print the address")
    add(
        "--gain",
        type=decibels_or_auto,
        default=0.0,
        metavar="DB|auto",
        help="to start at, as for play; above 0 it is also the highest (default: 0)",
    )
    add(
        "--ceiling",
        type=float,
        default=0.0,
        metavar="DB",
        help="the limiter's, in dBFS (default: 0)",
    )
    add("--osc", metavar="[HOST:]PORT", help="take /zone/NAME/xyz here while tracked zones play")
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from sfsrender.studio.server.address import listen

    options = output_options(args) | {"gain": args.gain, "ceiling": args.ceiling, "osc": args.osc}
    address = listen(args.host, args.port)

    from sfsrender.studio.app import studio
    from sfsrender.studio.remote import announce

    with address.socket, realtime_process(), studio(args.setup, address, options) as links:
        print(links.editor, flush=True)
        if args.host:
            announce(links.phone, address.loopback)
        _log.info("The studio is running. Ctrl-C stops it, and unsaved edits are kept.")
        if not args.no_browser:  # a text browser would hold this thread
            threading.Thread(target=webbrowser.open, args=[links.editor], daemon=True).start()
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(3600)
