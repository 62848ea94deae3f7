"""A cost on the sound that distant loudspeakers waste, for a setup with no radiation term.

A far loudspeaker covers a zone a little more evenly than a near one, and fills the whole room to do
so. With nothing to count that sound, the solver would choose it.
"""

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real
from sfsrender.dsp.bands import band_means
from sfsrender.synthesis.causal.problem.cost import ExpectedCost

# Of the wanted energy, for wasting as much sound as the best loudspeaker alone would radiate.
_WEIGHT = 0.05
# Times that sound, which a loudspeaker may need to reach a zone before any counts as wasted.
_ALLOWED = 1.25
_ALLOWED_WITH_QUIET = 4.0  # the ends of an array help to cancel, however little they deliver
WEAK_RESPONSE = 10 ** (-12 / 10)  # of its passband's power; below it a loudspeaker no longer works


def waste_weights(model: Model, cost: ExpectedCost) -> Real | None:
    """On each driving signal's power, (bins, loudspeakers). None if no loudspeaker is distant."""
    sources, frequencies = model.sources, cost.settings.frequencies
    if sources is None or model.has_measurements:
        return None
    emitted = np.abs(sources.responses(frequencies)) ** 2 + 1e-30
    passband = 1.0 if sources.sensitivities is None else np.abs(sources.sensitivities) ** 2 + 1e-30
    working = np.minimum(emitted / passband / WEAK_RESPONSE, 1)
    # The energy in each zone for the sound that is emitted: as it is, and were it straight ahead.
    reach = [transfer.energy / emitted for transfer in cost.transfers]
    if cost.settings.reverberant:
        reach = [band_means(frequencies, each, 1) for each in reach]
    best = {z: (reach[z] * working).max(axis=1, keepdims=True) + 1e-30 for z in cost.bright}
    least = np.min([*best.values()], axis=0)
    shares = []
    for z, transfer in enumerate(cost.transfers):
        metres = np.maximum(transfer.sampled.delays * sources.speed_of_sound, 1e-3)
        ahead = np.mean((4 * np.pi * metres) ** -2.0, axis=0)
        shares.append(np.maximum(reach[z], ahead) / best.get(z, least))
    allowed = _ALLOWED_WITH_QUIET if cost.quiet else _ALLOWED
    wasted = np.maximum(1 - allowed * np.max(shares, axis=0), 0)
    if not wasted.any():
        return None
    energy = np.mean([cost.zone_weights[z] * best[z] for z in cost.bright], axis=0)
    return _WEIGHT * wasted * emitted * energy
