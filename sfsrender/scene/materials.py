"""How much of the sound's energy a surface absorbs, by octave, and the values of common materials.

Every material is from the annex of M. Vorländer, *Auralization* (Springer, 2008), as tabulated in
pyroomacoustics (``data/materials.json``), whose name for the entry stands beside it. The values
are for random incidence. Where the table ends at 4 kHz, that value serves for 8 kHz too.
"""

from reprlib import repr as short
from typing import Any

from sfsrender.scene import checks

OCTAVES = (125.0, 250.0, 500.0, 1000.0, 2000.0, 4000.0, 8000.0)
MID_OCTAVES = [OCTAVES.index(500), OCTAVES.index(1000)]  # a single reverberation time is their mean

Absorption = float | str | tuple[float, ...]
"""One share for all octaves, the name of a material, or a share for each of the ``OCTAVES``."""

MATERIALS: dict[str, tuple[float, ...]] = {
    "concrete": (0.01, 0.01, 0.02, 0.02, 0.02, 0.05, 0.05),  # unpainted_concrete
    "brick": (0.08, 0.09, 0.12, 0.16, 0.22, 0.24, 0.24),  # smooth_brickwork_10mm_pointing
    "plaster": (0.01, 0.02, 0.02, 0.03, 0.03, 0.04, 0.04),  # brickwork
    "plasterboard": (0.15, 0.10, 0.06, 0.04, 0.04, 0.05, 0.05),  # plasterboard
    "wood panelling": (0.27, 0.23, 0.22, 0.15, 0.10, 0.07, 0.06),  # wooden_lining
    "wood door": (0.14, 0.10, 0.06, 0.08, 0.10, 0.10, 0.10),  # wooden_door
    "glass": (0.10, 0.05, 0.04, 0.03, 0.03, 0.03, 0.03),  # glass_window
    "double glazing": (0.10, 0.07, 0.05, 0.03, 0.02, 0.02, 0.02),  # double_glazing_10mm
    "ceramic tile": (0.01, 0.01, 0.01, 0.02, 0.02, 0.02, 0.02),  # ceramic_tiles
    "marble": (0.01, 0.01, 0.01, 0.02, 0.02, 0.02, 0.02),  # marble_floor
    "linoleum": (0.02, 0.03, 0.03, 0.03, 0.03, 0.02, 0.02),  # linoleum_on_concrete
    "wood floor": (0.18, 0.12, 0.10, 0.09, 0.08, 0.07, 0.07),  # wood_1.6cm
    "carpet": (0.08, 0.08, 0.30, 0.60, 0.75, 0.80, 0.80),  # carpet_tufted_9m
    "thin carpet": (0.02, 0.04, 0.08, 0.20, 0.35, 0.40, 0.40),  # carpet_thin
    "curtains": (0.30, 0.45, 0.65, 0.56, 0.59, 0.71, 0.71),  # curtains_cotton_0.5
    "light curtains": (0.05, 0.06, 0.39, 0.63, 0.70, 0.73, 0.73),  # curtains_0.2
    "upholstery": (0.44, 0.60, 0.77, 0.89, 0.82, 0.70, 0.70),  # chairs_upholstered_cloth
    "audience": (0.26, 0.46, 0.87, 0.99, 0.99, 0.99, 0.99),  # audience_2_m2
    "acoustic tile": (0.49, 0.53, 0.53, 0.75, 0.92, 0.99, 0.99),  # ceiling_fissured_tile
    "acoustic plaster": (0.17, 0.36, 0.66, 0.65, 0.62, 0.68, 0.68),  # acoustical_plaster_25mm
    "acoustic foam": (0.12, 0.33, 0.83, 0.97, 0.98, 0.95, 0.95),  # ceiling_melamine_foam
    "mineral wool": (0.21, 0.66, 1.00, 1.00, 0.97, 0.98, 0.98),  # panel_fabric_covered_8pcf
}


def check_absorption(value: Any) -> Absorption:
    if isinstance(value, str):
        name = " ".join(value.lower().replace("_", " ").replace("-", " ").split())
        if name not in MATERIALS:
            # The nearest spelling can be the opposite material, as carpet is to parquet.
            raise checks.InvalidValue(
                f"names the unknown material {short(value)}. Give the numbers from its data "
                f"sheet, or use one of: {', '.join(MATERIALS)}."
            )
        return name
    expected = "a number from 0 to 1, seven of them for 125 Hz to 8 kHz, or a material's name"
    shares = [value] if checks.is_number(value) else checks.as_list(value, expected)
    if not all(map(checks.is_number, shares)):
        raise checks.must_be(expected, value)
    for share in shares:
        if not 0 <= share <= 1:
            raise checks.InvalidValue(
                f"must be from 0 to 1, not {short(share)}: it is the share of the energy that is "
                "absorbed. Where a data sheet gives a little over 1, write 1."
            )
    if checks.is_number(value):
        return float(value)
    if len(shares) != len(OCTAVES):
        raise checks.InvalidValue(
            f"must list seven octaves, from 125 Hz to 8 kHz, not {len(shares)}. "
            "Where a data sheet ends at 4 kHz, repeat its last value."
        )
    return tuple(map(float, shares))


def by_octave(absorption: Absorption) -> tuple[float, ...]:
    if isinstance(absorption, str):
        return MATERIALS[absorption]
    if isinstance(absorption, tuple):
        return absorption
    return (absorption,) * len(OCTAVES)
