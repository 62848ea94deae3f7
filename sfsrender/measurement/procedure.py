"""A whole measurement: each position in turn, then the files."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.base.progress import Progress
from sfsrender.measurement.channels import ChannelCheck, check_channels, live_microphones, snr_db
from sfsrender.measurement.checkpoint import Checkpoint
from sfsrender.measurement.duplex import Duplex, Wiring, find_wiring
from sfsrender.measurement.plan import MeasurementPlan
from sfsrender.measurement.position import Position, measure_position
from sfsrender.measurement.result_files import new_files, write_results
from sfsrender.measurement.signal_path import SignalPath, seconds_per_loudspeaker
from sfsrender.measurement.sweep import LEAD

_log = logging.getLogger(__name__)


class PlannedPosition(NamedTuple):
    """One position. ``number`` and ``of`` count within its zone; ``points`` may be unknown."""

    zone: str
    number: int
    of: int
    points: Real | None
    is_head: bool


class PositionLevels(NamedTuple):
    """The peak at one position, and the signal-to-noise ratio of its worst and best loudspeaker."""

    peak: float
    snr_db: tuple[float, float]


class Prompts(NamedTuple):
    """Calls to the user interface. ``before`` returns once the microphones are placed."""

    before: Callable[[PlannedPosition], None]
    during: Callable[[], AbstractContextManager[Progress]]
    after: Callable[[PositionLevels], None]


def measure(
    plan: MeasurementPlan, folder: Path, prompts: Prompts
) -> tuple[Path, list[ChannelCheck]]:
    """Measure what ``folder`` still lacks. Returns the new setup, and what was found."""
    options, total = plan.options, sum(zone.positions for zone in plan.zones)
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
        "earlier measurements": plan.earlier or None,
        "places": np.asarray(plan.zones[0].points).tolist() if plan.is_calibration else None,
    }
    checkpoint = Checkpoint(folder, settings)
    existing = [path for path in new_files(folder, plan) if path.exists()]
    # With every position saved, such files come from an interrupted final write.
    if existing and len(checkpoint.positions) < total:
        raise SfsrenderError(
            f"{existing[0]} exists already, and a measurement is never replaced. "
            "Choose another folder."
        )
    if checkpoint.positions:
        _log.info("Resuming after %d of %d positions.", len(checkpoint.positions), total)
    try:
        with checkpoint.opened():
            if len(checkpoint.positions) < total:
                _sweep(plan, wiring, checkpoint, prompts)
            checks = check_channels(checkpoint.positions, wiring, plan.is_calibration)
            setup = write_results(folder, plan, checkpoint.positions, wiring.sample_rate)
            checkpoint.discard()
    except BaseException:
        if checkpoint.positions:
            saved = len(checkpoint.positions)
            _log.info("%d of %d positions are saved. Run the same command to resume.", saved, total)
        raise
    return setup, checks


def _planned_positions(plan: MeasurementPlan) -> list[PlannedPosition]:
    return [
        PlannedPosition(zone.name, index + 1, zone.positions, zone.points_at(index), zone.is_head)
        for zone in plan.zones
        for index in range(zone.positions)
    ]


def _check_size(plan: MeasurementPlan, sample_rate: int) -> None:
    """Of the result, so that no one measures for an hour what could not be saved or read."""
    each = len(plan.channels) * len(plan.microphones) * sample_rate * (plan.options.length + LEAD)
    counts = [zone.positions for zone in plan.zones]
    fix = "Lower --length or --positions."
    if 8 * each * max(counts) > limits.DATA_BYTES:
        raise SfsrenderError(
            f"The responses of one zone could take {8 * each * max(counts) / 2**30:.1f} GB, and "
            f"the limit is {limits.DATA_BYTES >> 30} GB. {fix}"
        )
    require_memory(each * (4 * sum(counts) + 24 * max(counts)), "This measurement", fix)


def _sweep(plan: MeasurementPlan, wiring: Wiring, checkpoint: Checkpoint, prompts: Prompts) -> None:
    options, sweeps = plan.options, plan.sweeps(wiring.sample_rate)
    seconds = (len(sweeps) + 2) * seconds_per_loudspeaker(options.sweep, options.length)
    _log.info(
        "Sweeps at %g dBFS through '%s' at %d Hz. Each position takes about %.0f s.",
        options.level,
        wiring.output,
        wiring.sample_rate,
        seconds,
    )
    with Duplex(wiring, options.block) as duplex:
        path = SignalPath(duplex, sweeps, options.length)
        for place in _planned_positions(plan)[len(checkpoint.positions) :]:
            prompts.before(place)
            latency = checkpoint.positions[-1].latency if checkpoint.positions else None
            with prompts.during() as progress:
                position = measure_position(path, latency, progress)
            if place.is_head and not live_microphones(position).all():
                raise SfsrenderError(
                    "The microphone at one ear is dead. Check its cable and phantom power, and run "
                    "the same command again."
                )
            checkpoint.add(position)
            prompts.after(_levels(position, wiring))


def _levels(position: Position, wiring: Wiring) -> PositionLevels:
    live = live_microphones(position)
    for channel in np.array(wiring.microphones)[~live]:
        _log.warning(
            "The microphone on input %d is dead, and is left out at this position. "
            "Check its cable and phantom power.",
            channel,
        )
    ratios = [*map(snr_db, position.signal[live].sum(axis=0), position.noise[live].sum(axis=0))]
    return PositionLevels(position.peak, (min(ratios), max(ratios)))
