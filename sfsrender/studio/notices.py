"""The errors and warnings of the command line, gathered for the page."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.subjects import Subject, subject_of
from sfsrender.scene.checks import KeyProblem
from sfsrender.scene.tables import SetupError, canonical
from sfsrender.studio.server.channel import explained

_thread = threading.local()


class Notice(NamedTuple):
    """``level`` is "error", "warning" or "note". The editor finds the thing that it is about.

    Attributes:
        table, entry, line: Where in the text a mistake stands, if that is known.
    """

    level: str
    text: str
    subject: Subject = Subject()
    table: str | None = None
    entry: int = 0
    line: int | None = None


def problem(error: Exception) -> Notice:
    subject = error.subject if isinstance(error, SfsrenderError) else Subject()
    if isinstance(error, KeyProblem | SetupError) and error.key:
        subject = replace(subject, key=canonical(error.key))
    if isinstance(error, SetupError):
        return Notice("error", error.message, subject, error.table, error.index, error.line)
    return Notice("error", explained(error), subject)


@contextmanager
def collected() -> Iterator[list[Notice]]:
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
            notices.append(Notice(level, text, subject_of(record)))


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
