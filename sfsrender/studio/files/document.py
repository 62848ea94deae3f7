"""The text that is being edited: its revisions, its history, and its file."""

import hashlib
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import replacing
from sfsrender.base.text import read_text
from sfsrender.studio.files.drafts import Draft, Unsaved
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.merging import merged
from sfsrender.studio.files.revisions import Conflict, Revisions

SUFFIXES = (".toml",)
_UNDO_STEPS = 500


class _File(NamedTuple):
    """A state of the file. Without a fingerprint there is no file, and the text is a template."""

    text: str
    fingerprint: str


class _Step(NamedTuple):
    """A text, and the state of the file that it derives from."""

    text: str
    origin: _File


class Document:
    """A setup in ``folder``. With a ``template``, it is a new one that has no file yet.

    Every edit is also written to a `Draft`, from which the next start takes it up. Call `close`.

    Attributes:
        revision: Names the present text among the ``revisions``.
        recovered: Whether the text came from a draft.
        draft_problem: Why the draft could not be written.
    """

    def __init__(self, folder: Folder, name: str, template: str | None = None) -> None:
        self._folder, self.path = folder, folder.inside(name)
        self._undo: deque[_Step] = deque(maxlen=_UNDO_STEPS)
        self._redo: deque[_Step] = deque()
        self._gesture: str | None = None
        self.draft_problem: str | None = None
        self._draft = Draft(folder, name)
        unsaved = self._draft.read() if template is None else None
        self.recovered = unsaved is not None
        if unsaved:
            self._file = _File(unsaved.original, unsaved.fingerprint)
            self._undo.append(_Step(self._file.text, self._file))
        else:
            self._file = self._read() if template is None else _File(template, "")
        self._step = _Step(unsaved.text if unsaved else self._file.text, self._file)
        self.revisions = Revisions()
        self.revision = self.revisions.add(self.text)

    @property
    def text(self) -> str:
        return self._step.text

    @property
    def has_file(self) -> bool:
        """Whether it was read from a file or saved to one, even if that is `missing` now."""
        return bool(self._file.fingerprint)

    @property
    def missing(self) -> bool:
        return self.has_file and not self.on_disk()

    @property
    def edited(self) -> bool:
        return self._step != _Step(self._file.text, self._file)

    @property
    def shared(self) -> bool:
        """Whether another studio had it open first."""
        return self._draft.shared

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    @property
    def changed_outside(self) -> bool:
        """Whether the file holds a change that the text knows nothing of."""
        return self.on_disk() not in (self._step.origin.fingerprint, "")

    def on_disk(self) -> str:
        """The file's fingerprint as it is now. Empty if there is no file."""
        return _fingerprint(self._folder.inside(self.path.name))

    def change(self, text: str, gesture: str | None = None, base: str | None = None) -> None:
        """The steps of one ``gesture`` are undone together.

        Args:
            base: The text that was changed into ``text``, if others may have edited it since.
        """
        joined = text if base is None else merged(base, text, self.text)
        if joined is None:
            raise Conflict("The same lines have been changed elsewhere meanwhile.")
        if len(joined.encode()) > limits.TEXT_BYTES:
            raise SfsrenderError(f"A setup may hold up to {limits.TEXT_BYTES >> 20} MB of text.")
        self._advance(self._step._replace(text=joined), gesture)

    def undo(self) -> None:
        if self._undo:
            self._redo.append(self._step)
            self._become(self._undo.pop())

    def redo(self) -> None:
        if self._redo:
            self._undo.append(self._step)
            self._become(self._redo.pop())

    def revert(self) -> None:
        """Go back to the file as it is now, or to the template. This too can be undone."""
        if self.on_disk():
            self._file = self._read()
        self._advance(_Step(self._file.text, self._file))
        self.keep_draft()

    def can_take_up(self) -> bool:
        """Whether a change outside and the edits here concern different lines."""
        try:
            file = self._read()
        except SfsrenderError:
            return False
        return _rebased(self._step, file).origin == file

    def take_up(self) -> None:
        """Bring a change made outside into the text, and into each step of undo and redo.

        A step that collides with it stays as it was, and is then `changed_outside`.
        """
        file = self._read()
        step = _rebased(self._step, file)
        if step.origin != file:
            raise Conflict(f"The same lines of {self.path.name} have been changed outside.")
        self._file = file
        self._map_history(lambda other: _rebased(other, file))
        self._become(step)

    def save(self, name: str | None = None, *, overwrite: bool = False) -> None:
        """Write the file, or under a new ``name``, with the line ends that it had."""
        if name in (None, self.path.name):
            self._write(self._folder.inside(self.path.name), overwrite)
            self.keep_draft()
            return
        path = self._folder.file(name or "", SUFFIXES)
        draft = Draft(self._folder, path.name)
        try:
            if not overwrite and draft.read():
                raise Conflict(f"Another setup named {path.name} has unsaved edits.")
            if not overwrite and draft.shared:
                raise Conflict(f"{path.name} is open in another studio.")
            self._write(path, overwrite)
            self.keep_draft(discard=True)
            self.path, self._draft, draft = path, draft, self._draft
            self.keep_draft()
        finally:
            draft.close()

    def keep_draft(self, discard: bool = False) -> None:
        """Write the draft if the text is kept nowhere else, and otherwise remove it."""
        try:
            wanted = not discard and (self.edited or self.missing)
            self._draft.keep(Unsaved(self.text, *self._step.origin) if wanted else None)
            self.draft_problem = None
        except (SfsrenderError, OSError) as error:
            self.draft_problem = f"Unsaved edits will be lost if the studio stops. {error}"

    def close(self) -> None:
        self._draft.close()

    def _read(self) -> _File:
        """The fingerprint is taken first, so that a change during the reading is noticed later."""
        fingerprint = self.on_disk()
        return _File(read_text(self._folder.inside(self.path.name), "setup"), fingerprint)

    def _write(self, path: Path, overwrite: bool) -> None:
        own = path.name == self.path.name
        with replacing(path) as partial:
            windows = own and path.exists() and b"\r\n" in _head(path).replace(b"\0", b"")
            partial.write_text(self.text, encoding="utf-8", newline="\r\n" if windows else "\n")
            file = _File(self.text, _fingerprint(partial))
            # As late as can be, so that a change made meanwhile is seen too.
            if not overwrite and (self.changed_outside if own else path.exists()):
                cause = "has been changed outside the studio" if own else "exists already"
                raise Conflict(f"{path.name} {cause}.")
        origin = self._step.origin
        self._map_history(
            lambda step: step._replace(origin=file) if step.origin == origin else step
        )
        self._step, self._file, self.recovered = _Step(self.text, file), file, False

    def _map_history(self, change: Callable[[_Step], _Step]) -> None:
        self._undo = deque(map(change, self._undo), _UNDO_STEPS)
        self._redo = deque(map(change, self._redo))

    def _advance(self, step: _Step, gesture: str | None = None) -> None:
        if step == self._step:
            return
        if not gesture or gesture != self._gesture:
            self._undo.append(self._step)
        self._redo.clear()
        if step == self._undo[-1]:  # the drag is back at its start
            self._undo.pop()
            gesture = None
        self._become(step, gesture)

    def _become(self, step: _Step, gesture: str | None = None) -> None:
        self._step, self._gesture = step, gesture
        self.revision = self.revisions.add(step.text)
        self.keep_draft()


def _rebased(step: _Step, file: _File) -> _Step:
    text = merged(step.origin.text, step.text, file.text)
    return step if text is None else _Step(text, file)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(limits.TEXT_BYTES + 1)


def _fingerprint(path: Path) -> str:
    """Of a file's contents. Empty if there is no file."""
    return hashlib.sha256(_head(path)).hexdigest() if path.is_file() else ""
