"""Polar measurements: one frequency response for each angle, with the angle in the file's name."""

import re
from collections.abc import Sequence
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.loudspeaker_data import MOST_ANGLES, FrequencyResponse, Polars
from sfsrender.scene.readers.frequency_response import read_frequency_response

_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")
_HORIZONTAL = re.compile(r"(?<![a-z])(h|hor|horiz|horizontal)(?![a-z])")
_VERTICAL = re.compile(r"(?<![a-z])(v|ver|vert|vertical)(?![a-z])")


def read_polars(paths: Sequence[Path]) -> Polars:
    """Names are like "foo_22.5.dat", "foo_deg-15.txt" or "foo ver 30.frd"."""
    if len(paths) > MOST_ANGLES:
        raise SfsrenderError(
            f"{len(paths)} polar files are named, and the limit is {MOST_ANGLES}. "
            "Narrow the pattern."
        )
    names = [_stem(path) for path in paths]
    seen: dict[tuple[bool, float], Path] = {}
    for path, vertical, angle in zip(paths, _vertical(names), _angles(paths, names), strict=True):
        if (other := seen.setdefault((vertical, angle), path)) != path:
            raise SfsrenderError(
                f"{other} and {path} both stand for {angle:g} degrees. Narrow the pattern, or mark "
                "the two planes with 'hor' and 'ver' in the names."
            )
    planes: tuple[dict[float, FrequencyResponse], ...] = ({}, {})
    # A full turn ends where it began, so 360 degrees gives way to 0.
    for (vertical, angle), path in sorted(seen.items(), key=lambda item: -abs(item[0][1])):
        wrapped = angle if abs(angle) <= 180 else (angle + 180) % 360 - 180
        planes[vertical][wrapped] = read_frequency_response(path)
    return Polars(horizontal=planes[0], vertical=planes[1] or None)


def _stem(path: Path) -> str:
    name = path.name if path.suffix[1:].isdigit() else path.stem
    return name.lower().replace("\u2212", "-")


def _vertical(names: list[str]) -> list[bool]:
    """Which names mark the vertical plane. A "v" that they all have, as in "v2", does not."""
    marks = [len(_VERTICAL.findall(name)) - len(_HORIZONTAL.findall(name)) for name in names]
    return [mark > min(marks) for mark in marks]


def _angles(paths: Sequence[Path], names: list[str]) -> list[float]:
    """The number in which the names differ."""
    numbers = [_NUMBER.findall(name) for name in names]
    for path, found in zip(paths, numbers, strict=True):
        if not found or len(found) != len(numbers[0]):
            raise SfsrenderError(
                f"The angle cannot be told from the name of {path}. Name the files alike, as in "
                "foo_0.txt and foo_15.txt, and narrow the pattern to them."
            )
    varying = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if len(varying) > 1:
        raise SfsrenderError(
            f"The names of the polar files beside {paths[0]} differ in more than one number. "
            "Narrow the pattern, so that they differ in the angle alone."
        )
    texts = varying[0] if varying else [found[-1] for found in numbers]
    # In "foo-0" and "foo-15" the hyphen is no sign.
    hyphens = all(text.startswith("-") for text in texts)
    angles = [float(text[hyphens:].replace(",", ".")) + 0.0 for text in texts]
    for index, (path, angle) in enumerate(zip(paths, angles, strict=True)):
        if abs(angle) > 360:
            raise SfsrenderError(f"{path} names an angle of {angle:g}. Give it in degrees.")
        if hyphens and f"-{texts[index]}" in names[index]:
            angles[index] = -angle
    return angles
