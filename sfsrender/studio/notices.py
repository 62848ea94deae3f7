"""The errors and warnings of the command line, each at the thing that it is about."""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypedDict

from sfsrender.scene.options import DesignOptions
from sfsrender.scene.radiation import Radiation
from sfsrender.scene.setup import Setup
from sfsrender.scene.tables import SetupError, canonical, keys_of

_KEY_OWNERS = {
    key: id_
    for id_, kind in (("setup", Setup), ("radiation", Radiation), ("design", DesignOptions))
    for key in keys_of(kind)
}
_thread = threading.local()


class Notice(TypedDict):
    """``id`` is the thing that it is about, ``key`` the field, and ``line`` that of the text."""

    level: str
    text: str
    id: str | None
    key: str | None
    line: int | None


def notice(level: str, text: str, zones: Sequence[str] = ()) -> Notice:
    """Placed at the first loudspeaker, zone or key that ``text`` names."""
    key = next((word for word in re.findall(r"'(\w+)'", text) if word in _KEY_OWNERS), None)
    places = [(text.find(f"'{name}'"), f"zones/{index}") for index, name in enumerate(zones)]
    if loudspeaker := re.search(r"[Ll]oudspeaker (\d+)", text):
        places.append((loudspeaker.start(), f"channel/{loudspeaker[1]}"))
    named = min((place for place in places if place[0] >= 0), default=None)
    id_ = named[1] if named else _KEY_OWNERS.get(key or "")
    return Notice(level=level, text=text, id=id_, key=None if named else key, line=None)


def problem(error: SetupError, zones: Sequence[str]) -> Notice:
    found = notice("error", error.message, zones)
    found["line"] = error.line
    if error.table:
        listed = error.table in ("loudspeakers", "zones", "programmes")
        found["id"] = f"{error.table}/{error.index}" if listed else error.table
    if error.key:
        found["key"] = canonical(error.key)
    return found


@contextmanager
def collected(zones: Sequence[str]) -> Iterator[list[Notice]]:
    """Gather what this thread logs, once the block has ended. It needs `diverting`."""
    records: list[logging.LogRecord] = []
    notices: list[Notice] = []
    _thread.records = records
    try:
        yield notices
    finally:
        _thread.records = None
        levels = {record.getMessage(): record.levelno for record in records}
        for text, level in levels.items():
            notices.append(notice("warning" if level >= logging.WARNING else "note", text, zones))


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not _uncollected(record):
            _thread.records.append(record)


def _uncollected(record: logging.LogRecord) -> bool:
    return getattr(_thread, "records", None) is None or record.levelno >= logging.ERROR


@contextmanager
def diverting() -> Iterator[None]:
    """Keep what is `collected` off the terminal, where each step of a drag would repeat it."""
    log, collector = logging.getLogger("sfsrender"), _Collector(logging.INFO)
    others = list(log.handlers)
    for handler in others:
        handler.addFilter(_uncollected)
    log.addHandler(collector)
    try:
        yield
    finally:
        log.removeHandler(collector)
        for handler in others:
            handler.removeFilter(_uncollected)
