"""What a setup's requests mean, whichever designer has to meet them."""

import numpy as np
from scipy.ndimage import label

from sfsrender.acoustics.model import Model
from sfsrender.base.arrays import Real, from_db
from sfsrender.scene.setup import Setup

# The default radiation weight makes the penalty this share of the wanted energy, were the best
# loudspeaker to play alone. On the paper's array that comes near the weight which it chose.
_RADIATION_SHARE = 0.25
_MOST_STEP = 1.5  # exponent on an excess of power, which falls more slowly than its weight rises
_SLOWING, _QUICKENING = 0.5, 1.15  # of that exponent, after a step that overshot or did not


def stated_gain_limit(setup: Setup) -> float | None:
    """``max_gain_db`` as a factor."""
    decibels = setup.design.max_gain_db
    return None if decibels is None else from_db(decibels)


def default_radiation_weight(power_per_energy: Real) -> Real:
    """gamma, from what the best loudspeaker radiates for its energy in the bright zones."""
    return _RADIATION_SHARE / power_per_energy


def reference_power(net_power: Real, inflow: Real) -> Real:
    """Each loudspeaker's power to the quiet side, against which ``reduction_db`` is counted.

    In the bass, a directive loudspeaker's ``inflow`` can cancel its outflow, or outweigh it. It is
    no quieter for that, and nothing could stay under a net power of nothing.
    """
    return np.maximum(net_power, inflow)


class WeightSteps:
    """Steps by which each bin's radiation weight closes in on ``reduction_db``."""

    def __init__(self, bins: int) -> None:
        self._miss, self._exponent = np.zeros(bins), np.full(bins, _MOST_STEP)

    def after(self, miss: Real) -> Real:
        """The change of the weights for a ``miss``, both as logarithms to one base."""
        # Where the power passes through zero it changes steeply, so slow down on overshoot.
        change = np.where(miss * self._miss < 0, _SLOWING, _QUICKENING)
        self._miss, self._exponent = miss, np.minimum(self._exponent * change, _MOST_STEP)
        return self._exponent * miss


def sound_name(model: Model, programme: int) -> str:
    """What a warning calls the programme with this index."""
    listed = model.setup.programmes
    return f"'{listed[programme].name}'" if listed else "the sound"


def worst_range(frequencies: Real, shortfall: Real, threshold: float) -> str:
    """The unbroken range above ``threshold`` that holds the highest ``shortfall``."""
    runs, _ = label(shortfall > threshold)
    found = frequencies[runs == runs[shortfall.argmax()]]
    return f"from {found[0]:.0f} to {found[-1]:.0f} Hz"
