"""The setups that come with the package, to start from."""

import itertools
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.text import read_text
from sfsrender.scene.shipped import shipped_setups
from sfsrender.studio.editing.document import SUFFIXES, Document, drafts
from sfsrender.studio.editor import Editor
from sfsrender.studio.folder import Folder, numbered


def shipped() -> Folder:
    return Folder(shipped_setups())


@cache
def examples() -> list[dict[str, Any]]:
    """The name, opening comment and drawing of each. Those with several zones come first."""
    folder, found = shipped(), []
    for name in folder.names(SUFFIXES):
        text = read_text(folder.path / name, "setup")
        comment = itertools.takewhile(lambda line: line.startswith("#"), text.split("\n"))
        summary = re.split(r"(?<=\.) ", " ".join(line.lstrip("# ") for line in comment))[0]
        drawing = Editor(folder, Document(folder, name, text)).state()["drawing"]
        found.append({"name": name, "summary": summary, "drawing": drawing})

    def has_one_zone(example: dict[str, Any]) -> bool:
        return sum(thing.get("kind") == "zone" for thing in example["drawing"]["things"]) < 2

    return sorted(found, key=lambda example: (has_one_zone(example), Path(example["name"]).stem))


def own_setups(folder: Folder) -> list[dict[str, Any]]:
    """The setups in the user's folder, and those that so far exist only as a draft."""
    edited = drafts(folder)
    names = [name for name in folder.names(SUFFIXES) if _has_zones(folder.path / name)]
    return [{"name": name, "edited": name in edited} for name in dict.fromkeys([*edited, *names])]


def start_from(example: str, folder: Folder) -> Document:
    """A new document in ``folder``, under a name that nothing there has."""
    names = shipped().names(SUFFIXES)
    if example not in names:
        raise SfsrenderError(
            f"There is no example {example[:80]!r}. {suggest(example[:80], names)}"
        )
    edited = drafts(folder)
    name = next(
        n for n in numbered(example) if n not in edited and not os.path.lexists(folder.path / n)
    )
    return Document(folder, name, read_text(shipped().path / example, "setup"))


def _has_zones(path: Path) -> bool:
    """Tells a setup from other TOML files."""
    try:
        return "zones" in read_text(path, "setup").lower()
    except (SfsrenderError, OSError):
        return False
