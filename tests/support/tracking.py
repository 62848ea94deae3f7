"""The sofa scene with listeners who move."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sfsrender import load_setup

SOFA = Path(__file__).parents[2] / "setups" / "sofa-follow.toml"
SOFA_PATH = SOFA.with_name("sofa-path.csv")


def sofa(**tracking):
    setup = load_setup(SOFA)
    return replace(setup, tracking=replace(setup.tracking, **tracking))


def shifted(setup, *offsets):
    """With each cylinder moved by its offset."""
    zones = [
        replace(zone, shape=replace(zone.shape, centre=np.add(zone.shape.centre, offset)))
        for zone, offset in zip(setup.zones, offsets, strict=True)
    ]
    return replace(setup, zones=zones)
