"""Notices changes made outside: to the setup's file, and to the files that it names."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.setup import source_files
from sfsrender.studio.editing.editor import Editor
from sfsrender.studio.files.folder import Folder

_FILE_KEYS = ("file", "response", "hrtf")
_Stamp = tuple[int, int] | None


class Watcher:
    """A change counts once two looks in a row have seen it, since a file may be half written."""

    def __init__(self, folder: Folder, editor: Editor) -> None:
        self._folder, self._editor = folder, editor
        self._handled = self._seen = editor.document.on_disk()
        self._handled_stamps = self._seen_stamps = self._stamps()

    def look(self) -> bool:
        """Take up what has changed. Returns whether anything has."""
        return self._look_at_setup() | self._look_at_named_files()

    def _look_at_setup(self) -> bool:
        """With unsaved edits here, the change is left for the user to decide on."""
        document = self._editor.document
        earlier, self._seen = self._seen, document.on_disk()
        if self._seen != earlier or self._seen == self._handled:
            return False
        self._handled = self._seen
        if document.changed_outside and not document.edited:
            with suppress(SfsrenderError):  # it is no text, and stays changed outside
                take_up(self._editor)
        document.keep_draft()  # which a deleted file needs
        return True

    def _look_at_named_files(self) -> bool:
        earlier, self._seen_stamps = self._seen_stamps, self._stamps()
        handled = self._handled_stamps
        changed = [
            path
            for path, stamp in self._seen_stamps.items()
            if stamp == earlier.get(path) and stamp != handled.get(path, stamp)
        ]
        self._handled_stamps = {
            path: stamp if path in changed else handled.get(path, stamp)
            for path, stamp in self._seen_stamps.items()
        }
        if changed:
            self._editor.check()
            self._editor.remarks = [f"{changed[0].name} has changed, and has been read again."]
        return bool(changed)

    def note_files(self) -> None:
        """Call this after an edit, which may name another file."""
        self._handled_stamps = self._stamps() | self._handled_stamps

    def _stamps(self) -> dict[Path, _Stamp]:
        setup = self._editor.setup
        paths = [*source_files(setup)[1:]] if setup else []
        for name in _file_names(self._editor.tables):  # which a setup with a mistake names too
            with suppress(SfsrenderError):
                paths.append(self._folder.inside(name))
        return {path: _stamp(path) for path in paths}


def take_up(editor: Editor) -> None:
    editor.document.take_up()
    editor.check()
    name = editor.document.path.name
    editor.remarks = [f"{name} was changed outside the studio, and that change is taken up."]


def _file_names(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _file_names(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _file_names(item, key)
    elif isinstance(value, str) and key in _FILE_KEYS:
        yield value


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
