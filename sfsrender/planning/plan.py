"""A job in; an ordinary setup out, with what it gives beside the alternatives."""

import gc
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.logs import without_warnings
from sfsrender.base.progress import Progress, no_progress
from sfsrender.base.subjects import about
from sfsrender.base.threads import one_thread
from sfsrender.evaluation.scoring.heard import as_heard
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.planning.layout import Planner
from sfsrender.planning.panels import Panelling, check_treatment
from sfsrender.planning.sites import FIXED, Regions, Sites, bounds, with_fixed_walls
from sfsrender.planning.text import placed_text
from sfsrender.scene.checks import KeyProblem
from sfsrender.scene.placement import Job, Treatment
from sfsrender.scene.room import Panel
from sfsrender.scene.setup import Setup
from sfsrender.scene.setup_file import reading_job
from sfsrender.synthesis.designer import design_in_full

_log = logging.getLogger(__name__)

_PLACING = "Placing the loudspeakers"
_REFINEMENTS = 2  # searches near the layout; a third gains under 0.1 dB
_SHARES = (0.25, 0.5, 0.75, 1.5, 2.0)  # of the counts, at which the result is estimated

Watch = Callable[[Real, Sequence[Panel]], None]
"""Called with the positions (n, 3) of the loudspeakers placed so far, and the panels laid."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What ``place`` chose.

    Attributes:
        text: The job's text as an ordinary setup.
        setup: What that text means.
        positions: For each placement, (count, 3).
        panels: Those that were laid. They come last in the room's.
        search: For ``compare``. It holds megabytes, so let it go with the plan.
    """

    job: Job
    text: str
    setup: Setup
    positions: list[Real]
    panels: list[Panel]
    search: "_Search"


@dataclass(frozen=True, eq=False)
class Comparison:
    """A plan beside its alternatives.

    Attributes:
        designs: The scores as heard of an ordinary design: for the "regular" layout with no new
            panels, and for what was "chosen".
        loudspeakers, panels: For other counts, the estimated decibels over the plan's result.
        moving: For zones that move, the estimated mean and least contrast over their regions, with
            the "regular" and the "chosen" layout.
    """

    designs: dict[str, Summary]
    loudspeakers: dict[int, float]
    panels: dict[int, float]
    moving: dict[str, tuple[float, float]]


def place(
    text: str,
    path: Path,
    *,
    confined: bool = False,
    progress: Progress = no_progress,
    watch: Watch | None = None,
) -> Plan:
    """Plan the job in ``text``. The same job gives the same plan.

    ``path`` and ``confined`` are as in ``parse_setup``.
    """
    with reading_job(text, path, confined=confined) as stated, one_thread():
        _check(stated)
        job = with_fixed_walls(stated)
        search = _Search(job, progress, watch or (lambda *_: None))
        positions = search.layout.by_placement(len(job.placements))
        panels = search.panelling.panels if search.panelling else []
        setup = job.setup(positions, panels)
    corner = None if job is stated else job.keys["room"].corner
    text = placed_text(text, positions, panels, corner)
    return Plan(job, text, setup, positions, panels, search)


def _check(job: Job) -> None:
    if not job.placements and not job.treatment:
        raise SfsrenderError(
            "There is nothing to place. Add a [[placement]] with a 'count', a 'spacing' and a "
            "'region', or a [treatment] with a 'count' of panels."
        )
    if job.keys.get("calibration") or any(zone.responses for zone in job.keys["zones"]):
        raise KeyProblem(
            "responses",
            "Measured responses hold only for the loudspeakers and the room as they were. To plan "
            "a change, remove them, give each zone a shape, and describe the [room].",
        )
    if (count := sum(placement.count for placement in job.placements)) > limits.PLACED:
        raise KeyProblem("count", f"{limits.PLACED} loudspeakers can be placed, not {count}.")
    if (radiation := job.keys.get("radiation")) and radiation.radius and job.placements:
        low, high = bounds(job)
        centre = np.array(radiation.centre or (low + high) / 2)
        if ground := job.keys.get("ground"):
            centre[2] = ground.z
        reach = np.linalg.norm(np.maximum(high - centre, centre - low))
        if reach >= radiation.radius:
            raise KeyProblem(
                "radius",
                f"The regions reach outside the radiation sphere of radius {radiation.radius:g} m. "
                f"Raise 'radius' in [radiation] to over {reach:.3g}, or leave it out.",
            )


