"""The latency and the pre-echo of the sound in a zone."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from sfsrender.base.arrays import power_db

PRE_ECHO_MS = 20.0  # sound this far ahead of the main peak is no longer masked by it


class Timing(NamedTuple):
    """When a programme arrives in a zone.

    Attributes:
        latency_ms: From the first sound of a loudspeaker driven directly to the main peak.
        pre_echo_db: The share of the energy that comes more than ``PRE_ECHO_MS`` before that peak.
    """

    latency_ms: float
    pre_echo_db: float


def timing(responses: NDArray[Any], sample_rate: float, first_sound: float) -> Timing:
    """Of impulse ``responses`` (points, samples) through the filters to a zone.

    The main peak is that of the points' summed energy. ``first_sound`` is the time in seconds, on
    the responses' time axis, at which a loudspeaker without a filter is first heard there.
    """
    energy = (responses.astype(float) ** 2).sum(axis=0)
    peak = int(energy.argmax())
    early = energy[: max(peak - round(PRE_ECHO_MS * sample_rate / 1000), 0)].sum()
    latency = max(peak / sample_rate - first_sound, 0.0)
    return Timing(1000 * latency, float(power_db(early / (energy.sum() or 1))))
