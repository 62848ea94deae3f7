"""What the studio's pages share: the open setup, its designs, and what they may ask of them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.scoring.heard import Heard
from sfsrender.scene import checks
from sfsrender.studio import notices
from sfsrender.studio.design.designs import Design, Designer
from sfsrender.studio.design.maps import Maps
from sfsrender.studio.design.scores import scores
from sfsrender.studio.design.slices import MapView
from sfsrender.studio.design.thumbnails import thumbnail
from sfsrender.studio.editing import gallery
from sfsrender.studio.editing.editor import Editor
from sfsrender.studio.files.document import SUFFIXES, ChangedOutside, Document
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.server.channel import Channel, Channels, Handler, Request, argument
from sfsrender.studio.sound import listening
from sfsrender.studio.sound.listeners import Listeners
from sfsrender.studio.sound.output import CURRENT, PINNED, Output
from sfsrender.studio.worker import Worker

_WATCH_PERIOD = 1.0  # seconds between looks at the file


class Workbench:
    """Keeps every open page up to date. It is the `Audience` of its designer."""

    def __init__(self, folder: Folder, output: Output) -> None:
        self.folder, self.pages, self._output = folder, Channels(), output
        self.designer, self._maps = Designer(self), Maps(self.pages)
        self._listeners = Listeners(output, self.pages, self._maps)
        self._opened: Editor | None = None
        self._pinned: Design | None = None
        self._changed_outside = False
        self._watcher = Worker("watcher")
        self._executors = editing, sound, ears, pictures = [ThreadPoolExecutor(1) for _ in range(4)]
        answers: dict[ThreadPoolExecutor, dict[str, Callable[[Channel, Request], Any]]] = {
            editing: {
                "open": self._open,
                "new": lambda *_: self.open(gallery.new_document(folder)),
                "setups": lambda *_: gallery.own_setups(folder),
                "edit": self._edit,
                "text": self._text,
                "undo": lambda *_: self._step(Document.undo),
                "redo": lambda *_: self._step(Document.redo),
                "revert": lambda *_: self._step(Document.revert),
                "save": self._save,
                "form": lambda _, request: self.editor.form(argument(request, "thing", str)),
                "view": lambda page, request: self._maps.look(page, MapView.of(request)),
                "pin": lambda _, request: self._pin(argument(request, "pinned", bool)),
            },
            sound: {
                "sources": lambda *_: output.sources(),
                "play": self._play,
                "pause": lambda _, request: output.set_paused(argument(request, "paused", bool)),
                "stop": lambda *_: output.stop(),
            },
            ears: {"ears": self._ears},
            pictures: {"thumbnail": self._thumbnail},
        }
        self.handlers = {
            name: Handler(answer, executor)
            for executor, named in answers.items()
            for name, answer in named.items()
        }
        self.pages.publish("setup", None)
        self._watch()

    def open(self, document: Document) -> None:
        """The sound stops, since the new setup may be for another array."""
        self._output.stop()
        self.designer.forget()
        self._output.offer(CURRENT, None)
        self._output.track(None)
        self._output.title = document.path.stem
        self._maps.show(None)
        self.pages.publish("scores", None)
        self._pin(False)
        self._opened = Editor(self.folder, document)
        self._announce()

    def close(self) -> None:
        self._watcher.close()
        self._listeners.close()
        for executor in self._executors:
            executor.shutdown(cancel_futures=True)
        self.designer.close()
        self._maps.close()

    def designed(self, design: Design, progress: Progress) -> None:
        self._output.offer(CURRENT, design.bank)
        self._maps.show(design, progress)

    def scored(self, design: Design, heard: Heard) -> None:
        self.pages.publish("scores", scores(design, heard))

    def activity(self, activity: dict[str, Any]) -> None:
        self.pages.publish("activity", activity)

    @property
    def editor(self) -> Editor:
        if self._opened is None:
            raise SfsrenderError("No setup is open. Choose one in the gallery.")
        return self._opened

    def _step(self, action: Callable[[Document], None]) -> None:
        action(self.editor.document)
        self._changed()

    def _changed(self) -> None:
        self.editor.check()
        self._announce()

    def _announce(self) -> None:
        self.designer.update(self.editor.setup)
        if setup := self.editor.setup:
            self._output.track(setup if setup.tracking else None)
        state = self.editor.state()
        self._changed_outside = state["changedOutside"]
        self.pages.publish("setup", state)

    def _open(self, page: Channel, request: Request) -> None:
        name = argument(request, "name", str)
        if argument(request, "example", bool):
            self.open(gallery.start_from(name, self.folder))
        elif not self._opened or name != self._opened.document.path.name:
            self.open(Document(self.folder, self.folder.file(name, SUFFIXES).name))

    def _thumbnail(self, page: Channel, request: Request) -> dict[str, Any]:
        with notices.collected(()):
            setup = gallery.example_setup(argument(request, "name", str))
            return thumbnail(setup, MapView.of(request))

    def _edit(self, page: Channel, request: Request) -> list[str] | None:
        edit, gesture = argument(request, "edit", dict), argument(request, "gesture", str | None)
        selection = self.editor.edit(edit, gesture)
        self._changed()
        return selection

    def _text(self, page: Channel, request: Request) -> None:
        text = argument(request, "text", str).encode(errors="replace").decode()
        self.editor.document.change(text, argument(request, "gesture", str | None))
        self._changed()

    def _save(self, page: Channel, request: Request) -> str | None:
        """Returns what stands in the way, if the user must be asked."""
        name, overwrite = (
            argument(request, "name", str | None),
            argument(request, "overwrite", bool),
        )
        try:
            self.editor.document.save(name, overwrite=overwrite)
        except ChangedOutside as conflict:
            return str(conflict)
        self._output.title = self.editor.document.path.stem
        self._announce()
        return None

    def _pin(self, pinned: bool) -> None:
        self._pinned = design = self.finished_design() if pinned else None
        self._output.offer(PINNED, design.bank if design else None)
        self._maps.pin(design)
        self.pages.publish("pinned", design and scores(design, design.heard(no_progress)))

    def finished_design(self) -> Design:
        if (design := self.designer.finished) is None:
            raise SfsrenderError("The design is not finished. Wait for it, or correct the setup.")
        return design

    def _play(self, page: Channel, request: Request) -> None:
        device, track = argument(request, "device", str), argument(request, "track", str)
        self._output.play(device, track, argument(request, "programme", int))

    def _ears(self, page: Channel, request: Request) -> dict[str, Any]:
        design = self._pinned if request.get("source") == "pinned" else self.designer.latest
        if design is None:
            raise SfsrenderError("There is no design to listen to yet.")
        position = checks.checked("position", checks.point, request.get("position"))
        place = listening.place_of(design.setup, position, request.get("selected"))
        programme, channels = (
            argument(request, "programme", int),
            argument(request, "channels", int),
        )
        with notices.collected(()):
            return listening.ears(
                design, place, argument(request, "facing", int | float), programme, channels
            )

    def _watch(self, progress: Progress | None = None) -> None:
        """Take up a change made outside if nothing here is lost by it, and otherwise flag it."""

        def look() -> None:
            document = self.editor.document
            if document.changed_outside and not document.edited:
                self._step(Document.revert)
            elif document.changed_outside != self._changed_outside:
                self._announce()

        if self.pages and self._opened:
            with suppress(SfsrenderError, OSError):  # the file is being written, or has moved
                self._executors[0].submit(look).result()
        self._watcher.submit(self._watch, _WATCH_PERIOD)
