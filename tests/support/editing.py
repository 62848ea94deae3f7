"""The studio's editor, driven as a page drives it but with no server."""

from sfsrender.studio.editing.editor import Editor
from sfsrender.studio.files.document import Document
from sfsrender.studio.files.folder import Folder


def editor_of(folder, text):
    return Editor(Folder(folder), Document(Folder(folder), "setup.toml", text))


def do(editor, action, gesture=None, **details):
    return editor.edit({"action": action, **details}, gesture)


def type_into(editor, ids, keys, typed):
    """Into the form of one thing or several, with the kind that the form gives."""
    ids = [ids] if isinstance(ids, str) else ids
    (field,) = (field for field in editor.form(ids) if field["keys"] == keys)
    do(editor, "set", ids=ids, keys=keys, kind=field["kind"], typed=typed)
