"""A simulated rectangular room."""

from sfsrender.acoustics.sources import Sources
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.setup import Setup


class SimulatedRoom:
    duration: float
    """Seconds that its impulse responses last."""

    def __init__(self, setup: Setup) -> None:
        raise SfsrenderError("Simulated rooms are not supported. Remove [room] from the setup.")

    def transfer(self, sources: Sources, points: Real, frequencies: Real) -> Complex:
        """As ``Sources.transfer``, with reflections: the same scale, sign and time origin."""
        raise NotImplementedError
