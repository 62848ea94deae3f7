"""Gives each thing in a setup an id that it keeps, wherever edits move it in its list.

A place is a list and an index: "zones/1", or "channel/5" with channels counted from 1. The edits
work with places. An id has the same form, and is all that a page knows: it is the place that the
thing had when the setup was opened, or a number that has never been used.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sfsrender.base.errors import SfsrenderError
from sfsrender.studio.editing.places import GONE, split_place

_NAMED_AFTER = {"regions": "zones"}  # a tracked zone's region has the number of that zone
_NEVER_REORDERED = ("channel", "walls")  # while their number stays the same


class Marks(NamedTuple):
    """What a thing is recognised by after an edit."""

    content: str
    name: str = ""


@dataclass(frozen=True)
class Identities:
    """The things of one revision. Each mapping is by the name of a list."""

    _marks: Mapping[str, Sequence[Marks]] = field(default_factory=dict)
    _numbers: Mapping[str, Sequence[int]] = field(default_factory=dict)
    _used: Mapping[str, int] = field(default_factory=dict)

    def following(self, marks: Mapping[str, Sequence[Marks]]) -> "Identities":
        """Those of the next revision, whose things have these ``marks``."""
        numbers, used = defaultdict(list), defaultdict(int, self._used)
        for name, new in marks.items():
            old = self._marks.get(name, ())
            if name in _NEVER_REORDERED and len(old) == len(new):
                earlier = dict(enumerate(range(len(new))))
            else:
                earlier = _matched(old, new)
            for index in range(len(new)):
                if index in earlier:
                    numbers[name].append(self._numbers[name][earlier[index]])
                else:
                    numbers[name].append(used[name])
                    used[name] += 1
        return Identities(marks, dict(numbers), dict(used))

    def id_at(self, place: str) -> str | None:
        name, index = split_place(place)
        if index < 0:
            return place
        first, numbers = self._list(name)
        return f"{name}/{numbers[index - first] + first}" if index - first < len(numbers) else None

    def place_of(self, id_: str) -> str:
        name, number = split_place(id_)
        if number < 0:
            return id_
        first, numbers = self._list(name)
        if number - first not in numbers:
            raise SfsrenderError(GONE)
        return f"{name}/{numbers.index(number - first) + first}"

    def named(self, list_name: str, name: str | None) -> str | None:
        """The id of the thing with that ``name``."""
        names = [marks.name for marks in self._marks.get(list_name, ())]
        return self.id_at(f"{list_name}/{names.index(name)}") if name in names else None

    def _list(self, name: str) -> tuple[int, Sequence[int]]:
        """The number from which it counts, and its things' numbers from 0."""
        return int(name == "channel"), self._numbers.get(_NAMED_AFTER.get(name, name), ())


def _matched(old: Sequence[Marks], new: Sequence[Marks]) -> dict[int, int]:
    """The old index of each new thing that was there before."""
    earlier: dict[int, int] = {}

    def match(key: Callable[[Marks], Hashable]) -> None:
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for index in sorted(set(range(len(old))) - set(earlier.values())):
            waiting[key(old[index])].append(index)
        for index, marks in enumerate(new):
            if index not in earlier and key(marks) and waiting[key(marks)]:
                earlier[index] = waiting[key(marks)].popleft()

    match(lambda marks: marks)
    match(lambda marks: marks.content)  # renamed
    match(lambda marks: marks.name)  # changed
    if len(old) == len(new):  # both at once, if it is still in its place
        taken = set(earlier.values())
        earlier |= {n: n for n in range(len(new)) if n not in earlier and n not in taken}
    return earlier
