"""Writes a job's text as an ordinary setup. Comments stay, and what was asked for becomes one."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from sfsrender.base.arrays import Real
from sfsrender.scene.checks import Vector
from sfsrender.scene.placement import PLACEMENT_KEYS
from sfsrender.scene.room import Panel
from sfsrender.scene.setup_file import named_path
from sfsrender.scene.tables import canonical
from sfsrender.scene.writing import inline, path_from

_REWRITTEN = ("loudspeakers", "placement", "room")  # tables that need a header to be added to
_LISTS = (("loudspeakers",), ("placement",), ("room", "panels"))
_FILE_KEYS = ("file", "files", "response", "hrtf")
_TOKENS = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}' r"|'''.*?'{3,5}" r'|"(?:\\.|[^"\\])*"' r"|'[^']*'|#[^\n]*|[][{}\n]",
    re.DOTALL,
)


@dataclass
class _Statement:
    """A header, a key with its value, or a line that holds neither.

    Attributes:
        path: The keys from the top of the file down to it. None for a comment or a blank line.
    """

    text: str
    path: tuple[str, ...] | None = None
    is_header: bool = False

    def comment_out(self) -> None:
        self.text = "".join(f"# {line}\n" for line in self.text.removesuffix("\n").split("\n"))
        self.path, self.is_header = None, False


def placed_text(
    text: str, positions: Sequence[Real], panels: Sequence[Panel], corner: Vector | None = None
) -> str:
    """``text`` with ``positions`` for each placement, and ``panels`` for the treatment.

    ``corner`` is added to the room.
    """
    statements, left = _statements(_with_headers(text)), iter(positions)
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
                statement.text += _assignment("positions", next(left).tolist())
            elif path == ("room",) and corner:
                statement.text += _assignment("corner", list(corner))
    laid = [_table("[[room.panels]]", _panel_keys(panel)) for panel in panels]
    return _spelt_alike("".join([*(statement.text for statement in statements), *laid]))


def moved_text(text: str, source: Path, target: Path) -> str:
    """A setup's ``text``, naming the same files from the folder ``target`` as from ``source``."""
    if source.resolve() == target.resolve():
        return text

    def renamed(name: str) -> str:
        absolute = named_path(Path(), name).is_absolute()
        return name if absolute else path_from(target, named_path(source, name))

    def rename_within(table: Any) -> None:
        for key, value in list(table.items()):
            if canonical(key) in _FILE_KEYS and isinstance(value, str):
                table[key] = renamed(value)
            elif canonical(key) in _FILE_KEYS and isinstance(value, list):
                for index, name in enumerate(value):
                    value[index] = renamed(name)
            else:
                for inner in value if isinstance(value, list) else [value]:
                    if isinstance(inner, dict):
                        rename_within(inner)

    statements = _statements(text)
    for statement in statements:
        mentions = any(key in statement.text.lower() for key in _FILE_KEYS)
        if statement.path and not statement.is_header and mentions:
            document = tomlkit.parse(statement.text)
            rename_within(document)
            statement.text = document.as_string()
    return "".join(statement.text for statement in statements)


def _statements(text: str) -> list[_Statement]:
    found, table = [], tuple[str, ...]()
    for piece in _pieces(text if text.endswith("\n") else text + "\n"):
        if piece.lstrip().startswith("["):
            table = tuple(map(canonical, _header_keys(piece)))
            found.append(_Statement(piece, table, is_header=True))
        elif content := tomllib.loads(piece):
            found.append(_Statement(piece, (*table, canonical(next(iter(content))))))
        else:
            found.append(_Statement(piece))
    return found


def _pieces(text: str) -> Iterator[str]:
    """Lines, joined where a value runs over several."""
    start = depth = 0
    for token in _TOKENS.finditer(text):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and not depth:
            yield text[start : token.end()]
            start = token.end()


def _header_keys(header: str) -> list[str]:
    keys, content = [], tomllib.loads(header)
    while isinstance(content, dict) and content:
        ((key, content),) = content.items()
        keys.append(key)
    return keys


def _with_headers(text: str) -> str:
    """With headed tables in place of those in braces, to which nothing can be added."""
    statements = _statements(text)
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
        added += [_table(header, entry) for entry in _entries(tables[name])]
    if added:
        parts = [*(s.text for s in above), *added, "\n", *(s.text for s in below)]
        return _with_headers("".join(parts))
    listed = [s for s in statements if s.path == ("room", "panels") and not s.is_header]
    if listed:
        panels = next(value for key, value in tables["room"].items() if canonical(key) == "panels")
        added = [_table("[[room.panels]]", entry) for entry in _entries(panels)]
    for statement in listed:
        statement.comment_out()
    return "".join([*(statement.text for statement in statements), *added])


def _entries(value: Any) -> list[dict[str, Any]]:
    return value if isinstance(value, list) else [value]


def _spelt_alike(text: str) -> str:
    """With one spelling of each header, since [Room] and [room] would be two tables."""
    statements = _statements(text)
    for statement in statements:
        if statement.is_header and statement.path and statement.path[0] in _REWRITTEN:
            name = ".".join(statement.path)
            statement.text = re.sub(r"(?<=\[)[^][]+(?=\])", name, statement.text, count=1)
    return "".join(statement.text for statement in statements)


def _panel_keys(panel: Panel) -> dict[str, Any]:
    return {key: list(v) if isinstance(v, tuple) else v for key, v in vars(panel).items()}


def _assignment(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {inline(value).as_string()}\n"


def _table(header: str, table: dict[str, Any]) -> str:
    return f"\n{header}\n" + "".join(_assignment(key, value) for key, value in table.items())
