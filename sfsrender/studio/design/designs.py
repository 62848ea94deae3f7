"""Designs each new setup in the background: a draft at once, and then the full design."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from sfsrender.acoustics.field import FINE, QUICK
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.evaluation.field.maps import typical_frequencies
from sfsrender.evaluation.frequencies import playing_band
from sfsrender.evaluation.scoring.heard import Heard, as_heard, default_weighting
from sfsrender.evaluation.spectra import Spectrum
from sfsrender.scene.record import setup_record
from sfsrender.scene.setup import Setup
from sfsrender.studio import notices
from sfsrender.studio.worker import Worker
from sfsrender.synthesis.designer import design_in_full, is_causal

_REST = 0.15  # seconds without an edit before the full design starts
_SCORING_PERIOD = 0.5  # seconds between the figures of drafts while edits keep coming
_PROGRESS_PERIOD = 0.25  # seconds


@dataclass(eq=False)
class Design:
    """A bank and the setup that it was made for. Later designs have a higher ``serial``."""

    serial: int
    draft: bool
    setup: Setup
    model: Model
    bank: FilterBank
    notices: list[notices.Notice]
    _heard: Heard | None = field(default=None, repr=False)

    @property
    def weighting(self) -> str:
        return default_weighting(self.model, self.bank.sample_rate)

    def typical_frequencies(self, programme: int, count: int) -> Real:
        """Over which the mean power is the weighted level of pink noise."""
        band = playing_band(self.model, self.bank.sample_rate)
        return typical_frequencies(Spectrum("pink"), self.weighting, programme, band, count)

    def heard(self, progress: Progress) -> Heard:
        if self._heard is None:
            self._heard = as_heard(
                self.model, self.bank, detail=QUICK if self.draft else FINE, progress=progress
            )
        return self._heard


class Audience(Protocol):
    """Is told of each design, on the designer's threads."""

    def designed(self, design: Design, progress: Progress) -> None: ...

    def scored(self, design: Design, heard: Heard) -> None: ...

    def finished(self, design: Design, progress: Progress) -> None:
        """The full design is scored, so there is time for more until the next edit."""

    def activity(self, activity: dict[str, Any]) -> None: ...


class Designer:
    """A newer setup cancels the work on an older one.

    Attributes:
        latest: The newest design, which may be of an earlier setup.
    """

    def __init__(self, audience: Audience) -> None:
        self._audience, self._lock = audience, threading.RLock()
        self._drafts, self._full = Worker("drafts", steady=True), Worker("designs")
        self._record: dict[str, Any] | None = None
        self._revision = self._first_revision = self._scored = 0
        self._scored_at = self._reported_at = 0.0
        self.latest: Design | None = None

    @property
    def finished(self) -> Design | None:
        """The full design of the newest setup, once there is one."""
        latest = self.latest
        return latest if latest and latest.serial == _serial(self._revision, False) else None

    def update(self, setup: Setup | None) -> None:
        """Design ``setup`` unless its figures would be those of the last one. None only cancels."""
        record = setup_record(setup) | {"speech": setup.speech} if setup else None
        with self._lock:
            if record == self._record:
                return
            self._record = record
            self._revision += 1
            self._full.submit(None)
            self._drafts.submit(None)
            if setup and is_causal(setup):
                self._drafts.submit(partial(self._draft, self._revision, setup))
            elif setup:  # the bin-by-bin designer has no quicker form
                self._full.submit(partial(self._refine, self._revision, setup), _REST)
            self._audience.activity({"state": "designing" if setup else "failed"})

    def forget(self) -> None:
        """Another file is opened, so no earlier design may be shown or played any more."""
        with self._lock:
            self.update(None)
            self.latest, self._first_revision = None, self._revision + 1

    def close(self) -> None:
        self.forget()
        self._drafts.close()
        self._full.close()

    def _draft(self, revision: int, setup: Setup, progress: Progress) -> None:
        try:
            design = self._design(revision, setup, True, progress)
            due = not self._drafts.behind or time.monotonic() > self._scored_at + _SCORING_PERIOD
            if due:
                self._score(design, progress)
                self._if_newest(revision, lambda: self._audience.activity({"state": "refining"}))
        except SfsrenderError:
            pass  # a refusal: the full design may succeed, and otherwise says why not
        finally:  # any other fault is ours, and the worker logs it
            job = partial(self._refine, revision, setup)
            self._if_newest(revision, lambda: self._full.submit(job, _REST))

    def _refine(self, revision: int, setup: Setup, cancel: Progress) -> None:
        def report(activity: dict[str, Any]) -> None:
            self._if_newest(revision, lambda: self._audience.activity(activity))

        def progress(step: str, fraction: float) -> None:
            cancel(step, fraction)
            if time.monotonic() > self._reported_at + _PROGRESS_PERIOD:
                self._reported_at = time.monotonic()
                state = "refining" if self._scored == _serial(revision, True) else "designing"
                report({"state": state, "step": step, "fraction": float(fraction)})

        try:
            design = self._design(revision, setup, False, progress)
            self._score(design, progress)
        except Exception as error:
            report({"state": "failed", "notice": notices.problem(error)})
        else:
            report({"state": "done"})
            self._audience.finished(design, cancel)

    def _design(self, revision: int, setup: Setup, draft: bool, progress: Progress) -> Design:
        with notices.collected() as found:
            result = design_in_full(setup, progress, draft=draft)
        design = Design(_serial(revision, draft), draft, setup, result.model, result.bank, found)
        with self._lock:
            if revision >= self._first_revision and design.serial > getattr(
                self.latest, "serial", 0
            ):
                self.latest = design
        if self.latest is design:
            self._audience.designed(design, progress)
        return design

    def _score(self, design: Design, progress: Progress) -> None:
        with notices.collected() as found:
            heard = design.heard(progress)
        design.notices += [notice for notice in found if notice not in design.notices]
        with self._lock:
            if self.latest is design:
                self._scored = design.serial
                self._audience.scored(design, heard)
        self._scored_at = time.monotonic()

    def _if_newest(self, revision: int, act: Callable[[], None]) -> None:
        with self._lock:
            if revision == self._revision:
                act()


def _serial(revision: int, draft: bool) -> int:
    return 2 * revision + (not draft)
