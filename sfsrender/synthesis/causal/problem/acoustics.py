"""The acoustics that the programmes of one design share."""

from functools import cache, cached_property

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.matrix import clip_negative
from sfsrender.acoustics.radiation.wideband import WidebandRadiation
from sfsrender.base.progress import Progress
from sfsrender.dsp.quadratic_forms import Gram, bin_chunks
from sfsrender.scene.setup import amplitudes
from sfsrender.synthesis.causal.problem.zones import ZoneTransfer, zone_transfer
from sfsrender.synthesis.causal.settings import CausalSettings

_INDEFINITE_KR = 18.0  # up to which a directional radiation matrix has negative eigenvalues


class Acoustics:
    """Transfer functions and radiation at the solver's bins."""

    def __init__(self, model: Model, settings: CausalSettings, progress: Progress) -> None:
        self._model, self._settings, self._progress = model, settings, progress
        self.zone = cache(self._zone)

    def _zone(self, index: int, bright: bool) -> ZoneTransfer:
        zones = self._model.setup.zones
        heard = amplitudes(self._model.setup)[:, index].any()
        if heard and not bright and not zones[index].shape:  # its rows are the same either way
            return self.zone(index, True)
        self._progress("Computing transfer functions", index / len(zones))
        return zone_transfer(self._model, self._settings, zones[index], bright)

    @cached_property
    def radiation(self) -> Gram | None:
        return self._radiated(quiet_side=False) if self._model.setup.radiation else None

    @cached_property
    def quiet_side(self) -> Gram:
        return self._radiated(quiet_side=True)

    def _radiated(self, quiet_side: bool) -> Gram:
        model, frequencies = self._model, self._settings.frequencies
        assert model.surface
        source = WidebandRadiation(
            model.surface, model.weight, frequencies[-1], quiet_side=quiet_side
        )
        edges = self._settings.own_edge_responses(frequencies)[:, np.newaxis]
        kr = 2 * np.pi * frequencies / model.setup.speed_of_sound * model.surface.radius
        clipped = (kr < _INDEFINITE_KR) & (model.weight.order > 0) & (not quiet_side)
        matrices = np.empty(
            (len(frequencies), model.loudspeakers, model.loudspeakers), np.complex64
        )
        for part in bin_chunks(len(frequencies), model.loudspeakers**2 // 16 + 1):
            self._progress("Computing the radiation", part.start / len(frequencies))
            found = source.matrix(frequencies[part])
            found[clipped[part]] = clip_negative(found[clipped[part]])
            matrices[part] = found * (edges[part] * edges[part].conj().mT)
        return Gram(matrices)
