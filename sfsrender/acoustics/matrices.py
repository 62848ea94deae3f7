"""A setup's transfer functions and radiation matrix, for those who write a cost of their own."""

import numpy as np
from numpy.typing import ArrayLike

from sfsrender.acoustics.model import Model
from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.scene import checks
from sfsrender.scene.setup import Setup

_HIGHEST_FREQUENCY = limits.SAMPLE_RATES[1] / 2
_BYTES_PER_ENTRY = 64  # a complex number, and the three temporary arrays behind it


def transfer(setup: Setup, points: ArrayLike, frequencies: ArrayLike) -> Complex:
    """The pressure that each loudspeaker gives at each point, for a drive of 1.

    For a point source in a free field, at a distance r and with k = 2 pi f / c, it is

        g = exp(-j k r) / (4 pi r).

    Whatever the setup states of directivity, response, sensitivity, air, ground and room is
    included, with the surfaces where they are drawn. Where a room has corners or panels, their
    effect on second and later reflections is averaged over points within 1.5 m of each other.
    Pressures are peak amplitudes.

    Args:
        setup: It must give the loudspeakers' positions.
        points: (points, 3), in metres.
        frequencies: (frequencies,), in hertz, above 0.

    Returns:
        (frequencies, points, loudspeakers), so that ``g[k] @ d`` is the field of the drive ``d``.

    Example:
        >>> transfer(setup, [[0, 0, 0], [0.1, 0, 0]], [500.0]).shape
        (1, 2, 24)
    """
    _check_setup(setup, "transfer")
    places = _checked_points(points)
    hertz = _checked_frequencies(frequencies)
    require_memory(
        _BYTES_PER_ENTRY * len(hertz) * len(places) * len(setup.loudspeakers),
        f"The transfer to {len(places)} points at {len(hertz)} frequencies",
        "Ask for fewer 'points' or 'frequencies' at a time.",
    )
    return Model(setup).transfer(places, hertz)


def radiation_matrix(setup: Setup, frequencies: ArrayLike) -> Complex:
    """The matrix A for which ``d^H A d`` is the weighted power that the drive ``d`` radiates.

    With p the pressure and v the outward velocity on the setup's radiation sphere,

        d^H A d = integral over the sphere of  w Re(conj(p) v) / 2,   in watts.

    w is the directional weight of ``[radiation]``: ``1 + cos(angle to quiet_direction)``, or 1
    where none is stated. The table's ``weight``, gamma, is not included, nor are a room's
    reflections. With a directional weight, A has negative eigenvalues in the bass, where energy
    flows back in through part of the sphere. Set them to 0 before minimising.

    Args:
        setup: It must give the loudspeakers' positions.
        frequencies: (frequencies,), in hertz, above 0.

    Returns:
        Hermitian matrices, (frequencies, loudspeakers, loudspeakers).

    Example:
        >>> watts = (d.conj() @ radiation_matrix(setup, [500.0])[0] @ d).real
    """
    _check_setup(setup, "radiation_matrix")
    hertz = _checked_frequencies(frequencies)
    require_memory(
        _BYTES_PER_ENTRY * len(hertz) * len(setup.loudspeakers) ** 2,
        f"The radiation matrix at {len(hertz)} frequencies",
        "Ask for fewer 'frequencies' at a time.",
    )
    return Model(setup).radiation(hertz)


def _check_setup(setup: Setup, function: str) -> None:
    if not isinstance(setup, Setup):
        raise SfsrenderError(
            f"'{function}' takes a Setup as 'setup'. For a file, call load_setup(path) first."
        )
    if not setup.loudspeakers:
        raise SfsrenderError(
            f"'{function}' needs the loudspeakers' positions, and 'setup' holds only measured "
            "responses. Add [[loudspeakers]] to it."
        )


def _checked_points(points: ArrayLike) -> Real:
    places = checks.checked("points", checks.array("points, 3"), points)
    if places.shape[1] != 3:
        raise SfsrenderError(
            f"'points' has the shape {places.shape}. Give one row of [x, y, z] for each point."
        )
    if np.abs(places).max() > checks.FARTHEST:
        raise SfsrenderError(
            f"'points' must lie within {checks.FARTHEST:g} m of the origin. Give them in metres."
        )
    return places


def _checked_frequencies(frequencies: ArrayLike) -> Real:
    hertz = checks.checked("frequencies", checks.array("frequencies"), frequencies)
    if hertz.min() <= 0 or hertz.max() > _HIGHEST_FREQUENCY:
        raise SfsrenderError(
            f"'frequencies' runs from {hertz.min():g} to {hertz.max():g} Hz. Each must lie above "
            f"0 and at most at {_HIGHEST_FREQUENCY:g} Hz; leave out an FFT's first bin."
        )
    return hertz
