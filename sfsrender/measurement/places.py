"""Where to put the microphones for a calibration."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.enclosure import enclosure
from sfsrender.scene.setup import Setup, array_centre, positions
from sfsrender.scene.zones import control_points

# Metres.
_ROUND = 0.05  # so that each coordinate is easy to lay off with a tape measure
_MARGIN = 0.25  # round a zone, at least; the places must span every direction, height included
_MOST_MARGIN = 0.5  # up or down, which a microphone stand can reach
_FROM_SURFACES = 0.4  # its reflection then comes 2 ms after the direct sound
_FROM_LOUDSPEAKERS = 0.5  # nearer, a cabinet is no point source
_APART = 0.1
_MARGIN_SHARE = 0.15  # of a zone's distance from the array
_CANDIDATES = 256  # for each zone
_SIGHT_STEPS = 16  # points along a path at which a wall is looked for


def propose_places(setup: Setup, count: int, taken: Real) -> Real:
    """Round the zones and the regions in which they move, as far from each other as they can be.

    The first lies near the first zone, unless some places are ``taken`` already.
    """
    boxes = _boxes(setup)
    if not boxes:
        raise SfsrenderError(
            "No zone of the setup has a position, so there are no places to propose. Give --places."
        )
    samples = qmc.Halton(3, scramble=False).random(_CANDIDATES + 1)[1:]
    points = np.concatenate([low + samples * (high - low) for low, high in boxes])
    points = (np.round(points / _ROUND) * _ROUND).round(2) + 0.0
    for relaxed in (1.0, 0.5, 0.2):  # a small array or a car leaves less room
        candidates = points[_is_clear(setup, points, relaxed)]
        chosen = _spread(candidates, count, taken, np.mean(boxes[0], axis=0))
        if len(chosen) == count:
            return chosen
    raise SfsrenderError(
        f"There is no room round the zones for {count} microphones that are clear of the "
        "loudspeakers and the walls, and in sight of the array. Give --places."
    )


def parse_places(text: str) -> Real:
    """From "x,y,z; x,y,z; ...", in metres."""
    rows = [row.strip(" []()") for row in text.split(";") if row.strip()]
    try:
        places = np.array([[float(cell) for cell in row.replace(",", " ").split()] for row in rows])
        valid = (
            places.ndim == 2 and places.shape[1] == 3 and np.abs(places).max() <= checks.FARTHEST
        )
    except ValueError:
        valid = False
    if not valid:
        raise SfsrenderError(
            "Cannot use --places. Give x, y and z in metres with decimal points, and a semicolon "
            'between places, as in --places "0, 0.5, 1.2; 0.4, -0.5, 1.5; ...".'
        )
    return places


def _boxes(setup: Setup) -> list[tuple[Real, Real]]:
    """The lowest and highest corner of the space round each zone."""
    extents = [points for zone in setup.zones if (points := control_points(zone)) is not None]
    for tracked in setup.tracking.zones if setup.tracking else ():
        if tracked.region:
            extents.append(tracked.region.centre + np.outer([-0.5, 0.5], tracked.region.size))
    boxes = []
    for points in extents:
        distance = float(np.linalg.norm(points.mean(axis=0) - array_centre(setup)))
        margin = np.minimum(max(_MARGIN, _MARGIN_SHARE * distance), (np.inf, np.inf, _MOST_MARGIN))
        boxes.append((points.min(axis=0) - margin, points.max(axis=0) + margin))
    return boxes


def _is_clear(setup: Setup, points: Real, share: float) -> Real:
    """Which ``points`` keep this ``share`` of the clearances, and have no wall before the array."""
    clear = cdist(points, positions(setup)).min(axis=1) >= share * _FROM_LOUDSPEAKERS
    if setup.ground:
        clear &= points[:, 2] >= setup.ground.z + share * _FROM_SURFACES
    if room := enclosure(setup):
        steps = share * _FROM_SURFACES * np.concatenate([np.eye(3), -np.eye(3)])
        clear &= room.contains(points[:, np.newaxis] + steps).all(axis=1)
        along = np.linspace(0, 1, _SIGHT_STEPS, endpoint=False)[:, np.newaxis, np.newaxis]
        sight = [room.contains(points + along * (p - points)).all(axis=0) for p in _ends(setup)]
        clear &= np.all(sight, axis=0)
    return clear


def _ends(setup: Setup) -> Real:
    """The outermost loudspeakers along x and y."""
    speakers = positions(setup)
    return speakers[[*speakers[:, :2].argmin(axis=0), *speakers[:, :2].argmax(axis=0)]]


def _spread(candidates: Real, count: int, taken: Real, start: Real) -> Real:
    """Up to ``count`` of them, each the farthest from those before it."""
    if not len(candidates):
        return candidates
    chosen = [] if len(taken) else [candidates[cdist([start], candidates).argmin()]]
    while len(chosen) < count:
        distances = cdist(candidates, [*taken, *chosen]).min(axis=1)
        if distances.max() < _APART:
            break
        chosen.append(candidates[distances.argmax()])
    return np.array(chosen)
