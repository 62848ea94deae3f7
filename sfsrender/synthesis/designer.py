"""A setup in, a filter bank out."""

from dataclasses import dataclass, field, replace

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.base.threads import one_thread
from sfsrender.dsp.processor_parts import to_record
from sfsrender.scene.options import band_limiting_choice, whole_band
from sfsrender.scene.record import setup_record
from sfsrender.scene.setup import Setup
from sfsrender.synthesis import diagnostics
from sfsrender.synthesis.band_limited.design import band_limited_design
from sfsrender.synthesis.causal.design import causal_design
from sfsrender.synthesis.causal.resolution import DRAFT, FULL
from sfsrender.synthesis.failure import warn_of_failure
from sfsrender.synthesis.processor.design import check_processor_setup, processor_design
from sfsrender.synthesis.result import Result


@dataclass(frozen=True, eq=False)
class Design(Result):
    """A result, with its filters as a bank and the acoustics for which it was made."""

    bank: FilterBank = field(kw_only=True)
    model: Model = field(kw_only=True)


def design(setup: Setup, *, progress: Progress | None = None) -> FilterBank:
    """Design the filters for a setup. The same setup gives the same bank.

    ``progress`` is called with the name of a step and the fraction of it that is done.
    """
    return design_in_full(setup, progress or no_progress).bank


def design_in_full(setup: Setup, progress: Progress = no_progress, draft: bool = False) -> Design:
    """A ``draft`` of a causal design is coarser and many times quicker, and as safe to play."""
    if not isinstance(setup, Setup):
        raise SfsrenderError("'design' takes a Setup. For a file, call load_setup(path) first.")
    with one_thread():
        model = Model(setup)
        diagnostics.check_setup(model)
        resolution, processor, parts = DRAFT if draft else FULL, setup.design.processor, None
        if processor:
            check_processor_setup(setup)
        if is_causal(setup):
            result = causal_design(model, resolution, progress)
        else:
            result = band_limited_design(model, progress)
        # A channel that a calibration found dead may come back.
        result = replace(result, filters=result.filters * model.working[:, np.newaxis])
        if processor:
            result, channels = processor_design(
                model, result, processor, resolution.detail, progress
            )
            parts = to_record(channels)
        diagnostics.check_filters(model, result.filters)
        if resolution.verified:
            warn_of_failure(model, result.filters)
    filters, record = result.filters.astype(np.float32), setup_record(setup)
    bank = FilterBank(filters, setup.sample_rate, delay=result.delay, setup=record, processor=parts)
    return Design(**vars(result), bank=bank, model=model)


def is_causal(setup: Setup) -> bool:
    """Whether the taps are solved for directly. Otherwise bins are, as in the paper."""
    options, zones = setup.design, setup.zones
    if options.latency_ms is not None or any(zone.head for zone in zones):
        return True
    robust = options.tolerance is not None or any(zone.contrast_db for zone in zones)
    return whole_band(options, zones) or (robust and not band_limiting_choice(options, zones))
