"""Polar measurements: one frequency response for each angle, with the angle in the file's name."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.loudspeaker_data import MOST_ANGLES, FrequencyResponse, Polars
from sfsrender.scene.readers.frequency_response import read_frequency_responses

_log = logging.getLogger(__name__)

_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")
_HORIZONTAL = re.compile(r"(?<![a-z])(h|hor|horiz|horizontal)(?![a-z])")
_VERTICAL = re.compile(r"(?<![a-z])(v|ver|vert|vertical)(?![a-z])")
# Without its angle, a name that says "vertical", and not "version 2" or "2.83 V".
_ONLY_VERTICAL = re.compile(
    r"(?<![a-z])vert(ical)?(?![a-z])|(?<![a-z0-9])(v|ver)(?![a-z]|[ _.-]*\d)"
)
# What stands before a hyphen that is a minus sign, and before one that may be.
_BEFORE_SIGN = re.compile(r"(^|[ _=(]|(?<![a-z-])(deg|degrees?|°))$")
_BEFORE_DOUBTFUL = re.compile(r"[ _](h|hor|v|ver|az|angle)$")
_NARROWEST = 7.0  # degrees; a set that reaches no further is in radians, or is only numbered


class _Name(NamedTuple):
    """A file's name, split at its angle."""

    before: str
    angle: str
    after: str


def read_polars(paths: Sequence[Path]) -> Polars:
    """Names are like "foo_22.5.dat", "foo_deg-15.txt" or "foo ver 30.frd"."""
    if len(paths) > MOST_ANGLES:
        raise SfsrenderError(
            f"{len(paths)} polar files are named, and the limit is {MOST_ANGLES}. "
            "Narrow the pattern."
        )
    names = _split_names(paths)
    seen: dict[tuple[bool, float], Path] = {}
    for path, vertical, angle in zip(paths, _vertical(names), _angles(paths, names), strict=True):
        if (other := seen.setdefault((vertical, angle), path)) != path:
            raise SfsrenderError(
                f"{other} and {path} both stand for {angle:g} degrees. Narrow the pattern, or mark "
                "the two planes with 'hor' and 'ver' in the names."
            )
    planes: tuple[dict[float, FrequencyResponse], ...] = ({}, {})
    # A full turn ends where it began, so 360 degrees gives way to 0.
    order = sorted(seen, key=lambda key: -abs(key[1]))
    responses = read_frequency_responses([seen[key] for key in order])
    for (vertical, angle), response in zip(order, responses, strict=True):
        wrapped = angle if abs(angle) <= 180 else (angle + 180) % 360 - 180
        planes[vertical][wrapped] = response
    polars = Polars(horizontal=planes[0], vertical=planes[1] or None)
    if not polars.horizontal:
        _log.warning(
            "The polar files beside %s are all of the vertical plane. The horizontal one is "
            "missing, and is taken to be the same. Add its files, with 'hor' in their names.",
            paths[0],
        )
    if (widest := abs(order[0][1])) < _NARROWEST:
        _log.warning(
            "The polar files beside %s reach only %g degrees off the axis. If their names give "
            "radians or count the files, rename them with the angles in degrees.",
            paths[0],
            widest,
        )
    return polars


def _stem(path: Path) -> str:
    name = path.name if path.suffix[1:].isdigit() else path.stem
    return name.lower().replace("\u2212", "-")


def _split_names(paths: Sequence[Path]) -> list[_Name]:
    """The angle is the number in which the names differ."""
    numbers = [list(_NUMBER.finditer(_stem(path))) for path in paths]
    for path, found in zip(paths, numbers, strict=True):
        if not found or len(found) != len(numbers[0]):
            raise SfsrenderError(
                f"The angle cannot be told from the name of {path}. Name the files alike, as in "
                "foo_0.txt and foo_15.txt, and narrow the pattern to them."
            )
    columns = list(zip(*numbers, strict=True))
    varying = [column for column in columns if len({number[0] for number in column}) > 1]
    if len(varying) > 1:
        raise SfsrenderError(
            f"The names of the polar files beside {paths[0]} differ in more than one number. "
            "Narrow the pattern, so that they differ in the angle alone."
        )
    angles = (varying or columns)[-1]
    return [_Name(a.string[: a.start()], a[0], a.string[a.end() :]) for a in angles]


def _vertical(names: list[_Name]) -> list[bool]:
    """Which names mark the vertical plane."""
    rests = [f"{name.before}#{name.after}" for name in names]
    marks = [len(_VERTICAL.findall(rest)) - len(_HORIZONTAL.findall(rest)) for rest in rests]
    if max(marks) == min(marks) > 0 and all(map(_ONLY_VERTICAL.search, rests)):
        return [True] * len(names)
    return [mark > min(marks) for mark in marks]


def _angles(paths: Sequence[Path], names: list[_Name]) -> list[float]:
    """In degrees."""
    angles = [float(name.angle.replace(",", ".")) + 0.0 for name in names]
    if all(name.angle.startswith("-") for name in names):
        angles = _hyphenated(paths, names, [abs(angle) for angle in angles])
    widest = max(map(abs, angles))
    # CLIO writes a space and the angle times 100. Tenths of a degree end at 3600, and are
    # hardly all multiples of 250.
    step = 25 if widest > 3600 else 250
    like_clio = len(names) > 2 or all(name.before.endswith(" ") for name in names)
    if 360 < widest <= 36_000 and like_clio and not any(angle % step for angle in angles):
        return [angle / 100 for angle in angles]
    for path, angle in zip(paths, angles, strict=True):
        if abs(angle) > 360:
            raise SfsrenderError(f"{path} names an angle of {angle:g}. Give it in degrees.")
    return angles


def _hyphenated(paths: Sequence[Path], names: list[_Name], sizes: list[float]) -> list[float]:
    """Where a hyphen stands before every angle: in "foo_deg-15" it is a sign, in "foo-15" none."""
    doubled = [name.before.endswith("-") for name in names]
    if any(doubled):
        return [0.0 - size if minus else size for size, minus in zip(sizes, doubled, strict=True)]
    signed = all(_BEFORE_SIGN.search(name.before) for name in names)
    full_turn = 180 < max(sizes) <= 360  # which is seldom counted in negative angles
    if (signed and full_turn) or _BEFORE_DOUBTFUL.search(names[0].before):
        _log.warning(
            "The hyphen before the angle in %s and the other polar files is read as %s. "
            "If that swaps the sides, rename them as in foo_+15 and foo_-15.",
            paths[-1],
            "a minus sign" if signed else "part of the name, so the angles are positive",
        )
    return [0.0 - size for size in sizes] if signed else sizes