class _Search:
    """Plans a job when it is made, and keeps what the comparisons need."""

    def __init__(self, job: Job, progress: Progress, watch: Watch) -> None:
        self._progress, self._watch = progress, watch
        regions = Regions(job)
        self.layout = self.regular = regions.regular
        self.regular_setup = job.setup(self.regular.by_placement(len(job.placements)))
        if job.treatment:
            check_treatment(job.treatment, self.regular_setup)
        self.planner = Planner(job, regions, self.regular_setup)
        self.planner.heed_requests(self.regular)
        if job.placements:
            self._place_loudspeakers()
        self.panelling = self._lay_panels(job.treatment) if job.treatment else None

    def _show(self, layout: Sites, panels: Sequence[Panel] = ()) -> None:
        self._watch(layout.positions[layout.groups != FIXED], panels)

    def _place_loudspeakers(self) -> None:
        def grown(layout: Sites) -> None:
            self._progress(_PLACING, len(layout) / len(self.regular) / 2)
            self._show(layout)

        self._progress(_PLACING, 0.0)
        self.layout = self.planner.searched(self.regular, grown)
        for turn in range(1, _REFINEMENTS + 1):
            self._progress(_PLACING, (1 + turn / (_REFINEMENTS + 1)) / 2)
            self._show(self.layout)
            self.layout = self.planner.refined(self.layout, turn)
        self._show(self.layout)

    def _lay_panels(self, treatment: Treatment) -> Panelling:
        self._progress("Laying the panels", 0.0)
        panelling = Panelling(self.planner, self.layout, treatment)
        for count in range(1, len(panelling.panels) + 1):
            self._show(self.layout, panelling.panels[:count])
        if len(panelling.panels) < treatment.count:
            _log.warning(
                "%d of the %d panels were laid. No free place is left where one would absorb more "
                "of the unwanted sound than the surface does.",
                len(panelling.panels),
                treatment.count,
                extra=about(key="treatment"),
            )
        return panelling


def compare(plan: Plan, progress: Progress = no_progress) -> Comparison:
    """Design for the plan and for the regular layout, and estimate what other counts would give."""
    search, by_loudspeakers, by_panels, moving = plan.search, {}, {}, {}
    progress("Trying other counts", 0.0)
    with one_thread():
        if plan.positions:
            others = search.planner.with_other_counts(_SHARES)
            own, regular, *rest = search.planner.estimates([search.layout, search.regular, *others])
            found = {len(other): e.contrast for other, e in zip(others, rest, strict=True)}
            by_loudspeakers = {n: level - found[len(search.layout)] for n, level in found.items()}
            if len(own.contrasts) > 1:
                for name, estimate in (("regular", regular), ("chosen", own)):
                    moving[name] = estimate.contrast, float(estimate.contrasts.min())
        if search.panelling and plan.panels:
            counts = [math.ceil(share * len(plan.panels)) for share in (0, 1, *_SHARES)]
            by_panels = search.panelling.gains(counts)
    progress("Designing and scoring", 0.0)
    with without_warnings("sfsrender"):
        regular_scores = _scores(search.regular_setup)
    gc.collect()  # that design's matrices lie in reference cycles, and would double the memory
    progress("Designing and scoring", 0.5)
    designs = {"regular": regular_scores, "chosen": _scores(plan.setup)}
    return Comparison(designs, by_loudspeakers, by_panels, moving)


def _scores(setup: Setup) -> Summary:
    design = design_in_full(setup)
    return as_heard(design.model, design.bank).summary
