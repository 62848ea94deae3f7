"""Values and paths as a setup file spells them."""

import os
from pathlib import Path
from typing import Any

import tomlkit

_LINE_WIDTH = 80
_MOST_PARENTS = 2  # a longer chain of ".." is less readable than the absolute path


def inline(value: Any) -> Any:
    """A tomlkit item with its tables in braces. A long list of lists or tables gets a line each."""
    item: Any
    if isinstance(value, dict):
        item = tomlkit.inline_table()
        item.update({name: inline(entry) for name, entry in value.items()})
    elif isinstance(value, list) and any(isinstance(entry, list | dict) for entry in value):
        item = tomlkit.array()
        item.extend(map(inline, value))
        item.multiline(len(item.as_string()) > _LINE_WIDTH)
    else:
        item = tomlkit.item(value)
    return item


def path_from(folder: Path, path: Path) -> str:
    """How a setup in ``folder`` names ``path``: relatively if the two are near each other."""
    path = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # on another drive
        return path.as_posix()
    return (relative if relative.parts.count("..") <= _MOST_PARENTS else path).as_posix()
