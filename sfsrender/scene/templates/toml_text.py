"""Values and tables as the text of a setup file."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_WIDTH = 96


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {toml_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_table(header: str, table: Mapping[str, Any]) -> str:
    """``header`` and a line for each key, then an empty line."""
    lines = [header] if header else []
    for name, value in table.items():
        line = f"{_key(name)} = {toml_value(value)}"
        if len(line) > _WIDTH and isinstance(value, list) and isinstance(value[0], list | dict):
            line = f"{_key(name)} = [\n" + "".join(f"  {toml_value(v)},\n" for v in value) + "]"
        lines.append(line)
    return "\n".join(lines) + "\n\n"


def path_from(folder: Path, path: Path) -> str:
    """How a setup in ``folder`` names ``path``: relatively if the two are near each other."""
    path = path.parent.resolve() / path.name
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # on another drive
        return path.as_posix()
    return (relative if relative.parts.count("..") <= 2 else path).as_posix()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)
