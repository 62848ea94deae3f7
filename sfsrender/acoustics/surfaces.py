"""What the surfaces of a simulated room absorb."""

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.rooms.losses import losses_of
from sfsrender.base.arrays import Real


def bare_absorption(model: Model) -> Real:
    """Without the panels, (surfaces, octaves): as stated, or as the reverberation time sets it."""
    assert model.enclosure
    return -np.expm1(-losses_of(model.enclosure, model.setup.speed_of_sound).bare)
