"""The entry point: choose a command, run it, and turn a failure into one message."""

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from sfsrender import __version__
from sfsrender.base.errors import SfsrenderError, suggest

_COMMANDS = {
    "studio": "edit a setup in the browser, see its sound field, and hear it",
    "demo": "design, render and score an example array; needs no sound card",
    "init": "write a commented setup from a template or a loudspeaker layout",
    "place": "choose where the loudspeakers and the panels go",
    "design": "turn a setup into a filter bank",
    "evaluate": "score a filter bank, and write a visual report",
    "compare": "design several setups and lay their scores over each other",
    "preview": "render what a listener at some position would hear",
    "render": "convolve an audio file into a multichannel file",
    "play": "play files or live input through the array",
    "health": "ask a running player whether all is well",
    "devices": "list the sound cards",
    "identify": "play a quiet signal through one loudspeaker after another",
    "measure": "measure the room with sweeps and a microphone",
    "calibrate": "learn an installed array from a few microphone positions",
    "export": "write filters and a configuration for another convolver",
    "bench": "measure the engine's speed beside other convolvers",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):  # also what "--gain -6dB" leads to
            message += ". Give a value, and a number without its unit"
        self.exit(2, f"error: {message}. See '{self.prog} --help'.\n")


class _Notices(logging.Handler):
    """Prints to whatever standard error is now, which a live display may have replaced."""

    def emit(self, record: logging.LogRecord) -> None:
        label = "warning" if record.levelno >= logging.WARNING else "note"
        print(f"{label}: {record.getMessage()}", file=sys.stderr)


def _overview() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sfsrender",
        description="Even sound inside a listening zone, and little outside it.",
        epilog="New here? Run 'sfsrender demo'.",
    )
    parser.add_argument("--version", action="version", version=f"sfsrender {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _run(words: Sequence[str]) -> int:
    if not words or words[0].startswith("-"):
        overview = _overview()
        overview.parse_args(words or ["--help"])
        overview.error("the command must come first")
    name = words[0]
    if name not in _COMMANDS:
        raise SfsrenderError(f"There is no command '{name}'. {suggest(name, _COMMANDS)}")
    # Only this command is imported, which keeps start-up quick.
    command = import_module(f"sfsrender.cli.commands.{name}")
    # No abbreviations: one that works today would break when a flag is added.
    summary = f"{_COMMANDS[name].capitalize()}."
    parser = _Parser(prog=f"sfsrender {name}", description=summary, allow_abbrev=False)
    command.add_arguments(parser)
    # Files may stand among the flags. argparse loses a "--" when it allows that.
    parse = parser.parse_args if "--" in words else parser.parse_intermixed_args
    status = command.run(parse(words[1:])) or 0
    sys.stdout.flush()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    log, notices = logging.getLogger("sfsrender"), _Notices()
    log.addHandler(notices)
    log.setLevel(logging.INFO)
    # Being told to stop unwinds as Ctrl-C does: sound fades out and partial files go.
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    stops = [stop for stop in stops if signal.getsignal(stop) == signal.SIG_DFL]
    for stop in stops:
        signal.signal(stop, signal.default_int_handler)
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # Whoever read our output has gone. This spares a second failure at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (SfsrenderError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("error: Out of memory. Close other programs, or ask for less.", file=sys.stderr)
        return 1
    finally:
        log.removeHandler(notices)
        for stop in stops:
            signal.signal(stop, signal.SIG_DFL)
