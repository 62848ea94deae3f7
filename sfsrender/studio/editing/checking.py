"""Checks a setup's text as the command line would, also while it is only begun."""

from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.setup import Setup
from sfsrender.scene.setup_file import parse_setup, reading_job
from sfsrender.scene.tables import Table
from sfsrender.studio import notices
from sfsrender.studio.editing.forms import TABLES
from sfsrender.studio.editing.jobs import is_job
from sfsrender.studio.editing.text import LISTS, SetupText
from sfsrender.studio.notices import Notice

_ANY_ZONE = "\n[[zones]]\npoints = [[0, 0, 0]]\n"


def checked(text: str, path: Path) -> tuple[Setup | None, list[Notice]]:
    """The setup if it can be designed, and what there is to say about it."""
    try:
        tables = SetupText(text).tables
    except SfsrenderError:  # the reader says where
        return _parsed(text, path, job=False)
    if "zones" not in tables:
        return None, _begun(text, path, tables)
    setup, found = _parsed(text, path, is_job(tables))
    if is_job(tables) and not _has_error(found):
        found.append(Notice("note", "Press Place to have the positions chosen, and see the sound."))
    return setup, found


def _parsed(text: str, path: Path, job: bool) -> tuple[Setup | None, list[Notice]]:
    setup, failures = None, []
    with notices.collected() as found:
        try:
            if job:
                with reading_job(text, path, confined=True):
                    pass
            else:
                setup = parse_setup(text, path, confined=True)
        except SfsrenderError as error:
            failures.append(notices.problem(error))
    return setup, failures + found


def _begun(text: str, path: Path, tables: Table) -> list[Notice]:
    """Each table of a setup with no zone yet is checked by itself, and then what to add is said."""
    own_keys = tables.keys() - {*LISTS, *TABLES}
    found = [
        notice
        for notice in _parsed(text + _ANY_ZONE, path, is_job(tables))[1]
        if notice.level != "error" or notice.table or notice.subject.key in own_keys
    ]
    if _has_error(found):
        return found
    has_array = tables.get("loudspeakers") or tables.get("placement")
    missing = "a bright zone" if has_array else "loudspeakers and a bright zone"
    return [*found, Notice("note", f"Add {missing} to see the sound.")]


def _has_error(found: list[Notice]) -> bool:
    return any(notice.level == "error" for notice in found)
