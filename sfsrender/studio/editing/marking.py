"""Puts each notice at the thing that it is about."""

from typing import Any

from sfsrender.scene.setup import Setup
from sfsrender.scene.tables import keys_of
from sfsrender.studio.editing.forms import TABLES
from sfsrender.studio.editing.identities import Identities
from sfsrender.studio.editing.text import LISTS
from sfsrender.studio.notices import Notice

_TABLE_OF_KEY = {
    **{key: name for name in ("radiation", "room", "design") for key in keys_of(TABLES[name])},
    **{key: key if key in TABLES else "setup" for key in keys_of(Setup) if key not in LISTS},
}
_LIST_OF_HEADER = {**{name: name for name in LISTS}, "room.panels": "panels"}


def marked(notice: Notice, identities: Identities) -> dict[str, Any]:
    """As a page takes it: ``id`` is the thing, ``key`` its field, and ``line`` that of the text."""
    return {
        "level": notice.level,
        "text": notice.text,
        "id": _thing(notice, identities),
        "key": notice.subject.key,
        "line": notice.line,
    }


def _thing(notice: Notice, identities: Identities) -> str | None:
    subject = notice.subject
    if notice.table in _LIST_OF_HEADER:
        return identities.id_at(f"{_LIST_OF_HEADER[notice.table]}/{notice.entry}")
    if notice.table:
        return notice.table
    if subject.loudspeaker:
        return identities.id_at(f"channel/{subject.loudspeaker}")
    if subject.zone:
        head = subject.zone.rpartition(".")[0]  # after which an ear is named
        return identities.named("zones", subject.zone) or identities.named("zones", head)
    return _TABLE_OF_KEY.get(subject.key or "")
