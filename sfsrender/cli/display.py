"""Meters, position, load, dropouts and limiting, drawn on standard error while a session plays."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

if TYPE_CHECKING:
    from sfsrender.control.session import PlaybackSession

_RANGE = 60.0  # dB from an empty meter to a full one
_HOT = -3.0  # dB
_BAR = 10  # characters
_CELL = _BAR + 10
_HEIGHTS = " ▁▂▃▄▅▆▇█"


@contextmanager
def display(session: "PlaybackSession") -> Iterator[Callable[[], None]]:
    """Yield a function that draws the session. It draws only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda: live.update(_picture(session, console), refresh=True)


def _picture(session: "PlaybackSession", console: Console) -> Group:
    player, status = session.player, session.player.status
    source = Path(session.tracks[status.track - 1]).name if session.tracks else "live input"
    if session.programmes:
        playing = [p.name for p in session.programmes if player.programmes.is_playing(p.index)]
        source = ", ".join(playing) or "no programme"
    if len(session.tracks) > 1:
        source = f"{status.track}/{len(session.tracks)} {source}"
    time = _clock(status.position)
    if status.duration is not None:
        time += f" / {_clock(status.duration)}"
    bank = session.banks[session.bank_number - 1].path.name if session.banks else "the setup"
    head = Text.assemble((status.state.capitalize(), "bold"), f"  {time}  {source}  through {bank}")
    figures = Text("   ").join(
        Text(text, "bold yellow" if alarming else "")
        for text, alarming in (
            ("muted" if player.muted else f"gain {player.gain:+.1f} dB", player.muted),
            (f"limiting {status.limiting:.1f} dB", status.limiting >= 0.05),
            (f"load {status.load:.0%}", status.load > 0.7),
            (f"dropouts {status.dropouts}", status.dropouts > 0),
        )
    )
    plain = not console.encoding.startswith("utf")
    return Group(head, figures, meters(status.peaks, console.width, console.height - 5, plain))


def _clock(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


def meters(peaks: Sequence[float], width: int, height: int, plain: bool = False) -> Text:
    """A numbered bar for each peak in dBFS, or one character each if the bars do not fit."""
    shares = [min(max(1 + peak / _RANGE, 0), 1) for peak in peaks]
    styles = ["yellow" if peak > _HOT else "cyan" for peak in peaks]
    rows = math.ceil(len(peaks) / max(width // _CELL, 1))
    text = Text()
    if rows > height:
        heights = " .,:-=+*#" if plain else _HEIGHTS
        for index, (share, style) in enumerate(zip(shares, styles, strict=True)):
            text.append(heights[math.ceil(8 * share)], style)
            text.append("|" if index % 8 == 7 else "", "dim")
        return text
    full, empty = "#." if plain else "■·"
    for row in range(rows):
        text.append("\n" if row else "")
        for index in range(row, len(peaks), rows):
            lit = math.ceil(_BAR * shares[index])
            text.append(f"{index + 1:3} ")
            text.append(full * lit, styles[index])
            text.append(empty * (_BAR - lit), "dim")
            text.append(f" {round(peaks[index]):3}  " if lit else " " * 6)
    return text
