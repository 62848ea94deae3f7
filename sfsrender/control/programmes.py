"""The files of each programme, as ``--programme NAME=FILE`` names them."""

from collections.abc import Iterable
from dataclasses import dataclass

from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.export.spec import input_names
from sfsrender.playback.playlist import Playlist
from sfsrender.playback.programmes import mono_playlist


@dataclass(frozen=True)
class Programme:
    """``index`` is its input of the bank, from 0."""

    name: str
    index: int
    playlist: Playlist


def split_pairs(pairs: Iterable[str]) -> list[tuple[str, str]]:
    """The name and the file of each ``NAME=FILE``."""
    parts = [pair.partition("=") for pair in pairs]
    for name, sign, file in parts:
        if not (name and file):
            raise SfsrenderError(
                f"Cannot read '--programme {name}{sign}{file}'. Give the programme's name and a "
                "file, such as left=story.flac."
            )
    return [(name.strip(), file) for name, _, file in parts]


def open_programmes(
    pairs: Iterable[tuple[str, str]], bank: FilterBank, loop: bool, skip_damaged: bool
) -> list[Programme]:
    """In the bank's order. A name that comes again adds to that programme's playlist."""
    names = input_names(bank)
    files: dict[int, list[str]] = {}
    for name, file in pairs:
        files.setdefault(_index(name, names), []).append(file)
    return [
        Programme(names[index], index, mono_playlist(files[index], bank, loop, skip_damaged))
        for index in sorted(files)
    ]


def _index(name: str, names: list[str]) -> int:
    numbers = [str(number) for number in range(1, len(names) + 1)]
    for known in (names, numbers):
        if name in known:
            return known.index(name)
    raise SfsrenderError(
        f"The bank has no programme '{name}'. {suggest(name, names)} "
        f"A number from 1 to {len(names)} will do too."
    )
