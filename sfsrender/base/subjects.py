"""What a warning or an error is about, so that a front end can show it at that thing.

A warning:  ``_log.warning("...", extra=about(zone=zone.name, key="contrast_db"))``
An error:   ``raise SfsrenderError("...").about(loudspeaker=3)``
"""

import logging
from dataclasses import dataclass


@dataclass(frozen=True)
class Subject:
    """The thing that the user should change. Any part may be unknown.

    Attributes:
        zone: Its name.
        loudspeaker: Its channel, counted from 1 as in the message.
        key: Of the setup file, without its table, such as "max_gain_db". Or a table: "room".
    """

    zone: str | None = None
    loudspeaker: int | None = None
    key: str | None = None


def about(
    *, zone: str | None = None, loudspeaker: int | None = None, key: str | None = None
) -> dict[str, Subject]:
    """The ``extra`` of a logging call."""
    return {"subject": Subject(zone, loudspeaker, key)}


def subject_of(record: logging.LogRecord) -> Subject:
    return getattr(record, "subject", Subject())
