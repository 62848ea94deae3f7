"""Loudspeakers that stand apart in a room, and so have paths of their own."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from sfsrender.acoustics.rooms.geometry import ArrayInRoom
from sfsrender.base.arrays import Indices, Real

_APART = 1.0  # metres; from a few hundred hertz, farther ones' reverberation adds by power
_MOST_GROUPS = 8  # each costs its own images and rays
_MOUNTED = 0.15  # metres from a surface, within which its reinforcement reaches the mid-range

Group = tuple[Indices | slice, ArrayInRoom]  # the loudspeakers' indices, and their geometry


def grouped(positions: Real, placed: Callable[[Real], ArrayInRoom]) -> list[Group]:
    """One group, unless parts of the array lie round corners or are mounted in other surfaces."""
    whole, distances, apart = placed(positions), cdist(positions, positions), _APART
    count, labels = connected_components(distances < apart)
    while count > _MOST_GROUPS:
        apart *= 1.25
        count, labels = connected_components(distances < apart)
    if count > 1:
        members = [np.flatnonzero(labels == label) for label in range(count)]
        arrays = [placed(positions[indices]) for indices in members]
        elsewhere = any(a.gap < _MOUNTED and a.baffle != whole.baffle for a in arrays)
        if elsewhere or not whole.tracer.is_convex:
            return list(zip(members, arrays, strict=True))
    return [(slice(None), whole)]
