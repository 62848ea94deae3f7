"""What the commands that make sound share: the output flags, and the set-up of the process."""

import argparse
import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sfsrender.base.errors import SfsrenderError

_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")
_GRACE = 1.0  # seconds


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output (all numbers count from 1)").add_argument
    add("--device", metavar="NAME", help="from 'sfsrender devices'; part of the name will do")
    add("--channels", metavar="LIST", help="the device channel of each loudspeaker: 1-8,17-32")
    add("--block", type=int, default=256, metavar="FRAMES", help="block size (default: 256)")
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--trim", metavar="N=DB,...", help="gain by loudspeaker: 3=-1.5,7-12=2", **many)
    add("--delay", metavar="N=MS,...", help="delay by loudspeaker: 1-6=0.35", **many)
    add("--invert", metavar="LIST", help="loudspeakers whose polarity to reverse: 4,9", **many)


def output_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags, as arguments for a `Player`."""
    return {
        "device": args.device,
        "channels": args.channels,
        "block_size": args.block,
        "trim": _by_loudspeaker(args.trim, "--trim"),
        "delay": _by_loudspeaker(args.delay, "--delay"),
        "invert": ",".join(args.invert),
    }


def _by_loudspeaker(texts: list[str], flag: str) -> dict[int, float]:
    from sfsrender.base.channels import parse_channels

    values: dict[int, float] = {}
    for pair in (pair for text in texts for pair in text.split(",")):
        numbers, _, number = pair.partition("=")
        try:
            value = float(number)
        except ValueError:
            raise SfsrenderError(
                f"Cannot read '{pair}' in {flag}. Give loudspeaker=value pairs with decimal "
                "points, such as 3=1.5,7-12=2."
            ) from None
        for loudspeaker in parse_channels(numbers, "loudspeaker"):
            if loudspeaker in values:
                raise SfsrenderError(f"{flag} names loudspeaker {loudspeaker} twice. Keep one.")
            values[loudspeaker] = value
    return values


@contextmanager
def realtime_process() -> Iterator[None]:
    """Set this process up so that nothing delays the audio thread, or stops it without a fade."""
    stopped_at = -math.inf

    def stop(*_: object) -> None:
        # Stops often come in pairs, as from a closing terminal. The second would cut the fade.
        nonlocal stopped_at
        if time.monotonic() > stopped_at + _GRACE:
            stopped_at = time.monotonic()
            raise KeyboardInterrupt

    # After Ctrl-Z, JACK would repeat the last block as a buzz.
    handlers: dict[str, Any] = dict.fromkeys(_STOPS, stop) | {"SIGTSTP": signal.SIG_IGN}
    with ExitStack() as undo:
        for name, handler in handlers.items():
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:
                undo.callback(signal.signal, number, signal.signal(number, handler))
        # A callback in Python, as in measuring, would otherwise wait a whole block for the GIL.
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(2e-4)
        yield
