"""The few figures that say what a design achieved."""

from dataclasses import dataclass

import numpy as np

from sfsrender.base.arrays import Complex, power_db
from sfsrender.synthesis.problem import quadratic
from sfsrender.synthesis.task import Task


@dataclass(frozen=True)
class Outcome:
    """One programme's finished filters, at the control points and the bins of ``band``.

    Attributes:
        levels_db: By zone: against its wanted level, or for a quiet zone against the bright ones.
        errors_db: By bright zone: the mean squared amplitude error, against the wanted level.
        saving_db: Weighted radiation under that of the best single loudspeaker.
        feed: The loudspeakers, counted from 0, that play above the band.
    """

    band: tuple[float, float]
    levels_db: dict[str, float]
    errors_db: dict[str, float]
    saving_db: float | None
    feed: list[int]


def outcome_of(task: Task, response: Complex, feed: list[int]) -> Outcome:
    """``response`` is that of the filters at the design bins."""
    physics, band = task.physics, task.physics.plan.in_band
    found = [np.abs(t[band] @ response[band, :, np.newaxis])[..., 0] for t in physics.transfers]
    bright = np.mean([np.mean(found[z] ** 2) for z in task.bright])
    levels, errors = {}, {}
    for z, zone in enumerate(physics.model.setup.zones):
        wanted = task.amplitudes[band, z : z + 1]
        reference = np.mean(wanted**2) if z in task.bright else bright
        levels[zone.name] = float(power_db(np.mean(found[z] ** 2)) - power_db(reference))
        if z in task.bright:
            errors[zone.name] = float(power_db(np.mean((found[z] - wanted) ** 2) / reference))
    saving = None
    if physics.radiation is not None:
        best = task.least_usable(np.einsum("kll->kl", physics.radiation).real / task.speaker_energy)
        single = (best * quadratic(task.bright_gram, response))[band].sum()
        saving = float(power_db(single / quadratic(physics.radiation, response)[band].sum()))
    return Outcome((physics.plan.low, physics.plan.high), levels, errors, saving, feed)
