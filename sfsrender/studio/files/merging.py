"""Joins two changes that were made to the same text, line by line."""

from difflib import SequenceMatcher
from itertools import pairwise
from typing import NamedTuple


class _Change(NamedTuple):
    """The lines from ``start`` up to ``end`` are replaced by ``lines``."""

    start: int
    end: int
    lines: tuple[str, ...]


def merged(base: str, ours: str, theirs: str) -> str | None:
    """``base`` with the changes that led to both other texts, or None if they collide."""
    if base in (ours, theirs) or ours == theirs:
        return theirs if ours == base else ours
    lines = _lines(base)
    changes = sorted({*_changes(lines, _lines(ours)), *_changes(lines, _lines(theirs))})
    if any(_collide(first, second) for first, second in pairwise(changes)):
        return None
    for change in reversed(changes):
        lines[change.start : change.end] = change.lines
    return "\n".join(lines)


def _lines(text: str) -> list[str]:
    return text.split("\n")


def _changes(old: list[str], new: list[str]) -> list[_Change]:
    """The lines that both begin with are left out of the search, which is slow on a long text."""
    same = next((n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), 0)
    found = SequenceMatcher(None, old[same:], new[same:]).get_opcodes()
    return [
        _Change(same + start, same + end, tuple(new[same + first : same + last]))
        for kind, start, end, first, last in found
        if kind != "equal"
    ]


def _collide(first: _Change, second: _Change) -> bool:
    """Also where lines are added next to others that come or go: they might join another table."""
    if first.end != second.start:
        return first.end > second.start
    growths = [len(change.lines) - (change.end - change.start) for change in (first, second)]
    return all(growths) and max(growths) > 0
