"""The loudspeakers and numbers that every layout format is read into."""

import re
from pathlib import Path
from reprlib import repr as short
from typing import Any, NamedTuple

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*|,[0-9]+)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_LARGEST = 1e9
_LAST_CHANNEL = 4096


class LayoutItem(NamedTuple):
    """One loudspeaker. Its ``channel`` on the sound card counts from 1."""

    position: Any
    facing: Any
    channel: int


def as_number(text: str) -> float | None:
    """The number in ``text``, with a decimal point or comma, or None."""
    text = text.strip().removeprefix("'").replace("\u2212", "-").replace("\u2013", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def number(value: Any, where: str, name: str) -> float:
    """``value``, a number or the text of one. ``where`` begins the message if it is neither."""
    found = as_number(value) if isinstance(value, str) else value
    if found is None or not checks.is_number(found) or not abs(found) <= _LARGEST:
        problem = "is missing" if value in (None, "") else f"cannot be {short(value)}"
        raise SfsrenderError(f"{where}: {name} {problem}. Give a plain number.")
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
