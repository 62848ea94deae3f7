"""Layouts in the ``.asd`` files of the SoundScape Renderer. Places in the plane are complex."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.scene.readers.layout_values import (
    METRES,
    LayoutItem,
    check_count,
    counting_number,
    number,
)

_ELEMENTS = ("loudspeaker", "linear_array", "circular_array", "skip")


def read_ssr(path: Path, text: str, unit: str | None) -> list[LayoutItem]:
    """The elements of ``reproduction_setup``, which take the channels in turn."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise SfsrenderError(
            f"{path} defines XML entities, which are never expanded. Write their values out."
        ) from None
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: -len(text.lstrip())].count("\n")
        raise SfsrenderError(
            f"{path}, line {line}: not valid XML: {str(error).partition(':')[0]}. "
            "Check the tags and quotes there."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower().replace("centre", "center")
        element.attrib = {name.lower(): value for name, value in element.attrib.items()}
    entries: list[LayoutItem] = []
    channel = 1
    elements = (element for setup in root.iter("reproduction_setup") for element in setup)
    for element in elements:
        where = f"{path}, <{element.tag}> at channel {channel}"
        if element.tag not in _ELEMENTS:
            raise SfsrenderError(f"{where}: unknown element. {suggest(element.tag, _ELEMENTS)}")
        if element.tag == "skip":
            channel += counting_number(element.get("number", 1), where, "'number'")
            continue
        is_subwoofer = any(e.get("model", "").lower() == "subwoofer" for e in element.iter())
        for place, azimuth in _loudspeakers(element, where):
            position = np.array([place.real, place.imag, 0.0]) * METRES[unit or "m"]
            turn = None if azimuth is None else _turn(azimuth)
            facing = turn and [turn.real, turn.imag, 0.0]
            entries.append(LayoutItem(position, facing, channel, is_subwoofer))
            check_count(path, len(entries))
            channel += 1
    return entries


def _turn(degrees: float) -> complex:
    return complex(np.exp(1j * np.radians(degrees % 360)))


def _place(parent: Element | None, where: str) -> complex:
    position = None if parent is None else parent.find("position")
    if position is None:
        raise SfsrenderError(f'{where}: a <position x="..." y="..."/> is missing. Add it.')
    return complex(number(position.get("x"), where, "x"), number(position.get("y"), where, "y"))


def _azimuth(parent: Element, route: str, where: str) -> float | None:
    element = parent.find(route)
    return None if element is None else number(element.get("azimuth"), where, "azimuth")


def _loudspeakers(element: Element, where: str) -> Iterator[tuple[complex, float | None]]:
    """The place and the azimuth of each loudspeaker of one element."""
    if element.tag == "loudspeaker":
        yield _place(element, where), _azimuth(element, "orientation", where)
        return
    count = counting_number(element.get("number"), where, "'number'")
    first = _place(element.find("first"), where)
    azimuth = _azimuth(element, "first/orientation", where)
    ends = [name for name in ("second", "last") if element.find(name) is not None]
    if len(ends) > 1 or not (ends or element.tag == "circular_array"):
        raise SfsrenderError(f"{where}: give either <second> or <last>.")
    steps = 1 if ends == ["second"] else max(count - 1, 1)
    if element.tag == "linear_array":
        stride = (_place(element.find(ends[0]), where) - first) / steps
        other = _azimuth(element, f"{ends[0]}/orientation", where)
        step = 0.0 if other is None or azimuth is None else (other - azimuth) / steps
        places = (first + n * stride for n in range(count))
    else:
        centre = 0j if element.find("center") is None else _place(element.find("center"), where)
        angle = _azimuth(element, f"{ends[0]}/angle", where) if ends else None
        if ends and angle is None:
            raise SfsrenderError(f'{where}: <{ends[0]}> needs an <angle azimuth="..."/>.')
        step = 360 / count if angle is None else angle / steps
        places = (centre + (first - centre) * _turn(n * step) for n in range(count))
    for n, place in enumerate(places):
        yield place, None if azimuth is None else azimuth + n * step
