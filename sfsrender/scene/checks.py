"""Checks on single values. Setups from a file and from Python objects both pass through them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from reprlib import repr as short
from typing import Any

import numpy as np

from sfsrender.base import limits
from sfsrender.base.errors import suggest
from sfsrender.base.validation import Check as Check
from sfsrender.base.validation import InvalidValue as InvalidValue
from sfsrender.base.validation import KeyProblem as KeyProblem
from sfsrender.base.validation import checked as checked
from sfsrender.base.validation import is_number as is_number
from sfsrender.base.validation import must_be as must_be
from sfsrender.base.validation import number as number

Vector = tuple[float, float, float]

FARTHEST = 1e4  # metres


class EntryProblem(KeyProblem):
    """An error about one of several tables of a name, found after they were read."""

    def __init__(self, table: str, index: int, key: str, message: str) -> None:
        super().__init__(key, message)
        self.table, self.index = table, index


class Implied(float):
    """A value that was not stated. It follows the keys that it depends on, in a copy too."""


def or_implied(check: Check) -> Check:
    return lambda value: value if isinstance(value, Implied) else check(value)


def key(check: Check, default: Any = MISSING) -> Any:
    """A dataclass field that ``Checked`` passes through ``check``."""
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True, eq=False)
class Checked:
    """A frozen dataclass that checks and normalises each ``key`` when it is made."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if "check" in item.metadata and not (value is None and item.default is None):
                value = checked(item.name, item.metadata["check"], value)
                object.__setattr__(self, item.name, value)


def whole(low: int, high: int) -> Check:
    def check(value: Any) -> int:
        if not is_number(value) or not low <= value <= high or value != int(value):
            raise must_be(f"a whole number from {low} to {high}", value)
        return int(value)

    return check


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or any(c < " " for c in value):
        raise must_be("one line of text in quotes", value)
    return value


def choice(*names: str) -> Check:
    def check(value: Any) -> str:
        name = "-".join(text(value).lower().replace("_", " ").split())
        if name not in names:
            raise InvalidValue(f"cannot be {short(value)}. {suggest(name, names)}")
        return name

    check.choices = names  # type: ignore[attr-defined]
    return check


def as_list(value: Any, expected: str) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise must_be(expected, value)
    return list(value)


def numbers(value: Any, expected: str, length: int | None, largest: float) -> tuple[float, ...]:
    items = as_list(value, expected)
    if length not in (None, len(items)) or not all(
        is_number(item) and abs(item) <= largest for item in items
    ):
        raise must_be(expected, value)
    return tuple(map(float, items))


def point(value: Any) -> tuple[float, ...]:
    return numbers(value, f"[x, y, z] in metres, each within {FARTHEST:g}", 3, FARTHEST)


def direction(value: Any) -> tuple[float, ...]:
    """A vector of any length, or an azimuth in degrees."""
    expected = "a direction [x, y, z] other than zero, or an azimuth in degrees"
    if is_number(value) and abs(value) <= 720:
        return (math.cos(math.radians(value)), math.sin(math.radians(value)), 0.0)
    vector = numbers(value, expected, 3, 1e9)
    if math.hypot(*vector) < 1e-9:
        raise must_be(expected, value)
    return vector


def list_of(check: Check, what: str, most: int, least: int = 1) -> Check:
    def check_list(value: Any) -> tuple[Any, ...]:
        items = as_list(value, f"a list of {what}")
        if not least <= len(items) <= most:
            raise InvalidValue(f"must list {least} to {most} {what}, not {len(items)}.")
        result = []
        for index, item in enumerate(items, 1):
            try:
                result.append(check(item))
            except InvalidValue as problem:
                raise InvalidValue(f"is a list of {what}, and entry {index} {problem}") from None
        return tuple(result)

    return check_list


def instance(*kinds: type) -> Check:
    def check(value: Any) -> Any:
        if not isinstance(value, kinds):
            raise must_be("a " + " or ".join(kind.__name__ for kind in kinds), value)
        return value

    return check


def harmonics(value: Any) -> tuple[float, ...]:
    """Real spherical-harmonic coefficients, ACN order and SN3D scale."""
    expected = (
        "1, 4, 9, 16, ... spherical-harmonic coefficients (ACN, SN3D), not all zero, "
        f"up to order {limits.HARMONIC_ORDER}"
    )
    values = numbers(value, expected, None, 1e6)
    order = math.isqrt(len(values)) - 1
    if (order + 1) ** 2 != len(values) or order > limits.HARMONIC_ORDER:
        raise must_be(expected, value)
    if max(map(abs, values), default=0) < 1e-9:
        raise must_be(expected, value)
    return values


def array(axes: str, kind: type = float) -> Check:
    """A finite, read-only array with one dimension for each name in ``axes``."""

    def check(value: Any) -> Any:
        expected = f"finite numbers shaped ({axes})"
        try:
            values: Any = np.asarray(value).astype(kind, casting="same_kind")
        except (TypeError, ValueError):
            raise InvalidValue(f"must be {expected}.") from None
        if values.ndim != len(axes.split(",")) or not values.size or not np.isfinite(values).all():
            raise InvalidValue(f"must be {expected}; its shape is {values.shape}.")
        values.flags.writeable = False
        return values

    return check


def at_most_one(values: Mapping[str, Any]) -> None:
    given = [name for name, value in values.items() if value is not None and value != ()]
    if len(given) > 1:
        raise KeyProblem(given[1], f"'{given[0]}' and '{given[1]}' exclude each other. Keep one.")
