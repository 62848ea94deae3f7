"""An ordinary room round a setup that states none, to show what walls would do to it."""

import numpy as np

from sfsrender.scene.enclosure import Enclosure, enclose
from sfsrender.scene.room import Room
from sfsrender.scene.setup import Setup, positions
from sfsrender.scene.zones import control_points

_ABSORPTION = 0.3  # a furnished living room or an office, with 0.3 to 0.4 s of reverberation
_SMALLEST = (5.0, 4.5, 2.6)  # metres
_LARGEST = 200.0  # metres across, as for any room
_WALL_GAP, _LEVEL_GAP = 1.0, 0.3  # metres at least to a wall, and to the floor and the ceiling
_EAR_HEIGHTS = (0.9, 1.2, 1.9)  # metres over a floor: the least, a seated one, and the most


def ordinary_room(setup: Setup) -> Enclosure | None:
    """A box that holds the loudspeakers and the modelled zones. None if they lie too far apart."""
    zones = np.concatenate([np.asarray(control_points(zone)) for zone in setup.zones])
    things = np.concatenate([positions(setup), zones])
    low, high = things.min(axis=0), things.max(axis=0)
    size = np.maximum(high - low + 2 * _WALL_GAP, _SMALLEST)
    corner = (low + high - size) / 2
    # A setup may count heights from the floor, or from anywhere else, such as the listener.
    lowest, seated, highest = _EAR_HEIGHTS
    ears = float(zones[:, 2].mean())
    corner[2] = min(0.0 if lowest <= ears <= highest else ears - seated, low[2] - _LEVEL_GAP)
    size[2] = max(_SMALLEST[2], high[2] + _LEVEL_GAP - corner[2])
    if size.max() > _LARGEST:
        return None
    room = Room(size=tuple(size.tolist()), corner=tuple(corner.tolist()), absorption=_ABSORPTION)
    return enclose(room, (0.0, 0.0, 0.0))
