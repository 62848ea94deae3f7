"""Layouts in the JSON of the IEM plug-in suite."""

import json
from pathlib import Path
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.readers.layout_values import (
    METRES,
    LayoutItem,
    check_count,
    counting_number,
    number,
)
from sfsrender.scene.readers.sofa import cartesian

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def read_iem(path: Path, text: str, unit: str | None) -> list[LayoutItem]:
    """The real loudspeakers of ``LoudspeakerLayout.Loudspeakers``."""

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = {name.strip().lower().replace("_", ""): value for name, value in pairs}
        if len(found) < len(pairs):
            raise SfsrenderError(f"{path}: a key is given twice in one object. Keep one.")
        return found

    try:
        listed = json.loads(text, object_pairs_hook=table, strict=False)
    except json.JSONDecodeError as error:
        raise SfsrenderError(
            f"{path}, line {error.lineno}: not valid JSON: {error.msg}. Check the commas and "
            "quotes there; JSON allows no comments, and no comma before a closing bracket."
        ) from None
    except (ValueError, RecursionError):
        raise SfsrenderError(f"{path} nests too deep or has a huge number. Check it.") from None
    for name in ("loudspeakerlayout", "genericlayout", "loudspeakers", "elements"):
        listed = listed.get(name, listed) if isinstance(listed, dict) else listed
    if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
        raise SfsrenderError(
            f"{path} has no list LoudspeakerLayout.Loudspeakers. Export the layout from an IEM "
            "plug-in, or write a CSV file of x, y, z."
        )
    entries: list[LayoutItem] = []
    for index, item in enumerate(listed, 1):
        where = f"{path}, loudspeaker {index}"
        imaginary = _TRUTH.get(str(item.get("isimaginary", False)).strip().lower())
        if imaginary is None:
            raise SfsrenderError(f"{where}: IsImaginary must be true or false.")
        if imaginary:
            continue
        azimuth = number(item.get("azimuth"), where, "Azimuth")
        elevation = number(item.get("elevation"), where, "Elevation")
        radius = number(item.get("radius", 1), where, "Radius") * METRES[unit or "m"]
        if radius <= 0:
            raise SfsrenderError(f"{where}: Radius must be above 0.")
        channel = counting_number(item.get("channel", len(entries) + 1), where, "Channel")
        entries.append(LayoutItem(cartesian(azimuth, elevation, radius), None, channel))
        check_count(path, len(entries))
    return entries
