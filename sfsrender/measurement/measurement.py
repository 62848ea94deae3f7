"""A whole measurement: position after position, then the files."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.measurement.duplex import Duplex, Wiring, find_wiring
from sfsrender.measurement.findings import Finding, examine, live_microphones, snr_db
from sfsrender.measurement.notebook import Notebook
from sfsrender.measurement.plan import Plan
from sfsrender.measurement.position import UNREPORTED_LATENCY, Position, measure_position
from sfsrender.measurement.results import result_files, write_results
from sfsrender.measurement.sweep import LEAD

_log = logging.getLogger(__name__)


class Stop(NamedTuple):
    """One position. ``number`` and ``of`` count within its zone; ``points`` may be unknown."""

    zone: str
    number: int
    of: int
    points: Real | None


class Heard(NamedTuple):
    """The peak at one position, and the signal-to-noise ratio of its worst and best loudspeaker."""

    peak: float
    snr_db: tuple[float, float]


class Guide(NamedTuple):
    """The person at the microphones. ``before`` returns once they stand, or raises."""

    before: Callable[[Stop], None]
    during: Callable[[], AbstractContextManager[Progress]]
    after: Callable[[Heard], None]


def measure(plan: Plan, folder: Path, guide: Guide) -> tuple[Path, list[Finding]]:
    """Measure what ``folder`` still lacks. Returns the new setup, and what was found."""
    options, stops = plan.options, _stops(plan)
    wanted = plan.setup.sample_rate if plan.setup else 48000
    wiring = find_wiring(options.device, plan.channels, options.input, plan.microphones, wanted)
    _check_size(plan, wiring.sample_rate)
    settings = {
        "channels": plan.channels,
        "microphones": plan.microphones,
        "positions": [zone.positions for zone in plan.zones],
        "zones": [zone.name for zone in plan.zones],
        "sample rates": wiring.sample_rate,
        "bands": sorted({*plan.bands(wiring.sample_rate)}),
    }
    notebook = Notebook(folder, settings)
    taken = [path for path in result_files(folder, plan) if path.exists()]
    # With every position at hand, such files come from an ending that was cut short.
    if taken and len(notebook.positions) < len(stops):
        raise SfsrenderError(
            f"{taken[0]} exists already, and a measurement is never replaced. "
            "Choose another folder."
        )
    if notebook.positions:
        _log.info("Going on after %d of %d positions.", len(notebook.positions), len(stops))
    try:
        with notebook.opened():
            if len(notebook.positions) < len(stops):
                _sweep(plan, wiring, stops, notebook, guide)
            findings = examine(notebook.positions, wiring)
            setup = write_results(folder, plan, notebook.positions, wiring.sample_rate)
            notebook.discard()
    except BaseException:
        if notebook.positions:
            _log.info(
                "%d of %d positions are saved. Run the same command to go on.",
                len(notebook.positions),
                len(stops),
            )
        raise
    return setup, findings


def _stops(plan: Plan) -> list[Stop]:
    return [
        Stop(zone.name, index + 1, zone.positions, points)
        for zone in plan.zones
        for index, points in enumerate(
            [None] * zone.positions
            if zone.points is None
            else np.split(zone.points, zone.positions)
        )
    ]


def _check_size(plan: Plan, sample_rate: int) -> None:
    """Of the result, so that no one measures for an hour what could not be saved or read."""
    each = len(plan.channels) * len(plan.microphones) * sample_rate * (plan.options.length + LEAD)
    counts = [zone.positions for zone in plan.zones]
    fix = "Lower --length or --positions."
    if 8 * each * max(counts) > limits.DATA_BYTES:
        raise SfsrenderError(
            f"The responses of one zone could take {8 * each * max(counts) / 2**30:.1f} GB, and "
            f"the limit is {limits.DATA_BYTES >> 30} GB. {fix}"
        )
    limits.require_memory(each * (4 * sum(counts) + 24 * max(counts)), "This measurement", fix)


def _sweep(plan: Plan, wiring: Wiring, stops: list[Stop], notebook: Notebook, guide: Guide) -> None:
    options, sweeps = plan.options, plan.sweeps(wiring.sample_rate)
    seconds = (len(sweeps) + 2) * (options.sweep + options.length + UNREPORTED_LATENCY)
    _log.info(
        "Sweeps at %g dBFS through '%s' at %d Hz. Each position takes about %.0f s.",
        options.level,
        wiring.output,
        wiring.sample_rate,
        seconds,
    )
    with Duplex(wiring, options.block) as duplex:
        for stop in stops[len(notebook.positions) :]:
            guide.before(stop)
            latency = notebook.positions[-1].latency if notebook.positions else None
            with guide.during() as progress:
                position = measure_position(duplex, sweeps, options.length, latency, progress)
            notebook.add(position)
            guide.after(_heard(position, wiring))


def _heard(position: Position, wiring: Wiring) -> Heard:
    live = live_microphones(position)
    for channel in np.array(wiring.microphones)[~live]:
        _log.warning(
            "The microphone on input %d is dead, and is left out at this position. "
            "Check its cable and phantom power.",
            channel,
        )
    ratios = [*map(snr_db, position.signal[live].sum(axis=0), position.noise[live].sum(axis=0))]
    return Heard(position.peak, (min(ratios), max(ratios)))
