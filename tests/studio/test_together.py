"""Random edits from two pages, changes made outside and restarts, against a plain record."""

import random
import tomllib
from unittest.mock import Mock

import pytest

from sfsrender import SfsrenderError
from sfsrender.studio.editing.session import Session
from sfsrender.studio.files.document import Document
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.merging import merged

ROWS = "".join(f"    [2, {n}, 1],  # row {n}\n" for n in range(4))
ZONES = "".join(
    f'\n[[zones]]\nname = "z{n}"\nsphere = {{ centre = [0, {n}, 1], radius = 0.1 }}\n'
    f"weight = 1\n# note {n}\n"
    for n in range(8)
)
TEXT = f"# The job\n[[loudspeakers]]\npositions = [\n{ROWS}]\n{ZONES}"


class Job:
    """Knows each zone by its y, which no edit changes.

    Attributes:
        zones, comments, bands: What the edits that were accepted should have led to.
        seen: The state that each page last received, which is often out of date.
    """

    def __init__(self, folder, seed):
        self.folder, self.path, self.random = Folder(folder), folder / "a.toml", random.Random(seed)
        self.path.write_text(TEXT)
        self.zones = {n: {"name": f"z{n}", "radius": 0.1, "weight": 1} for n in range(8)}
        self.comments = [line[line.index("#") :] for line in TEXT.split("\n") if "#" in line]
        self.bands, self.serial, self.accepted = {}, 0, set()
        self.start()

    def start(self):
        self.session = Session(self.folder, Mock())
        self.session.open(Document(self.folder, "a.toml"))
        self.seen = [self.session.editor.state()] * 2

    def ask(self, state, type_, **details):
        return self.session.answers[type_]({"revision": state["revision"], **details})

    def step(self):
        self.serial += 1
        page = self.random.randrange(2)
        if self.random.random() < 0.5:
            self.seen[page] = self.session.editor.state()
        actions = [self.rename, self.resize, self.type_, self.split, self.outside] * 3
        action = self.random.choice([*actions, self.delete, self.restart, self.save, self.undo])
        try:
            action(self.seen[page])
            self.accepted.add(action.__name__)
        except SfsrenderError as refusal:
            assert "no longer" in str(refusal)

    def zone(self, state):
        zone = self.random.choice([t for t in state["drawing"]["things"] if t["kind"] == "zone"])
        return zone["id"], round(zone["centre"][1])

    def set(self, state, id_, keys, kind, typed):
        edit = {"action": "set", "ids": [id_], "keys": keys, "kind": kind, "typed": typed}
        self.ask(state, "edit", edit=edit)

    def rename(self, state):
        id_, y = self.zone(state)
        self.set(state, id_, ["name"], "text", f"n{self.serial}")
        self.zones[y]["name"] = f"n{self.serial}"

    def resize(self, state):
        (id_, y), radius = self.zone(state), round(0.1 + self.serial / 1000, 3)
        self.set(state, id_, ["sphere", "radius"], "number", str(radius))
        self.zones[y]["radius"] = radius

    def split(self, state):
        groups = [t for t in state["drawing"]["things"] if t["kind"] == "group"]
        number = self.random.randrange(4)
        id_ = [channel for group in groups for channel in group["channels"]][number]
        self.set(state, id_, ["band"], "toml", f"20, {9000 + self.serial}")
        self.bands[number] = (20, 9000 + self.serial)

    def delete(self, state):
        id_, y = self.zone(state)
        if len(self.zones) > 2:
            self.ask(state, "edit", edit={"action": "delete", "ids": [id_]})
            del self.zones[y]

    def retyped(self, text):
        """The text with another weight for one zone and a new note, and that zone's y."""
        y = round(self.random.choice(tomllib.loads(text)["zones"])["sphere"]["centre"][1])
        start = text.index("weight", text.index(f"[0, {y}, 1]"))
        end = text.index("\n", start)
        return f"{text[:start]}# typed {self.serial}.\nweight = {self.serial}{text[end:]}", y

    def note_retyping(self, y):
        self.zones[y]["weight"] = self.serial
        self.comments.append(f"# typed {self.serial}.")

    def type_(self, state):
        text, y = self.retyped(state["text"])
        if "conflict" not in self.ask(state, "text", text=text):
            self.note_retyping(y)

    def outside(self, state):
        """If it collides with unsaved edits, the user is asked and keeps those."""
        text, y = self.retyped(self.path.read_text())
        self.path.write_text(text)
        for _ in range(self.random.randrange(3)):
            self.session.look_outside()
        refusal = self.ask(state, "save", name=None, overwrite=False)
        if refusal and not refusal["both"]:
            self.ask(state, "save", name=None, overwrite=True)
            return
        if refusal:
            self.ask(state, "merge")
        self.note_retyping(y)
        self.save(state)

    def save(self, state):
        assert self.ask(state, "save", name=None, overwrite=False) is None
        assert self.path.read_text() == self.session.editor.document.text

    def undo(self, state):
        if self.session.editor.document.can_undo:
            self.ask(state, "undo")
            self.ask(state, "redo")

    def restart(self, state):
        self.session.editor.document.close()  # only what the system does for a killed process
        self.start()

    def check(self):
        editor = self.session.editor
        found = {
            round(z.shape.centre[1]): {"name": z.name, "radius": z.shape.radius, "weight": z.weight}
            for z in editor.setup.zones
        }
        assert found == self.zones
        assert {n: s.band for n, s in enumerate(editor.setup.loudspeakers) if s.band} == self.bands
        assert [c for c in self.comments if editor.document.text.count(c) != 1] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_accepted_edit_and_no_comment_is_lost(tmp_path, seed):
    job = Job(tmp_path, seed)
    for _ in range(120):
        job.step()
        job.check()
    assert len(job.accepted) >= 8 and len(job.comments) > 30


@pytest.mark.parametrize(
    ("ours", "theirs", "both"),
    [
        ("aBcd", "abCd", "aBCd"),
        ("abcdx", "xabcd", "xabcdx"),
        ("aBcd", "aBcD", "aBcD"),
        ("aBcd", "aXcd", None),
        ("abxcd", "abycd", None),
        ("ad", "abcxd", None),  # a key for a table that has gone
    ],
)
def test_changes_to_different_lines_are_joined(ours, theirs, both):
    base, ours, theirs = ("\n".join(text) for text in ("abcd", ours, theirs))
    assert merged(base, ours, theirs) == merged(base, theirs, ours) == (both and "\n".join(both))


def test_an_edit_of_another_setup_is_refused_and_no_studio_is_its_own_rival(tmp_path):
    session = Session(Folder(tmp_path), Mock())
    session.answers["new"]({})
    revision = session.editor.document.revision
    session.answers["new"]({})
    assert (session.editor.document.path.name, session.editor.state()["remarks"]) == (
        "setup.toml",
        [],
    )
    assert (
        "Another setup" in session.answers["text"]({"revision": revision, "text": "#"})["conflict"]
    )
    with pytest.raises(SfsrenderError, match="Another setup"):
        session.answers["save"]({"revision": revision, "overwrite": True})
    assert (session.editor.document.text, list(tmp_path.iterdir())) == ("", [])
