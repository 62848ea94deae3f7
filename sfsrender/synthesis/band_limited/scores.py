"""The few figures that say what a design achieved."""

from dataclasses import dataclass

import numpy as np

from sfsrender.base.arrays import Complex, power_db
from sfsrender.synthesis.band_limited.programme import ProgrammeTerms
from sfsrender.synthesis.solvers.problem import quadratic


@dataclass(frozen=True)
class InBandScores:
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


def in_band_scores(terms: ProgrammeTerms, response: Complex, feed: list[int]) -> InBandScores:
    """``response`` is that of the filters at the design bins."""
    matrices, band = terms.matrices, terms.settings.in_band
    found = [np.abs(t[band] @ response[band, :, np.newaxis])[..., 0] for t in matrices.transfers]
    bright = np.mean([np.mean(found[z] ** 2) for z in terms.bright])
    levels, errors = {}, {}
    for z, zone in enumerate(terms.setup.zones):
        wanted = terms.amplitudes[band, z : z + 1]
        reference = np.mean(wanted**2) if z in terms.bright else bright
        levels[zone.name] = float(power_db(np.mean(found[z] ** 2)) - power_db(reference))
        if z in terms.bright:
            errors[zone.name] = float(power_db(np.mean((found[z] - wanted) ** 2) / reference))
    saving = None
    if matrices.radiation is not None:
        best = terms.least_usable(
            np.einsum("kll->kl", matrices.radiation).real / terms.speaker_energy
        )
        single = (best * quadratic(terms.bright_gram, response))[band].sum()
        saving = float(power_db(single / quadratic(matrices.radiation, response)[band].sum()))
    return InBandScores((terms.settings.low, terms.settings.high), levels, errors, saving, feed)
