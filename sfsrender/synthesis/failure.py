"""A warning for finished filters that fail at their job, with the likely cause."""

import logging
import math

import numpy as np

from sfsrender.acoustics.field import QUICK
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sample_points
from sfsrender.base.arrays import Complex, Real, power_db
from sfsrender.base.subjects import about
from sfsrender.dsp.quadratic_forms import times
from sfsrender.dsp.spectra import spectra
from sfsrender.scene.zones import Zone
from sfsrender.synthesis.band_edges import FULL_ORDER_PERIODS
from sfsrender.synthesis.requests import sound_name

_log = logging.getLogger(__name__)

_FREQUENCIES, _POINTS = 16, 16  # enough to see a failure of several decibels
_TOO_QUIET_DB = 6.0  # under the target: half the pressure
_SHORT_PERIODS = 2  # in the middle of the band; shorter filters cannot shape it
_LOWEST = 20.0  # hertz, for a band that is stated from 0


def warn_of_failure(model: Model, filters: Real) -> None:
    """If ``filters`` (inputs, loudspeakers, taps) miss the level and leave a quiet zone louder.

    Where the filters are too short for the band, one of the two is enough.
    """
    setup, frequencies = model.setup, np.geomspace(*_band(model), 2 * _FREQUENCIES + 1)[1::2]
    driving = spectra(filters, setup.sample_rate, frequencies)
    levels = np.stack([_levels(model, z, frequencies, driving) for z in setup.zones], axis=2)
    cause, key = _length_as_cause(model)
    for index, wanted in enumerate(model.attainable(frequencies)):
        heard, level = wanted.any(axis=0), levels[:, index].mean(axis=0)
        faults = []
        missing = power_db(np.mean(wanted[:, heard] ** 2) / (level[heard].mean() + 1e-30))
        if missing > _TOO_QUIET_DB:
            faults.append(f"it is {missing:.0f} dB under its target level")
        loudest = int(np.where(heard, 0, level).argmax())
        if not heard.all() and level[loudest] > level[heard].mean():
            faults.append(f"it is louder in the quiet zone '{setup.zones[loudest].name}'")
        if len(faults) >= (1 if cause else 2):
            _log.warning(
                "This design fails for %s: %s. %s",
                sound_name(model, index),
                ", and ".join(faults),
                cause or _other_cause(model),
                extra=about(key=key),
            )


def _band(model: Model) -> tuple[float, float]:
    low, high = model.band
    return low or min(_LOWEST, high / 2), high


def _levels(model: Model, zone: Zone, frequencies: Real, driving: Complex) -> Real:
    """Mean-square pressure, (frequencies, inputs)."""
    if zone.shape:
        field = model.field(sample_points(zone, _POINTS), frequencies, QUICK)
    else:
        field = model.zone_field(zone, frequencies, QUICK)
    levels = []
    for signals in driving.transpose(1, 0, 2):
        level = np.mean(np.abs(times(field.coherent, signals)) ** 2, axis=1)
        levels.append(level + field.diffuse.power(signals) if field.diffuse else level)
    return np.column_stack(levels)


def _length_as_cause(model: Model) -> tuple[str | None, str]:
    """What to say if the filters are too short, and the key that is then to blame."""
    options, rate, (low, high) = model.setup.design, model.setup.sample_rate, _band(model)
    taps = options.processor.taps if options.processor else options.taps
    if taps is None or taps * math.sqrt(low * high) >= _SHORT_PERIODS * rate:
        return None, "zones"
    short = f"{taps} taps last {1000 * taps / rate:.0f} ms, too short for {low:g} Hz."
    if options.processor:
        return f"{short} Give the 'processor' more taps or more biquads.", "processor"
    enough = 2 ** math.ceil(math.log2(FULL_ORDER_PERIODS * rate / low))
    return (
        f"{short} Use {enough}, or leave 'taps' out. For a processor that has no more, write "
        f"processor = {{ taps = {taps}, biquads = 4 }} in its place.",
        "taps",
    )


def _other_cause(model: Model) -> str:
    if model.setup.design.max_gain_db is not None:
        return "'max_gain_db' may be too low for it. Raise that, or lower the zone's level."
    return (
        "The loudspeakers probably cannot reach its zones without passing the quiet one. Move "
        "them nearer, check their 'facing', or lower the quiet zone's 'weight'."
    )
