"""A setup's text as statements, so that some can change while the rest keep their comments."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from sfsrender.scene.setup_file import named_path
from sfsrender.scene.tables import canonical
from sfsrender.scene.writing import inline, path_from

FILE_KEYS = ("file", "files", "response", "responses", "hrtf", "microphone_file")
_TOKENS = re.compile(
    r'"""(?:\\.|[^\\])*?"{3,5}' r"|'''.*?'{3,5}" r'|"(?:\\.|[^"\\])*"' r"|'[^']*'|#[^\n]*|[][{}\n]",
    re.DOTALL,
)


@dataclass
class Statement:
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


def moved_text(text: str, source: Path, target: Path) -> str:
    """A setup's ``text``, naming the same files from the folder ``target`` as from ``source``."""
    if source.resolve() == target.resolve():
        return text

    def renamed(name: str) -> str:
        absolute = named_path(Path(), name).is_absolute()
        return name if absolute else path_from(target, named_path(source, name))

    def rename_within(container: Any, names_files: bool = False) -> None:
        is_list = isinstance(container, list)
        for key, value in list(enumerate(container) if is_list else container.items()):
            is_file = names_files if is_list else canonical(str(key)) in FILE_KEYS
            if isinstance(value, list | dict):
                rename_within(value, is_file)
            elif is_file and isinstance(value, str):
                container[key] = renamed(value)

    statements = statements_of(text)
    for statement in statements:
        mentions = any(key in statement.text.lower() for key in FILE_KEYS)
        if statement.path and not statement.is_header and mentions:
            document = tomlkit.parse(statement.text)
            rename_within(document)
            statement.text = document.as_string()
    return "".join(statement.text for statement in statements)


def statements_of(text: str) -> list[Statement]:
    found, table = [], tuple[str, ...]()
    for piece in _pieces(text if text.endswith("\n") else text + "\n"):
        if piece.lstrip().startswith("["):
            table = tuple(map(canonical, _header_keys(piece)))
            found.append(Statement(piece, table, is_header=True))
        elif content := tomllib.loads(piece):
            found.append(Statement(piece, (*table, canonical(next(iter(content))))))
        else:
            found.append(Statement(piece))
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


def assignment_text(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {inline(value).as_string()}\n"


def table_text(header: str, table: dict[str, Any]) -> str:
    return f"\n{header}\n" + "".join(assignment_text(key, value) for key, value in table.items())
