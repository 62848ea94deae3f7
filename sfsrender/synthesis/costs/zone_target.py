"""What a method is told about each zone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.scene.zones import Zone


@dataclass(frozen=True, eq=False)
class ZoneTarget:
    """One zone, for one programme.

    Attributes:
        transfer: (bins, points, loudspeakers).
        amplitude: Wanted in each bin. All zero in a quiet zone.
        wave: Gives the target field at unit level, (bins, points), for methods that fix the phase.
        order: The setup's order for mode matching.
    """

    zone: Zone
    transfer: Complex
    amplitude: Real
    wavenumbers: Real
    wave: Callable[[], Complex]
    order: int | None = None

    def amplitudes(self) -> Real:
        """The wanted amplitude at every point, (bins, points)."""
        return np.broadcast_to(self.amplitude[:, np.newaxis], self.transfer.shape[:2])

    def pressures(self) -> Complex:
        """The wanted complex pressure, (bins, points)."""
        return self.amplitudes() * (self.wave() if self.amplitude.any() else 0j)


def stack(targets: Sequence[ZoneTarget], parts: Sequence[Any]) -> Any:
    """One array per zone, joined row-wise and scaled so that each zone's weight counts."""
    if len(targets) == 1 and targets[0].zone.weight == 1:
        return parts[0]
    joined = np.concatenate(parts, axis=1)
    scale = np.repeat([target.zone.weight**0.5 for target in targets], [p.shape[1] for p in parts])
    joined *= scale.reshape(-1, *[1] * (joined.ndim - 2))
    return joined
