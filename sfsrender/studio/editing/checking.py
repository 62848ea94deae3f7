"""Checks a setup's text as the command line would, also while it is only begun."""

from contextlib import suppress
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.setup import Setup
from sfsrender.scene.setup_file import parse_setup
from sfsrender.scene.tables import Table, keys_of
from sfsrender.studio import notices
from sfsrender.studio.editing.forms import TABLES
from sfsrender.studio.editing.text import LISTS, SetupText
from sfsrender.studio.notices import Notice

_ANY_ZONE = "\n[[zones]]\npoints = [[0, 0, 0]]\n"


def checked(text: str, path: Path) -> tuple[Setup | None, list[Notice]]:
    """The setup unless it has a mistake, and what there is to say about it."""
    with suppress(SfsrenderError):  # the reader says where
        tables = SetupText(text).tables
        if "zones" not in tables:
            return None, _begun(text, path, tables)
    return _parsed(text, path)


def _parsed(text: str, path: Path) -> tuple[Setup | None, list[Notice]]:
    setup, failures = None, []
    with notices.collected() as found:
        try:
            setup = parse_setup(text, path, confined=True)
        except SfsrenderError as error:
            failures.append(notices.problem(error))
    return setup, failures + found


def _begun(text: str, path: Path, tables: Table) -> list[Notice]:
    """Each table of a setup with no zone yet is checked by itself, and then what to add is said."""
    _, found = _parsed(text + _ANY_ZONE, path)
    own_keys = tables.keys() - {*LISTS, *TABLES}
    unknown = tables.keys() - set(keys_of(Setup))
    found = [
        n for n in found if n.level != "error" or n.table or n.subject.key in own_keys or unknown
    ]
    if any(notice.level == "error" for notice in found):
        return found
    missing = "a bright zone" if tables.get("loudspeakers") else "loudspeakers and a bright zone"
    return [*found, Notice("note", f"Add {missing} to see the sound.")]
