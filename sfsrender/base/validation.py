"""Checks of a named value, with errors that say what it should have been."""

from collections.abc import Callable
from numbers import Real as Number
from reprlib import repr as short
from typing import Any

from sfsrender.base.errors import SfsrenderError

Check = Callable[[Any], Any]
"""Returns the value in its stored form, or raises ``InvalidValue``."""


class InvalidValue(Exception):
    """The rest of a sentence that begins with a key's name."""


class KeyProblem(SfsrenderError):
    """An error that knows its key, so that the file reader can add the line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def checked(name: str, check: Check, value: Any) -> Any:
    try:
        return check(value)
    except InvalidValue as problem:
        raise KeyProblem(name, f"'{name}' {problem}") from None


def must_be(expected: str, value: Any) -> InvalidValue:
    return InvalidValue(f"must be {expected}, not {short(value)}.")


def is_number(value: Any) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool)


def number(low: float, high: float, unit: str = "") -> Check:
    def check(value: Any) -> float:
        if not is_number(value) or not low <= value <= high:
            raise must_be(f"a number from {low:g} to {high:g} {unit}".rstrip(), value)
        return float(value)

    return check
