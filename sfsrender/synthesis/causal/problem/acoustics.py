"""The acoustics that the programmes of one design share."""

from functools import cached_property

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.matrix import clip_negative
from sfsrender.acoustics.radiation.wideband import WidebandRadiation
from sfsrender.base.progress import Progress
from sfsrender.dsp.blocks import AnyGram, BlockGram
from sfsrender.dsp.quadratic_forms import Gram, bin_chunks
from sfsrender.scene.setup import amplitudes
from sfsrender.synthesis.causal.problem.zones import ZoneTransfer, zone_transfer
from sfsrender.synthesis.causal.settings import CausalSettings

_INDEFINITE_KR = 18.0  # up to which a directional radiation matrix has negative eigenvalues


class Acoustics:
    """Transfer functions and radiation at the solver's bins."""

    def __init__(self, model: Model, settings: CausalSettings, progress: Progress) -> None:
        self._model, self._settings, self._progress = model, settings, progress
        self.store = settings.needs.store()
        self._zones: dict[tuple[int, bool], ZoneTransfer] = {}

    def zone(self, index: int, bright: bool) -> ZoneTransfer:
        zones = self._model.setup.zones
        if not zones[index].shape:  # its rows are the same either way
            bright = bool(amplitudes(self._model.setup)[:, index].any())
        if (index, bright) not in self._zones:
            done = len(self._zones)

            def report(share: float) -> None:
                # Each zone is needed at most twice: where it is bright, and where it is quiet.
                self._progress("Computing transfer functions", (done + share) / (2 * len(zones)))

            report(0.0)
            self._zones[index, bright] = zone_transfer(
                self._model, self._settings, zones[index], bright, self.store, report
            )
        return self._zones[index, bright]

    @cached_property
    def radiation(self) -> AnyGram | None:
        return self._radiated(quiet_side=False) if self._model.setup.radiation else None

    @cached_property
    def quiet_side(self) -> AnyGram:
        return self._radiated(quiet_side=True)

    def _radiated(self, quiet_side: bool) -> AnyGram:
        model, frequencies = self._model, self._settings.frequencies
        assert model.surface
        source = WidebandRadiation(
            model.surface, model.weight, frequencies[-1], quiet_side=quiet_side
        )
        edges = self._settings.own_edge_responses(frequencies)[:, np.newaxis]
        kr = 2 * np.pi * frequencies / model.setup.speed_of_sound * model.surface.radius
        clipped = (kr < _INDEFINITE_KR) & (model.weight.order > 0) & (not quiet_side)

        def block(span: slice) -> Gram:
            count = model.loudspeakers
            matrices = np.empty((span.stop - span.start, count, count), np.complex64)
            for part in bin_chunks(len(matrices), count**2 // 16 + 1):
                bins = np.arange(span.start, span.stop)[part]
                self._progress("Computing the radiation", bins[0] / len(frequencies))
                found = source.matrix(frequencies[bins])
                found[clipped[bins]] = clip_negative(found[clipped[bins]])
                matrices[part] = found * (edges[bins] * edges[bins].conj().mT)
            return Gram(matrices)

        spans = self._settings.spans
        if len(spans) == 1:
            return block(spans[0])
        blocks = BlockGram(spans, self.store, model.loudspeakers)
        for span in spans:
            blocks.append(block(span))
        return blocks
