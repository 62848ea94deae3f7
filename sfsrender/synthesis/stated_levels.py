"""A check that the bright zones' levels are stated in one way."""

import logging

from sfsrender.base.arrays import FLOOR_DB, gain_db
from sfsrender.base.subjects import about
from sfsrender.scene.air import peak_pressure
from sfsrender.scene.setup import Setup, amplitudes

_log = logging.getLogger(__name__)


def warn_of_mixed_levels(setup: Setup) -> None:
    """Warn of each bright zone without a ``level_spl`` where another zone has one."""
    levels = gain_db(amplitudes(setup).max(axis=0) / peak_pressure(0))
    bright = [(z, level) for z, level in zip(setup.zones, levels, strict=True) if level > FLOOR_DB]
    stated = [(zone, level) for zone, level in bright if zone.level_spl is not None]
    if not stated:
        return
    other, other_level = stated[0]
    for zone, level in bright:
        if zone.level_spl is None:
            _log.warning(
                "The zone '%s' has no 'level_spl', so its amplitude counts in pascals and it plays "
                "at %.0f dB SPL, where '%s' plays at %.0f. Give it a 'level_spl' in place of any "
                "'amplitude'; a programme that leaves it out keeps it quiet.",
                zone.name,
                level,
                other.name,
                other_level,
                extra=about(zone=zone.name, key="level_spl"),
            )
