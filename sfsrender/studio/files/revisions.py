"""Names for the texts that pages have been shown, by which an edit says what it started from."""

import secrets

from sfsrender.base.errors import SfsrenderError

_MOST_CHARACTERS = 16 << 20  # thousands of revisions of a usual setup, and two of the longest


class Conflict(SfsrenderError):
    """Going on would replace something that the user has not been shown."""


class Revisions:
    """Those of one document. A revision of any other is unknown here."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._characters = 0

    def add(self, text: str) -> str:
        """Returns its revision. The oldest are forgotten."""
        revision = secrets.token_hex(8)
        self._texts[revision] = text
        self._characters += len(text)
        while self._characters > _MOST_CHARACTERS and len(self._texts) > 1:
            self._characters -= len(self._texts.pop(next(iter(self._texts))))
        return revision

    def text(self, revision: str) -> str:
        if revision not in self._texts:
            raise Conflict("Another setup has been opened meanwhile, so nothing was changed.")
        return self._texts[revision]
