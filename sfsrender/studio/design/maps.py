"""Keeps each page's map up to date: a coarse one at once, and a fine one when things rest."""

import threading
from dataclasses import replace
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.studio import notices
from sfsrender.studio.choice import Choice
from sfsrender.studio.design.designs import Design
from sfsrender.studio.design.slices import FINE, QUICK, MapView, Quality, field_map
from sfsrender.studio.server.channel import Channel, Channels
from sfsrender.studio.worker import Worker

_REST = 0.1  # seconds without a change before the fine map starts


class Maps:
    def __init__(self, pages: Channels) -> None:
        self._pages, self._lock = pages, threading.Lock()
        self._views: dict[Channel, MapView] = {}
        self._sent: dict[Channel, tuple[MapView, Design | None, Quality]] = {}
        self._current: Design | None = None
        self._pinned: Design | None = None
        self._followed: Design | None = None
        self._choice = Choice()
        self._quick, self._fine = Worker("coarse maps", steady=True), Worker("fine maps")

    def look(self, page: Channel, view: MapView) -> None:
        with self._lock:
            self._views = {p: v for p, v in self._views.items() if p in self._pages} | {page: view}
            self._sent = {p: sent for p, sent in self._sent.items() if p in self._views}
        self._start()

    def show(self, design: Design | None, progress: Progress | None = None) -> None:
        """With ``progress``, the coarse maps are made on this thread, before the next draft."""
        self._current, self._followed = design, None
        if progress:
            self._fine.submit(None)
            self._coarse(progress)
        else:
            self._start()

    def choose(self, choice: Choice) -> None:
        """Show that programme, in every design that has it."""
        if choice.name != self._choice.name:
            self._choice = choice
            self._start()

    def pin(self, design: Design | None) -> None:
        self._pinned = design
        self._start()

    def follow(self, design: Design | None) -> None:
        """Show the design for the tracked listeners' places, in place of the current one."""
        self._followed = design
        self._start()

    def close(self) -> None:
        self._quick.close()
        self._fine.close()

    def _start(self) -> None:
        self._fine.submit(None)
        self._quick.submit(self._coarse)

    def _coarse(self, progress: Progress) -> None:
        self._send(QUICK, progress)
        self._fine.submit(lambda progress: self._send(FINE, progress), _REST)

    def _design(self, view: MapView) -> Design | None:
        return self._pinned if view.source == "pinned" else self._followed or self._current

    def _send(self, quality: Quality, progress: Progress) -> None:
        for page, asked in self._views.items():
            design, choice = self._design(asked), self._choice
            programme = choice.input_of(design.bank) if design else 0
            if programme is None and asked.source != "pinned":
                continue  # it is new, and its design is on the way
            view = replace(asked, programme=-1 if programme is None else programme)
            done = self._sent.get(page) in ((view, design, FINE), (view, design, quality))
            if done or page not in self._pages or (quality is FINE and design and design.draft):
                continue
            found: dict[str, Any] | None = None
            if programme is None:
                found = {"note": f"The pinned design has no '{choice.name}'", "slices": {}}
            elif design:
                found = _map(design, view, quality, progress)
            with self._lock:
                if design is self._design(view) and self._sent.get(page) != (view, design, FINE):
                    self._sent[page] = view, design, quality
                    if found and design is self._followed:
                        found["note"] = "As tracked; the figures are for the stated places"
                    page.post("map", found and design and found | _about(design, quality))


def _map(design: Design, view: MapView, quality: Quality, progress: Progress) -> dict[str, Any]:
    try:
        with notices.collected():
            return field_map(design, view, quality, progress)
    except SfsrenderError as error:
        return {"note": str(error), "slices": {}}


def _about(design: Design, quality: Quality) -> dict[str, Any]:
    return {"serial": design.serial, "weighting": design.weighting, "fine": quality is FINE}
