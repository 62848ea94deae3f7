"""The open setup: its edits, and what the pages are shown of it."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sfsrender.acoustics.sources.array import listening_point
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.subjects import Subject
from sfsrender.scene import checks
from sfsrender.scene.setup import Setup, radiation_sphere
from sfsrender.scene.tables import Table
from sfsrender.scene.zones import control_points
from sfsrender.studio import notices
from sfsrender.studio.editing import operations
from sfsrender.studio.editing.checking import checked
from sfsrender.studio.editing.drawing import drawing
from sfsrender.studio.editing.fields import FormField
from sfsrender.studio.editing.forms import shared_form
from sfsrender.studio.editing.identities import Identities
from sfsrender.studio.editing.marking import marked
from sfsrender.studio.editing.parts import Context
from sfsrender.studio.editing.text import SetupText
from sfsrender.studio.files.document import Document
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.uploads import image_file
from sfsrender.studio.notices import Notice
from sfsrender.studio.server.channel import PAGES

_ids = checks.list_of(checks.text, "things", 1024, 0)


class _Gesture(NamedTuple):
    """Each step of a drag applies to the text at its ``start``, in place of the last ``result``."""

    start: str
    identities: Identities
    result: str


class Editor:
    """Use it from one thread at a time. Call `check` after a change to the ``document``.

    Attributes:
        setup: What the text says, or None while it has a mistake.
        tables, drawing: Of the last text that was valid TOML.
        remarks: What the last change did besides what was asked for.
    """

    def __init__(self, folder: Folder, document: Document) -> None:
        self._folder, self.document = folder, document
        self._opening = document.revision
        self.setup: Setup | None = None
        self.tables: Table = {}
        self.drawing: dict[str, Any] = {}
        self.identities = Identities()
        self.remarks: list[str] = []
        self._focus, self._centre, self._radius = np.zeros(3), np.zeros(3), 1.0
        self._microphones: dict[str, Real] = {}
        self._notices: list[Notice] = []
        self._gestures: dict[str, _Gesture] = {}
        self.check()

    def edit(self, edit: operations.Edit, gesture: str | None = None) -> list[str] | None:
        """Returns the ids to select afterwards, if that changes."""
        now = _Gesture(self.document.text, self.identities, self.document.text)
        start, identities, base = self._gestures.get(gesture or "", now)
        text, ids = SetupText(start), checks.checked("ids", _ids, edit.get("ids", ()))
        edit = {**edit, "ids": [identities.place_of(id_) for id_ in ids]}
        with notices.collected():  # `check` gives them
            places = operations.apply(self._context(text.tables), edit)
        result = text.written(deleting=edit["action"] == "delete")
        self.document.change(result, gesture, base)
        if gesture:
            self._gestures[gesture] = _Gesture(start, identities, result)
            self._gestures = dict(list(self._gestures.items())[-PAGES:])
        programmes = self.drawing["programmes"] if self.drawing["listed"] else []
        self.check()
        self.remarks = _lost_programmes(programmes, self.drawing["programmes"], ids)
        if places is None:
            return None
        return [id_ for place in places if (id_ := self.identities.id_at(place))]

    def check(self) -> None:
        """Read the text again, with the files that it names."""
        self.remarks = []
        with suppress(SfsrenderError):  # the check says where
            self.tables = SetupText(self.document.text).tables
        self.setup, self._notices = checked(self.document.text, self.document.path)
        if self.setup:
            self._note_places(self.setup)
        earlier_plan = self.drawing.get("floorPlan")
        with notices.collected():
            self.drawing, self.identities = drawing(self._context(self.tables), self.identities)
        if "floor_plan" in self.tables and not self._floor_plan_shows():
            self.drawing["floorPlan"] = earlier_plan  # a slip of the keys must not hide it

    def form(self, ids: list[str]) -> list[FormField]:
        """For one thing, or for several at once."""
        places = [self.identities.place_of(id_) for id_ in checks.checked("ids", _ids, ids)]
        with notices.collected():
            return shared_form(self._context(self.tables), places) if places else []

    def marked(self, found: list[Notice]) -> list[dict[str, Any]]:
        """As the page takes them. Any thread may call this."""
        return [marked(notice, self.identities) for notice in found]

    def state(self) -> dict[str, Any]:
        document = self.document
        warnings = [document.draft_problem] if document.draft_problem else []
        if document.missing:
            warnings.append(
                f"{document.path.name} has been deleted or moved. Save writes it again."
            )
        if document.changed_outside:
            warnings.append(f"{document.path.name} has a change from outside that is not shown.")
        if document.shared:
            warnings.append(shared_warning(document))
        return {
            "name": document.path.name,
            "opening": self._opening,
            "revision": document.revision,
            "text": document.text,
            "valid": self.setup is not None,
            "hasFile": document.has_file,
            "missing": document.missing,
            "edited": document.edited,
            "kept": not document.draft_problem,
            "recovered": document.recovered,
            "changedOutside": document.changed_outside,
            "canUndo": document.can_undo,
            "canRedo": document.can_redo,
            "drawing": self.drawing,
            "notices": self.marked(self._notices),
            "remarks": [*self.remarks, *warnings],
        }

    def _note_places(self, setup: Setup) -> None:
        measured = {zone.name: control_points(zone) for zone in setup.zones if zone.responses}
        self._microphones = {name: at for name, at in measured.items() if at is not None}
        if setup.loudspeakers:
            self._focus = listening_point(setup)
            self._centre, self._radius = radiation_sphere(setup)

    def _floor_plan_shows(self) -> bool:
        """If its picture is the reason why not, that is noted."""
        plan = self.drawing["floorPlan"]
        try:
            if plan:  # the page loads the picture again when this changes
                plan["written"] = image_file(self._folder, plan["file"]).stat().st_mtime
            return bool(plan)
        except SfsrenderError as error:
            self._notices.append(Notice("warning", str(error), Subject(key="file"), "floor_plan"))
            return False

    def _context(self, tables: Table) -> Context:
        return Context(
            tables, self._folder, self._focus, self._centre, self._radius, self._microphones
        )


def shared_warning(document: Document) -> str:
    return (
        f"{document.path.name} was already open in another studio. Each keeps its own unsaved "
        "edits, and asks before it saves over the other's."
    )


def _lost_programmes(before: list[Any], after: list[Any], chosen: tuple[str, ...]) -> list[str]:
    """Whatever feeds the bank must be told when its inputs change."""
    inputs = {programme["id"]: number for number, programme in enumerate(after, 1)}
    gone = [programme for programme in before if programme["id"] not in inputs]
    sentences = [
        f"The programme '{programme['name']}' had no other zone, and is deleted too."
        for programme in gone
        if programme["id"] not in chosen
    ]
    for number, programme in enumerate(before if gone else (), 1):
        if (new := inputs.get(programme["id"], number)) != number:
            sentences.append(f"'{programme['name']}' is now input {new}, not {number}.")
    return [" ".join(sentences)] if sentences else []
