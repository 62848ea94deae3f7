"""The loudspeakers and numbers that every layout format is read into."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.readers.table_numbers import LARGEST, Column, as_number, not_a_number

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}

_USUAL_REACH = 200.0  # metres from the origin, on a large festival site
_LAST_CHANNEL = 4096
_SUBWOOFER_BAND = (20.0, 120.0)  # hertz: that of a cinema's low-frequency channel
_HIGHEST_BASS = 300.0  # hertz, to which the band of a subwoofer may reach


class LayoutItem(NamedTuple):
    """One loudspeaker. Its ``channel`` on the sound card counts from 1."""

    position: Any
    facing: Any
    channel: int
    is_subwoofer: bool = False

    def loudspeaker(self, shared: Mapping[str, Any]) -> Loudspeaker:
        """With the ``shared`` keys of the table that names the layout."""
        speaker = Loudspeaker(**{"position": self.position, "facing": self.facing, **shared})
        # A shared band that reaches above the bass is meant for the other loudspeakers.
        if self.is_subwoofer and (speaker.band is None or speaker.band[1] > _HIGHEST_BASS):
            return replace(speaker, band=_SUBWOOFER_BAND)
        return speaker


def length_column(place: int, name: str, metres: float) -> Column:
    """A column of a table whose unit is ``metres`` long."""
    return Column(place, name, _USUAL_REACH / metres)


def number(value: Any, where: str, name: str) -> float:
    """``value``, a number or the text of one. ``where`` begins the message if it is neither."""
    found = as_number(value) if isinstance(value, str) else value
    if found is None or not checks.is_number(found) or not abs(found) <= LARGEST:
        raise not_a_number(where, name, value)
    return float(found)


def counting_number(value: Any, where: str, name: str) -> int:
    found = number(value, where, name)
    if not 1 <= found <= _LAST_CHANNEL or found != int(found):
        raise SfsrenderError(
            f"{where}: {name} cannot be {found:g}. Give a whole number from 1 to {_LAST_CHANNEL}."
        )
    return int(found)


def check_count(path: Path, count: int) -> None:
    if count > limits.LOUDSPEAKERS:
        raise SfsrenderError(
            f"{path} lists more than {limits.LOUDSPEAKERS} loudspeakers, which is the limit. "
            "Check that it is a loudspeaker layout."
        )
