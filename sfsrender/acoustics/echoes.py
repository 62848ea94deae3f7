"""The ways and times by which sound reaches a zone, where its impulse responses leave them out."""

from sfsrender.acoustics.field import FINE, Paths
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sample_points
from sfsrender.base.arrays import Real, thinned
from sfsrender.scene.zones import Zone

_POINTS = 32  # over which the direct sound is averaged, and to which the reflections are shared out


def echoes(model: Model, zone: Zone, frequencies: Real) -> Paths | None:
    """The direct sound and the reflections, or None if ``impulse_responses.in_zone`` has all."""
    surroundings = model.surroundings
    if zone.responses or not surroundings.reflects or surroundings.fitted_duration(FINE):
        return None
    points = sample_points(zone, _POINTS)
    return model.paths(points[thinned(len(points), _POINTS)], frequencies)
