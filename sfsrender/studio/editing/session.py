"""The requests that open, edit and save a setup. They run one at a time."""

import logging
from collections.abc import Callable
from typing import Any, Protocol

from sfsrender.base.errors import SfsrenderError
from sfsrender.studio.editing import gallery
from sfsrender.studio.editing.editor import Editor, shared_warning
from sfsrender.studio.editing.watching import Watcher, take_up
from sfsrender.studio.files.document import SUFFIXES, Document
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.revisions import Conflict
from sfsrender.studio.server.channel import Request, argument

_log = logging.getLogger(__name__)


class Observer(Protocol):
    def leaving(self) -> None:
        """Another setup is about to be opened."""

    def changed(self, editor: Editor) -> None: ...


class Session:
    """Each request that changes the open setup names the ``revision`` that its page had."""

    def __init__(self, folder: Folder, observer: Observer) -> None:
        self._folder, self._observer = folder, observer
        self._opened: tuple[Editor, Watcher] | None = None
        self.answers: dict[str, Callable[[Request], Any]] = {
            "open": self._open,
            "new": lambda _: self._start("setup.toml", ""),
            "setups": lambda _: gallery.own_setups(folder),
            "form": lambda request: self.editor.form(argument(request, "ids", list)),
            "edit": self._edit,
            "text": self._text,
            "undo": lambda request: self._step(request, Document.undo),
            "redo": lambda request: self._step(request, Document.redo),
            "revert": lambda request: self._step(request, Document.revert),
            "merge": self._merge,
            "save": self._save,
        }

    @property
    def editor(self) -> Editor:
        if self._opened is None:
            raise SfsrenderError("No setup is open. Choose one in the gallery.")
        return self._opened[0]

    def open(self, document: Document) -> None:
        editor = Editor(self._folder, document)
        self._observer.leaving()
        self.close()
        if document.shared:
            _log.warning("%s", shared_warning(document))
        self._opened = editor, Watcher(self._folder, editor)
        self.announce()

    def look_outside(self) -> None:
        if self._opened and self._opened[1].look():
            self.announce()

    def announce(self) -> None:
        if self._opened:
            self._opened[1].note_files()
            self._observer.changed(self.editor)

    def close(self) -> None:
        if self._opened:
            self.editor.document.keep_draft()  # the file may just have been deleted
            self.editor.document.close()

    def text_of(self, request: Request) -> str:
        """That of the request's revision. It raises if that is of another setup."""
        return self.editor.document.revisions.text(argument(request, "revision", str))

    def _open(self, request: Request) -> None:
        name = argument(request, "name", str)
        if argument(request, "example", bool):
            self._start(name, gallery.example_text(name))
        elif not self._opened or name != self.editor.document.path.name:
            self.open(Document(self._folder, self._folder.file(name, SUFFIXES).name))

    def _start(self, name: str, text: str) -> None:
        self.close()  # or a new setup that was never edited would stand in the way of its namesake
        self.open(gallery.new_document(self._folder, name, text))

    def _edit(self, request: Request) -> list[str] | None:
        self.text_of(request)
        edit, gesture = argument(request, "edit", dict), argument(request, "gesture", str | None)
        selection = self.editor.edit(edit, gesture)
        self.announce()
        return selection

    def _text(self, request: Request) -> dict[str, str]:
        """Returns the "revision" that further typing starts from, or else the "conflict"."""
        text = argument(request, "text", str).encode(errors="replace").decode()
        document, gesture = self.editor.document, argument(request, "gesture", str | None)
        try:
            document.change(text, gesture, self.text_of(request))
        except Conflict as conflict:
            return {"conflict": str(conflict)}
        self.editor.check()
        self.announce()
        return {"revision": document.revisions.add(text)}

    def _step(self, request: Request, action: Callable[[Document], None]) -> None:
        self.text_of(request)
        action(self.editor.document)
        self.editor.check()
        self.announce()

    def _merge(self, request: Request) -> None:
        self.text_of(request)
        take_up(self.editor)
        self.announce()

    def _save(self, request: Request) -> dict[str, Any] | None:
        """If the user must be asked: the "conflict", and whether "both" changes can be kept."""
        self.text_of(request)
        document, name = self.editor.document, argument(request, "name", str | None)
        try:
            document.save(name, overwrite=argument(request, "overwrite", bool))
        except Conflict as conflict:
            own = name in (None, document.path.name)
            return {"conflict": str(conflict), "both": own and document.can_take_up()}
        self.announce()
        return None
