"""The setups that come with the package, to start from."""

import itertools
import os
import re
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.text import read_text
from sfsrender.scene.placement import JOB_TABLES
from sfsrender.scene.setup import Setup
from sfsrender.scene.setup_file import parse_setup
from sfsrender.scene.shipped import shipped_setups
from sfsrender.scene.tables import canonical, keys_of
from sfsrender.studio.editing.editor import Editor
from sfsrender.studio.files.document import SUFFIXES, Document
from sfsrender.studio.files.drafts import drafts
from sfsrender.studio.files.folder import Folder, numbered


def shipped() -> Folder:
    return Folder(shipped_setups())


@cache
def examples() -> list[dict[str, Any]]:
    """The name, opening comment and drawing of each, with several programmes or zones first."""
    folder, found = shipped(), []
    for name in folder.names(SUFFIXES):
        text = read_text(folder.path / name, "setup")
        comment = itertools.takewhile(lambda line: line.startswith("#"), text.split("\n"))
        summary = re.split(r"(?<=\.) ", " ".join(line.lstrip("# ") for line in comment))[0]
        with closing(Document(folder, name, text)) as document:
            drawing = Editor(folder, document).drawing
        found.append({"name": name, "summary": summary, "drawing": drawing})

    def place(example: dict[str, Any]) -> tuple[int, bool, str]:
        drawing = example["drawing"]
        zones = sum(thing.get("kind") == "zone" for thing in drawing["things"])
        return -len(drawing["programmes"]), zones < 2, Path(example["name"]).stem

    return sorted(found, key=place)


def example_setup(example: str) -> Setup:
    return parse_setup(example_text(example), shipped().path / example)


def own_setups(folder: Folder) -> list[dict[str, Any]]:
    """The setups in the user's folder, and those that so far exist only as a draft."""
    edited = drafts(folder)
    names = [name for name in folder.names(SUFFIXES) if _is_setup(folder.path / name)]
    return [{"name": name, "edited": name in edited} for name in dict.fromkeys([*edited, *names])]


def new_document(folder: Folder, name: str, text: str) -> Document:
    """It has no file yet. The ``name`` is numbered if something in the ``folder`` has it."""
    edited = drafts(folder)
    free = (n for n in numbered(name) if n not in edited and not os.path.lexists(folder.path / n))
    return Document(folder, next(free), text)


def example_text(example: str) -> str:
    names = shipped().names(SUFFIXES)
    if example not in names:
        raise SfsrenderError(
            f"There is no example {example[:80]!r}. {suggest(example[:80], names)}"
        )
    return read_text(shipped().path / example, "setup")


def _is_setup(path: Path) -> bool:
    """Tells a setup from other TOML files, even if it is only begun or has a mistake."""
    try:
        text = read_text(path, "setup")
    except (SfsrenderError, OSError):
        return False
    names = re.findall(r"^[ \t\[\"']*([\w-]+)", text, re.MULTILINE)
    return not names or any(canonical(name) in (*keys_of(Setup), *JOB_TABLES) for name in names)
