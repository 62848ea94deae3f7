"""The exact field of a source with the pattern ``share + (1 - share) cos(angle)``."""

import numpy as np
from support import physics


def first_order(position, front, share):
    def field(points, k):
        offsets = points - position
        r = np.linalg.norm(offsets, axis=1)
        dipole = offsets @ front / np.linalg.norm(front) / r * (1 + 1 / (1j * k * r))
        return physics.point_source(position)(points, k) * (share + (1 - share) * dipole)

    return field
