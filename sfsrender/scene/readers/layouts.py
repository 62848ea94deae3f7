"""Loudspeaker layouts: CSV, IEM JSON and SSR ``.asd``."""

import logging
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.text import read_text
from sfsrender.scene import checks
from sfsrender.scene.checks import key
from sfsrender.scene.readers.csv_layout import read_csv
from sfsrender.scene.readers.iem_layout import read_iem
from sfsrender.scene.readers.layout_values import METRES, LayoutItem
from sfsrender.scene.readers.ssr_layout import read_ssr

_log = logging.getLogger(__name__)

_READERS = {".json": read_iem, ".asd": read_ssr, ".xml": read_ssr}
_WIDEST_ARRAY = 50.0  # metres
_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".numbers")


@dataclass(frozen=True, kw_only=True)
class LayoutFile(checks.Checked):
    """The keys that name a layout.

    Attributes:
        unit: Of the file's lengths, where it names none. Metres by default.
        radius: Moves every loudspeaker to this distance from the origin, in metres.
    """

    file: str = key(checks.text)
    unit: str | None = key(checks.choice(*METRES), None)
    radius: float | None = key(checks.number(1e-3, checks.FARTHEST), None)


def read_layout(path: Path, keys: LayoutFile) -> list[LayoutItem]:
    """The loudspeakers in the order of their channels, with positions in metres."""
    unit, radius = keys.unit, keys.radius
    if path.suffix.lower() in _SPREADSHEETS:
        raise SfsrenderError(f"{path} is a spreadsheet. Save it as CSV, and name that file.")
    read = _READERS.get(path.suffix.lower(), read_csv)
    entries = sorted(read(path, read_text(path, "layout"), unit), key=lambda entry: entry.channel)
    if not entries:
        raise SfsrenderError(
            f"{path} lists no loudspeakers. A layout is a CSV file with x, y, z in each row, "
            "an IEM .json file or an SSR .asd file."
        )
    for first, second in pairwise(entries):
        if first.channel == second.channel:
            raise SfsrenderError(
                f"{path} has two loudspeakers on channel {first.channel}. Give each its own."
            )
    places = np.array([entry.position for entry in entries])
    distances = np.linalg.norm(places, axis=1, keepdims=True)
    if radius is not None:
        if distances.min() < 1e-9:
            raise SfsrenderError(f"{path} has a loudspeaker at the origin. Remove 'radius'.")
        places *= radius / distances
    elif read is not read_ssr and np.allclose(distances, 1, rtol=0, atol=1e-9):
        _log.warning(
            "%s: every loudspeaker is exactly 1 m from the origin, which is often a placeholder. "
            "Give the true distance as 'radius' beside 'file', or with init --radius.",
            path,
        )
    if np.abs(places).max() > checks.FARTHEST:
        raise SfsrenderError(
            f"{path} has a loudspeaker {np.abs(places).max():.0f} m away. If the numbers are "
            "millimetres, add unit = \"mm\" beside 'file'; else put the origin near the array."
        )
    warn_if_huge(path, places, "say so with 'unit' beside 'file' in the setup, or with init --unit")
    if entries[-1].channel > len(entries):
        _log.warning(
            "%s leaves channels out, and the filters follow each other without gaps. "
            "Measure, play and export with --channels %s",
            path,
            _ranges([entry.channel for entry in entries]),
        )
    return [
        entry._replace(position=place, facing=entry.facing and np.round(entry.facing, 12) + 0.0)
        for entry, place in zip(entries, places.round(12) + 0.0, strict=True)
    ]


def warn_if_huge(path: Path, positions: Real, fix: str) -> None:
    if (width := np.ptp(positions, axis=0).max()) > _WIDEST_ARRAY:
        _log.warning(
            "%s: the array is %.0f m wide. If the numbers are millimetres or centimetres, %s.",
            path,
            width,
            fix,
        )


def _ranges(channels: list[int]) -> str:
    """Channels as ``--channels`` takes them: "1-8,17"."""
    runs = groupby(enumerate(channels), lambda pair: pair[1] - pair[0])
    spans = ([channel for _, channel in run] for _, run in runs)
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans)
