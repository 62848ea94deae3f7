"""From an unconstrained design to the parts of a processor."""

import logging
from dataclasses import replace

import numpy as np

from sfsrender.acoustics.field import Detail
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sampled_field
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.base.memory import require_memory
from sfsrender.base.progress import Progress
from sfsrender.base.subjects import about
from sfsrender.dsp.delays import phasors
from sfsrender.dsp.latency import timing
from sfsrender.dsp.processor_parts import Channel
from sfsrender.dsp.quadratic_forms import times
from sfsrender.dsp.spectra import spectra
from sfsrender.dsp.tap_grid import TapGrid
from sfsrender.scene.options import Processor
from sfsrender.scene.setup import Setup, amplitudes, programmes
from sfsrender.synthesis.processor.basis import Basis
from sfsrender.synthesis.processor.cost import departure_cost
from sfsrender.synthesis.processor.crossover import Crossover, low_pass_counts
from sfsrender.synthesis.processor.fit import Fit
from sfsrender.synthesis.result import Result

_log = logging.getLogger(__name__)

_LOWEST = 20.0  # hertz, for a band that is stated from 0: no DC may reach an amplifier
_HIGHEST = 0.45  # of the sample rate, up to which the taps are fitted
_MATRIX_BYTES = 96  # for each entry: the cost's three, and the solver's in double precision
_LATENCY_SLACK = 1.1, 0.5  # a factor, and milliseconds; the peak of a bass signal is broad


def check_processor_setup(setup: Setup) -> None:
    if (count := len(programmes(setup))) > 1:
        raise SfsrenderError(
            f"A processor has one filter on each output, and the setup has {count} programmes. "
            "Keep one, or remove 'processor'."
        ).about(key="processor")


def processor_design(
    model: Model, ideal: Result, processor: Processor, detail: Detail, progress: Progress
) -> tuple[Result, list[Channel]]:
    """The parts that sound most like ``ideal``, and a result that is their whole response."""
    rate, (low, high) = model.setup.sample_rate, model.band
    low = max(low, float(model.speaker_bands[:, 0].min())) or min(_LOWEST, high / 2)
    if model.setup.design.above_band != "silence":
        high = min(float(model.speaker_bands[:, 1].max()), model.heard_up_to, _HIGHEST * rate)
    basis = Basis.of(processor.taps, low, high, rate)
    frequencies = basis.grid.frequencies
    size = _MATRIX_BYTES * len(frequencies) * model.loudspeakers**2
    require_memory(size, "The design for this processor", "Use fewer of its taps.")
    progress("Fitting the processor's filters", 0.0)
    signals = spectra(ideal.filters, rate, frequencies)[:, 0]
    cost = departure_cost(model, basis.grid, high, signals, detail)
    for low_passes in low_pass_counts(processor.biquads):
        crossovers = [
            Crossover.of(band.clip(low, high), band[0] > 0, processor.biquads, low_passes, rate)
            for band in model.speaker_bands
        ]
        fit = Fit(model, basis, cost, crossovers, low, high)
        if not fit.unsafe.size:
            break
    else:
        raise _unsafe(model, processor, int(fit.unsafe[0]))
    filters = fit.filters.T[np.newaxis]
    _warn_if_late(model, filters, basis.grid, high, detail)
    result = replace(
        ideal,
        filters=filters,
        delay=int(np.square(fit.filters).sum(axis=1).argmax()),
        driving=spectra(filters, rate, ideal.frequencies).transpose(1, 0, 2),
        scores=(),
    )
    return result, fit.channels


def _unsafe(model: Model, processor: Processor, index: int) -> SfsrenderError:
    low, high = model.speaker_bands[index]
    return SfsrenderError(
        f"{processor.taps} taps and {counted(processor.biquads, 'biquad')} cannot keep loudspeaker "
        f"{index + 1} to its 'band' of {low:g} to {high:g} Hz, and could damage it. Give the "
        "'processor' more 'biquads': each end of a band needs two, or three."
    ).about(loudspeaker=index + 1, key="processor")


def _warn_if_late(model: Model, filters: Real, grid: TapGrid, top: float, detail: Detail) -> None:
    if (stated := model.setup.design.latency_ms) is None:
        return
    zone = model.setup.zones[int(amplitudes(model.setup)[0].argmax())]
    samples, field_at = sampled_field(model, zone, grid, top, detail, True)
    early = grid.size // 16 / grid.sample_rate  # keeps a peak at the first sound from wrapping
    driving = spectra(filters, model.setup.sample_rate, grid.frequencies)[:, 0]
    driving *= phasors(grid.frequencies, np.array([early - samples.first_sound]))
    heard = grid.signal(times(field_at(slice(None)).coherent, driving.astype(np.complex64)))
    found = timing(heard.T, grid.sample_rate, early).latency_ms
    if found > _LATENCY_SLACK[0] * stated + _LATENCY_SLACK[1]:
        _log.warning(
            "On this processor the latency is %.1f ms, where 'latency_ms' asks for %g. Ask for "
            "less, or give it fewer taps.",
            found,
            stated,
            extra=about(key="latency_ms"),
        )
