"""The text that is being edited: its history, its file, and the draft that outlives the server."""

import hashlib
import json
from collections import deque
from pathlib import Path

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import replacing
from sfsrender.base.text import read_text
from sfsrender.studio.files.folder import Folder

SUFFIXES = (".toml",)
_UNDO_STEPS = 500


class ChangedOutside(SfsrenderError):
    """Saving would replace something that the studio has not shown."""


class Document:
    """A setup in ``folder``. With a ``template``, it is a new one that has no file yet.

    Every edit is also written to a hidden draft, from which the next start takes it up.

    Attributes:
        recovered: Whether the text came from such a draft.
        draft_problem: Why the draft could not be written.
    """

    def __init__(self, folder: Folder, name: str, template: str | None = None) -> None:
        self._folder, self.path = folder, folder.inside(name)
        self._undo: deque[str] = deque(maxlen=_UNDO_STEPS)
        self._redo: list[str] = []
        self._gesture: str | None = None
        self.draft_problem: str | None = None
        self._fingerprint = self._on_disk()  # of the file from which the text derives
        draft = None if template is not None else _read_draft(folder, name)
        self.recovered = draft is not None
        if draft is not None:
            self.text, self._original = draft["text"], draft["original"]
            self._fingerprint = draft["fingerprint"]
            self._undo.append(self._original)
        else:
            self.text = read_text(self.path, "setup") if template is None else template
            self._original = self.text

    @property
    def has_file(self) -> bool:
        return bool(self._fingerprint)

    @property
    def edited(self) -> bool:
        return self.text != self._original

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    @property
    def changed_outside(self) -> bool:
        """Whether the file holds something other than what was read or saved."""
        return self._on_disk() not in (self._fingerprint, "")

    def start_of(self, gesture: str | None) -> str:
        """The text to which an edit applies. All steps of one drag start from the same."""
        return self._undo[-1] if gesture and gesture == self._gesture else self.text

    def change(self, text: str, gesture: str | None = None) -> None:
        """The steps of one ``gesture`` are undone together."""
        if text == self.text:
            return
        if len(text.encode()) > limits.TEXT_BYTES:
            raise SfsrenderError(f"A setup may hold up to {limits.TEXT_BYTES >> 20} MB of text.")
        if not gesture or gesture != self._gesture:
            self._undo.append(self.text)
        self._redo.clear()
        if text == self._undo[-1]:  # the drag is back at its start
            self._undo.pop()
            gesture = None
        self._become(text, gesture)

    def undo(self) -> None:
        if self._undo:
            self._redo.append(self.text)
            self._become(self._undo.pop())

    def redo(self) -> None:
        if self._redo:
            self._undo.append(self.text)
            self._become(self._redo.pop())

    def revert(self) -> None:
        """Go back to the file as it is now, or to the template. This too can be undone."""
        if fingerprint := self._on_disk():
            self._original = read_text(self._folder.inside(self.path.name), "setup")
            self._fingerprint = fingerprint
        self.change(self._original)
        self._keep_draft()

    def save(self, name: str | None = None, *, overwrite: bool = False) -> None:
        """Write the file, or under a new ``name``, with the line ends that it had."""
        own = name in (None, self.path.name)
        path = (
            self._folder.inside(self.path.name) if own else self._folder.file(name or "", SUFFIXES)
        )
        with replacing(path) as partial:
            windows = own and path.exists() and b"\r\n" in _head(path).replace(b"\0", b"")
            partial.write_text(self.text, encoding="utf-8", newline="\r\n" if windows else "\n")
            fingerprint = _fingerprint(partial)
            # As late as can be, so that a change made meanwhile is seen too.
            if not overwrite and (self.changed_outside if own else path.exists()):
                cause = "has been changed outside the studio" if own else "exists already"
                raise ChangedOutside(f"{path.name} {cause}.")
        self._original, self._fingerprint, self.recovered = self.text, fingerprint, False
        self._keep_draft()
        self.path = path

    def _become(self, text: str, gesture: str | None = None) -> None:
        self.text, self._gesture = text, gesture
        self._keep_draft()

    def _on_disk(self) -> str:
        return _fingerprint(self._folder.inside(self.path.name))

    def _keep_draft(self) -> None:
        draft = {"text": self.text, "original": self._original, "fingerprint": self._fingerprint}
        try:
            path = _draft_path(self._folder, self.path.name)
            if self.edited:
                with replacing(path) as partial:
                    partial.write_text(json.dumps(draft), encoding="utf-8")
            else:
                path.unlink(missing_ok=True)
            self.draft_problem = None
        except (SfsrenderError, OSError) as error:
            self.draft_problem = f"Unsaved edits will be lost if the studio stops. {error}"


def drafts(folder: Folder) -> list[str]:
    """The names of the setups that have unsaved edits, with the latest first."""
    paths = sorted(folder.path.glob(".*.draft"), key=lambda path: -path.lstat().st_mtime)
    return [path.stem[1:] for path in paths if _read_draft(folder, path.stem[1:])]


def _draft_path(folder: Folder, name: str) -> Path:
    return folder.inside(f".{name}.draft")


def _read_draft(folder: Folder, name: str) -> dict[str, str] | None:
    try:
        draft = json.loads(read_text(_draft_path(folder, name), "draft"))
        if all(isinstance(draft[key], str) for key in ("text", "original", "fingerprint")):
            return draft
    except (SfsrenderError, OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    return None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(limits.TEXT_BYTES + 1)


def _fingerprint(path: Path) -> str:
    """Of a file's contents. Empty if there is no file."""
    return hashlib.sha256(_head(path)).hexdigest() if path.is_file() else ""
