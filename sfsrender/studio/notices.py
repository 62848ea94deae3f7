"""The errors and warnings of the command line, each at the thing that it is about."""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypedDict

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.subjects import Subject, subject_of
from sfsrender.scene.checks import KeyProblem
from sfsrender.scene.options import DesignOptions
from sfsrender.scene.radiation import Radiation
from sfsrender.scene.room import Room
from sfsrender.scene.setup import Setup
from sfsrender.scene.tables import SetupError, canonical, keys_of
from sfsrender.studio.server.channel import explained

_TABLES = {"setup": Setup, "radiation": Radiation, "room": Room, "design": DesignOptions}
_KEY_OWNERS = {key: id_ for id_, kind in _TABLES.items() for key in keys_of(kind)}
_KEY_OWNERS |= {name: name for name in (*_TABLES, "ground", "tracking", "floor_plan")}
_thread = threading.local()


class Notice(TypedDict):
    """``id`` is the thing that it is about, ``key`` the field, and ``line`` that of the text."""

    level: str
    text: str
    id: str | None
    key: str | None
    line: int | None


def notice(
    level: str, text: str, subject: Subject | None = None, zones: Sequence[str] = ()
) -> Notice:
    """Placed at the loudspeaker of its ``subject``, or else at its zone, or else at its key."""
    subject = subject or Subject()
    if subject == Subject():
        subject = _named_in(text, zones)
    # An ear is named after its head.
    zone = subject.zone if subject.zone in zones else (subject.zone or "").rpartition(".")[0]
    id_: str | None
    if subject.loudspeaker:
        id_ = f"channel/{subject.loudspeaker}"
    elif zone in zones:
        id_ = f"zones/{zones.index(zone)}"
    else:
        id_ = _KEY_OWNERS.get(subject.key or "")
    return Notice(level=level, text=text, id=id_, key=subject.key, line=None)


def _named_in(text: str, zones: Sequence[str]) -> Subject:
    if loudspeaker := re.search(r"[Ll]oudspeaker (\d+)", text):
        return Subject(loudspeaker=int(loudspeaker[1]))
    words = re.findall(r"'([^']+)'", text)
    zone = next((word for word in words if word in zones), None)
    return Subject(zone=zone, key=next((word for word in words if word in _KEY_OWNERS), None))


def problem(error: Exception, zones: Sequence[str]) -> Notice:
    subject = error.subject if isinstance(error, SfsrenderError) else Subject()
    if isinstance(error, KeyProblem) and not subject.key:
        subject = replace(subject, key=canonical(error.key))
    if not isinstance(error, SetupError):
        return notice("error", explained(error), subject, zones)
    found = notice("error", error.message, subject, zones)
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
        for text, record in {record.getMessage(): record for record in records}.items():
            level = "warning" if record.levelno >= logging.WARNING else "note"
            notices.append(notice(level, text, subject_of(record), zones))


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
