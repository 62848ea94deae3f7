"""The design options with every default filled in, checked against what is possible."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.subjects import about
from sfsrender.scene.options import REFERENCE_SPACING
from sfsrender.synthesis import memory
from sfsrender.synthesis.diagnostics import warn_if_too_short
from sfsrender.synthesis.protection import protective_seconds

_log = logging.getLogger(__name__)

_FREE_FIELD_SECONDS = 4096 / 48000
_LONGEST_DEFAULT_SECONDS = 2.0
_MOST_DEFAULT_BINS = 2048
_REGULARISATION = 3e-4


@dataclass(frozen=True, eq=False)
class BandSettings:
    """Attributes: ``frequencies`` of the bins, and ``low``, where the band begins, in hertz."""

    frequencies: Real
    low: float
    taps: int
    sample_rate: int
    regularisation: float
    reverberant: bool
    needs: memory.Needs

    @property
    def high(self) -> float:
        return float(self.frequencies[-1])

    @property
    def in_band(self) -> slice:
        """The bins from ``low`` up."""
        return slice(min(int(np.searchsorted(self.frequencies, self.low)), self.bins - 1), None)

    @property
    def bins(self) -> int:
        return len(self.frequencies)


def band_settings(model: Model) -> BandSettings:
    setup, options = model.setup, model.setup.design
    low, high = model.band
    decay = model.fitted_duration()
    if decay:
        # Undoing a room takes filters about as long as its responses.
        seconds = min(max(1.25 * decay, _FREE_FIELD_SECONDS), _LONGEST_DEFAULT_SECONDS)
    else:
        spread = max(np.ptp(model.arrivals(zone)) for zone in setup.zones)
        seconds = min(max(_FREE_FIELD_SECONDS, 4 * spread), _LONGEST_DEFAULT_SECONDS)
    length = min(
        max(seconds, protective_seconds(low, model.speaker_bands[:, 0])), _LONGEST_DEFAULT_SECONDS
    )
    taps = options.taps or 64 * math.ceil(length * setup.sample_rate / 64 - 1e-9)
    # Bins close enough to describe a response somewhat longer than the filters.
    needed = math.ceil(high * seconds * (2 if decay else 1.5) - 1e-9)
    bins = options.bins or min(needed, max(_MOST_DEFAULT_BINS, int(high / REFERENCE_SPACING)))
    regularisation = options.regularisation
    if regularisation is None:
        # A setup that states the paper's own terms gets that cost exactly. Otherwise a little
        # regularisation keeps a compact array from huge drives that cancel each other.
        stated = options.method == "amplitude-matching" and options.smoothness is not None
        regularisation = 0.0 if stated and not decay else _REGULARISATION
    frequencies = np.arange(1, min(bins, limits.BINS) + 1) * high / min(bins, limits.BINS)
    settings = BandSettings(
        frequencies=frequencies,
        low=low,
        taps=taps,
        sample_rate=setup.sample_rate,
        regularisation=regularisation,
        reverberant=decay > 0,
        needs=memory.check_band_limited(model, len(frequencies), taps),
    )
    _warn(model, settings)
    return settings


def _warn(model: Model, settings: BandSettings) -> None:
    setup = model.setup
    warn_if_too_short(settings.taps, settings.low, settings.sample_rate)
    half_wave = setup.speed_of_sound / (2 * settings.high)
    for zone in setup.zones:
        if zone.shape is None:
            continue
        if zone.spacing > half_wave:
            _log.warning(
                "The grid of the zone '%s' is too coarse above %.0f Hz: the level between its "
                "points is not controlled. Set 'spacing' to %.2g or less, or lower "
                "'max_frequency'.",
                zone.name,
                setup.speed_of_sound / (2 * zone.spacing),
                0.95 * half_wave,
                extra=about(zone=zone.name, key="spacing"),
            )
