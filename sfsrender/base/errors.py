"""The error that a user's mistake raises, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Self

from sfsrender.base.subjects import Subject


class SfsrenderError(Exception):
    """Something that the user can put right. The message names the cause and the fix."""

    subject = Subject()

    def about(
        self, *, zone: str | None = None, loudspeaker: int | None = None, key: str | None = None
    ) -> Self:
        """This error, with its `Subject`."""
        self.subject = Subject(zone, loudspeaker, key)
        return self


def suggest(word: str, known: Iterable[str]) -> str:
    """One sentence that offers the known word nearest to ``word``, or else lists them all."""
    names = list(known)
    close = get_close_matches(word, names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(names)}."


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
