"""Writes a job's text as an ordinary setup. Comments stay, and what was asked for becomes one."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from sfsrender.base.arrays import Real
from sfsrender.scene.checks import Vector
from sfsrender.scene.placement import PLACEMENT_KEYS
from sfsrender.scene.room import Panel
from sfsrender.scene.statements import assignment_text, statements_of, table_text
from sfsrender.scene.tables import canonical

_REWRITTEN = ("loudspeakers", "placement", "room")  # tables that need a header to be added to
_LISTS = (("loudspeakers",), ("placement",), ("room", "panels"))


def placed_text(
    text: str, positions: Sequence[Real], panels: Sequence[Panel], corner: Vector | None = None
) -> str:
    """``text`` with ``positions`` for each placement, and ``panels`` for the treatment.

    ``corner`` is added to the room.
    """
    statements, left = statements_of(_with_headers(text)), iter(positions)
    for statement in statements:
        path = statement.path or ("",)
        if path[0] == "treatment" or (path[0] == "placement" and {*path[1:2]} & {*PLACEMENT_KEYS}):
            statement.comment_out()
        elif statement.is_header:
            if path in _LISTS and not statement.text.lstrip().startswith("[["):
                statement.text = re.sub(r"\[.*?\]", r"[\g<0>]", statement.text, count=1)
            if path[0] == "placement":
                statement.text = re.sub("(?i)placement", "loudspeakers", statement.text, count=1)
            if path == ("placement",):
                statement.text += assignment_text("positions", next(left).tolist())
            elif path == ("room",) and corner:
                statement.text += assignment_text("corner", list(corner))
    laid = [table_text("[[room.panels]]", _panel_keys(panel)) for panel in panels]
    return _spelt_alike("".join([*(statement.text for statement in statements), *laid]))


def _with_headers(text: str) -> str:
    """With headed tables in place of those in braces, to which nothing can be added."""
    statements = statements_of(text)
    tables = {canonical(name): value for name, value in tomllib.loads(text).items()}
    top = next((n for n, statement in enumerate(statements) if statement.is_header), None)
    above, below = statements[:top], [] if top is None else statements[top:]
    moved = dict.fromkeys(s.path[0] for s in above if s.path and s.path[0] in _REWRITTEN)
    added = []
    for statement in statements:
        if statement.path and statement.path[0] in moved:
            statement.comment_out()
    for name in moved:
        header = f"[[{name}]]" if (name,) in _LISTS else f"[{name}]"
        added += [table_text(header, entry) for entry in _entries(tables[name])]
    if added:
        parts = [*(s.text for s in above), *added, "\n", *(s.text for s in below)]
        return _with_headers("".join(parts))
    listed = [s for s in statements if s.path == ("room", "panels") and not s.is_header]
    if listed:
        panels = next(value for key, value in tables["room"].items() if canonical(key) == "panels")
        added = [table_text("[[room.panels]]", entry) for entry in _entries(panels)]
    for statement in listed:
        statement.comment_out()
    return "".join([*(statement.text for statement in statements), *added])


def _entries(value: Any) -> list[dict[str, Any]]:
    return value if isinstance(value, list) else [value]


def _spelt_alike(text: str) -> str:
    """With one spelling of each header, since [Room] and [room] would be two tables."""
    statements = statements_of(text)
    for statement in statements:
        if statement.is_header and statement.path and statement.path[0] in _REWRITTEN:
            name = ".".join(statement.path)
            statement.text = re.sub(r"(?<=\[)[^][]+(?=\])", name, statement.text, count=1)
    return "".join(statement.text for statement in statements)


def _panel_keys(panel: Panel) -> dict[str, Any]:
    return {key: list(v) if isinstance(v, tuple) else v for key, v in vars(panel).items()}
