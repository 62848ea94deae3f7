"""The open setup: each change to its text is checked as the command line would check it."""

from contextlib import suppress
from typing import Any

import numpy as np

from sfsrender.acoustics.sources.array import listening_point
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.floor_plan import FloorPlan
from sfsrender.scene.setup import Setup, radiation_sphere
from sfsrender.scene.setup_file import parse_setup
from sfsrender.scene.tables import Table
from sfsrender.scene.zones import control_points
from sfsrender.studio import notices
from sfsrender.studio.editing import operations
from sfsrender.studio.editing.drawing import drawing
from sfsrender.studio.editing.fields import FormField
from sfsrender.studio.editing.forms import TABLES, form
from sfsrender.studio.editing.parts import Context
from sfsrender.studio.editing.text import LISTS, SetupText
from sfsrender.studio.editing.zones import zone_names
from sfsrender.studio.files.document import Document
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.uploads import image_file


class Editor:
    """Use it from one thread at a time.

    Attributes:
        setup: What the text says, or None while it has a mistake.
    """

    def __init__(self, folder: Folder, document: Document) -> None:
        self._folder, self.document = folder, document
        self.setup: Setup | None = None
        self._tables: Table = {}  # of the last text that was valid TOML
        self._focus, self._centre, self._radius = np.zeros(3), np.zeros(3), 1.0
        self._microphones: dict[str, Real] = {}
        self._notices: list[notices.Notice] = []
        self.check()

    def edit(self, edit: operations.Edit, gesture: str | None = None) -> list[str] | None:
        """Returns what to select afterwards, if that changes. Call `check` next."""
        text = SetupText(self.document.start_of(gesture))
        with notices.collected(()):  # `check` gives them
            selection = operations.apply(self._context(text.tables), edit)
        self.document.change(text.written(), gesture)
        return selection

    def check(self) -> None:
        """Read the text again, with the files that it names."""
        self.setup, failure = None, None
        with suppress(SfsrenderError):  # the reader says where
            self._tables = SetupText(self.document.text).tables
            if hint := _next_step(self._tables):
                self._notices = [notices.notice("note", hint)]
                return
        zones = zone_names(self._tables)
        with notices.collected(zones) as self._notices:
            try:
                self.setup = parse_setup(self.document.text, self.document.path, confined=True)
            except SfsrenderError as error:
                failure = notices.problem(error, zones)
        self._notices[:0] = [failure] if failure else []
        if self.setup:
            self._note_places(self.setup)
            self._check_floor_plan(self.setup.floor_plan)

    def _note_places(self, setup: Setup) -> None:
        measured = {zone.name: control_points(zone) for zone in setup.zones if zone.responses}
        self._microphones = {name: at for name, at in measured.items() if at is not None}
        if setup.loudspeakers:
            self._focus = listening_point(setup)
            self._centre, self._radius = radiation_sphere(setup)

    def _check_floor_plan(self, plan: FloorPlan | None) -> None:
        try:
            if plan:
                image_file(self._folder, plan.file)
        except SfsrenderError as error:
            notice = notices.notice("warning", str(error))
            self._notices.append(notice | {"id": "floor_plan", "key": "file"})

    def form(self, id_: str) -> list[FormField]:
        with notices.collected(()):
            return form(self._context(self._tables), id_)

    def state(self) -> dict[str, Any]:
        document = self.document
        with notices.collected(()):
            drawn = drawing(self._context(self._tables))
        unkept = [document.draft_problem] if document.draft_problem else []
        return {
            "name": document.path.name,
            "text": document.text,
            "valid": self.setup is not None,
            "hasFile": document.has_file,
            "edited": document.edited,
            "recovered": document.recovered,
            "changedOutside": document.changed_outside,
            "canUndo": document.can_undo,
            "canRedo": document.can_redo,
            "drawing": drawn,
            "notices": [*self._notices, *(notices.notice("warning", text) for text in unkept)],
        }

    def _context(self, tables: Table) -> Context:
        return Context(
            tables, self._folder, self._focus, self._centre, self._radius, self._microphones
        )


def _next_step(tables: Table) -> str | None:
    """A setup that is begun on an empty plan has no mistake yet, though it cannot be designed."""
    if tables.get("zones") or not set(tables) <= {*LISTS, *TABLES}:
        return None
    missing = "a bright zone" if tables.get("loudspeakers") else "loudspeakers and a bright zone"
    return f"Add {missing} to see the sound."
