"""Where a thing stands in the setup's tables.

A place is a list and an index in it, from 0: "zones/1", "quiet/0", "panels/2", "walls/3". A single
loudspeaker is "channel/5", from 1. A table is its name, and the top-level keys are "setup".
"""

import re

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table
from sfsrender.studio.editing.text import LISTS, entries

GONE = "That is no longer in the setup. Select it again."


def split_place(place: str) -> tuple[str, int]:
    """The name and the number, which is -1 if there is none."""
    match = re.fullmatch(r"([a-z_]+)(?:/([0-9]{1,9}))?", place)
    if not match:
        raise SfsrenderError(GONE)
    return match[1], int(match[2] or -1)


def entry_of(tables: Table, place: str) -> Table:
    """The table of a group, a zone or a programme."""
    name, index = split_place(place)
    listed = entries(tables, name) if name in LISTS else []
    if not 0 <= index < len(listed) or not isinstance(listed[index], dict):
        raise SfsrenderError(GONE)
    return listed[index]
