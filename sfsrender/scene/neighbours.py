"""Which quiet zones hold other people, and which are only a listener's other ear."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sfsrender.scene.zones import Ear, Zone


def neighbours(zones: Sequence[Zone], bright: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which of ``zones`` hold somebody who should not hear what plays in the ``bright`` ones."""
    people = np.array([zone.listener if isinstance(zone, Ear) else zone.name for zone in zones])
    return ~np.isin(people, people[bright])
