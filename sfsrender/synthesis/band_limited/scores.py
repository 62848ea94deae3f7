"""The few figures that say what a design achieved."""

import numpy as np

from sfsrender.base.arrays import Complex, power_db
from sfsrender.synthesis.band_limited.programme import ProgrammeTerms
from sfsrender.synthesis.result import InBandScores
from sfsrender.synthesis.solvers.problem import quadratic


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
        power = np.einsum("kll->kl", matrices.radiation).real
        best = terms.of_best_single(power, terms.speaker_energy)
        single = (best * quadratic(terms.bright_gram, response))[band].sum()
        saving = float(power_db(single / quadratic(matrices.radiation, response)[band].sum()))
    return InBandScores((terms.settings.low, terms.settings.high), levels, errors, saving, feed)
