"""Refusing a filter bank that was named as the audio, which would send noise to the array."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile

from sfsrender.bank import FORMAT, bank_files
from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike

_PARTS = 10
_CONCENTRATED = 0.5  # of an impulse response's energy lies in one of those parts, and not music's
_LEAST_AUDIO = 1.0  # seconds
_MOST_SAMPLES = 1 << 24  # that are read to judge a file


def refuse_swapped(tracks: Iterable[PathLike], bank: PathLike | None = None) -> None:
    """A bank is known by its JSON, or by being short and impulsive where ``bank`` is neither."""
    for track in map(Path, tracks):
        if _has_description(track) or (bank is not None and _look_swapped(track, Path(bank))):
            raise SfsrenderError(
                f"{track} is a filter bank, and would play as noise. Name the audio first and the "
                f"bank after -f: sfsrender play AUDIO -f {track.name}"
            )


def _has_description(path: Path) -> bool:
    try:
        if path.suffix.lower() != ".wav":  # music.flac may lie beside music.wav and music.json
            return False
        with bank_files(path)[1].open("rb") as file:
            return FORMAT.encode() in file.read(limits.TEXT_BYTES).replace(b"\0", b"")
    except (OSError, ValueError):
        return False


def _look_swapped(track: Path, bank: Path) -> bool:
    if _has_description(bank) or not (track.is_file() and bank.is_file()):
        return False
    try:
        seconds = soundfile.info(bank).duration
        longer = seconds > max(soundfile.info(track).duration, _LEAST_AUDIO)
        return longer and _is_impulsive(track) and not _is_impulsive(bank)
    except (soundfile.SoundFileError, TypeError):  # the readers will explain what is wrong
        return False


def _is_impulsive(path: Path) -> bool:
    with soundfile.SoundFile(path) as file:
        samples = file.read(_MOST_SAMPLES // file.channels, "float32", always_2d=True)
    power = np.square(np.nan_to_num(samples), dtype=float).sum(axis=1)
    energy, part = np.r_[0, power.cumsum()], max(len(power) // _PARTS, 1)
    return bool((energy[part:] - energy[:-part]).max(initial=0) > _CONCENTRATED * energy[-1])
