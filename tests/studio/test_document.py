"""Saving, and the draft that keeps unsaved edits."""

import errno
import os

import pytest

from sfsrender import SfsrenderError
from sfsrender.studio.files.document import Document
from sfsrender.studio.files.drafts import drafts
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.revisions import Conflict


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/a.toml").write_text("# one\n")
    return Folder(tmp_path / "work")


@pytest.fixture
def document(folder):
    document = Document(folder, "a.toml")
    document.change("# two\n")
    yield document
    document.close()


def test_a_change_made_outside_is_replaced_only_on_request(document):
    stamp = document.path.stat()
    document.path.write_text("# six\n")
    os.utime(document.path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    with pytest.raises(Conflict):
        document.save()
    assert document.path.read_text() == "# six\n"
    document.save(overwrite=True)
    assert document.path.read_text() == "# two\n"
    assert os.listdir(document.path.parent) == ["a.toml"]


def test_loading_the_outside_change_can_be_undone(document):
    document.path.write_text("# six\n")
    document.revert()
    assert (document.text, document.edited) == ("# six\n", False)
    document.undo()
    assert document.text == "# two\n"


def test_another_name_does_not_replace_a_file_unasked(document, folder):
    (folder.path / "b.toml").write_text("# b\n")
    with pytest.raises(Conflict, match="exists already"):
        document.save("b.toml")
    document.save("c.toml")
    texts = {path.name: path.read_text() for path in folder.path.iterdir()}
    assert texts == {"a.toml": "# one\n", "b.toml": "# b\n", "c.toml": "# two\n"}


def test_a_failed_save_leaves_the_file_and_the_edit(document, folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SfsrenderError, match="Free some space"):
        document.save()
    assert document.path.read_text() == "# one\n"
    document.close()
    assert Document(folder, "a.toml").text == "# two\n"
    document.change("# three\n")
    assert "will be lost" in document.draft_problem


def test_a_draft_is_taken_up_and_still_knows_the_file_that_it_came_from(document, folder):
    document.path.write_text("# six\n")
    document.close()
    again = Document(folder, "a.toml")
    assert (again.text, again.recovered, again.changed_outside) == ("# two\n", True, True)
    again.undo()
    assert (again.text, drafts(folder)) == ("# one\n", [])


def test_a_damaged_draft_is_passed_over(document, folder):
    (folder.path / ".a.toml.draft").write_text('{"text": 1')
    document.close()
    assert Document(folder, "a.toml").text == "# one\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_windows_line_ends_stay(folder, encoding):
    (folder.path / "a.toml").write_bytes("# é\r\n".encode(encoding))
    document = Document(folder, "a.toml")
    document.change(document.text + "# two\n")
    document.save()
    assert document.path.read_bytes() == "# é\r\n# two\r\n".encode()


@pytest.mark.parametrize(
    "name", ["../b.toml", "..\\b.toml", "~/b.toml", "link.toml", "b.py", "", "b\0.toml", ".b.toml"]
)
def test_nothing_is_saved_outside_the_folder_or_as_another_kind_of_file(document, folder, name):
    (folder.path / "link.toml").symlink_to(folder.path.parent / "b.toml")
    with pytest.raises(SfsrenderError):
        document.save(name, overwrite=True)
    assert os.listdir(folder.path.parent) == ["work"]
    assert sorted(os.listdir(folder.path)) == [".a.toml.draft", "a.toml", "link.toml"]
