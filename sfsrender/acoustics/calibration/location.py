"""Where the loudspeakers and microphones were, or why the responses cannot be this array's."""

from dataclasses import dataclass

import numpy as np

from sfsrender.acoustics.calibration.arrivals import Arrivals, find_arrivals
from sfsrender.acoustics.calibration.geometry import OUTLIER, Geometry, fit_geometry
from sfsrender.acoustics.calibration.recordings import Recordings
from sfsrender.acoustics.calibration.wiring import match_channels
from sfsrender.base.arrays import Indices, Real
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.scene.calibration import FEWEST_PLACES, count_places

MISPLACED = 0.04  # metres from its stated place, from which a microphone is named
_OTHER_ARRAY = 0.12  # metres from the drawing; no tape measure errs so for most loudspeakers
_CABINET = 0.008  # metres by which a cabinet's delay may vary with the direction
_MOST_OUTLIERS = 0.25  # share of the paths
_ADVICE = (
    "Check that 'positions' lists the microphones in the order of the responses, in metres and in "
    "the setup's axes, that 'axes' is right, and that the responses are of this array and keep "
    "their delays."
)


@dataclass(frozen=True, eq=False)
class Location:
    """The fit to the arrival times. It covers only the channels that carry sound.

    Attributes:
        microphones, channels: The indices of those.
        places: For each of the ``channels``, the index of the drawn loudspeaker that it drives.
        speed_of_sound: That by which the geometry's lengths were made from times.
    """

    recordings: Recordings
    microphones: Indices
    channels: Indices
    places: Indices
    arrivals: Arrivals
    geometry: Geometry
    speed_of_sound: float

    @property
    def outliers(self) -> float:
        """The share of the arrival times that the geometry does not explain."""
        limit = np.maximum(OUTLIER * self.arrivals.precision * self.speed_of_sound, _CABINET)
        return float(np.mean(np.abs(self.geometry.residuals) > limit))


def locate(recordings: Recordings, drawn: Real, stated: Real, speed_of_sound: float) -> Location:
    """``drawn`` and ``stated`` are the positions of the loudspeakers and of the microphones."""
    hearing, sounding = recordings.live_channels()
    if not sounding.any() or count_places(stated[hearing]) < FEWEST_PLACES:
        raise _refusal(
            f"Only {counted(int(hearing.sum()), 'microphone')} of the calibration heard the "
            f"loudspeakers, and it needs {FEWEST_PLACES} places. Check that the files hold impulse "
            "responses, or measure again."
        )
    recordings, channels = recordings.subset(hearing, sounding), np.flatnonzero(sounding)
    arrivals, stated = find_arrivals(recordings), stated[hearing]
    lengths, precision = arrivals.times * speed_of_sound, arrivals.precision * speed_of_sound

    def fit(places: Indices) -> Geometry:
        return fit_geometry(lengths, precision, drawn[places], stated, recordings.measurements)

    first = match_channels(lengths, precision, drawn, stated, channels)
    geometry = fit(first)
    # A misplaced microphone can hide a swap, or suggest one.
    places = match_channels(lengths, precision, drawn, geometry.microphones[:, :3], channels)
    if (places != first).any():
        geometry = fit(places)
    location = Location(
        recordings, np.flatnonzero(hearing), channels, places, arrivals, geometry, speed_of_sound
    )
    _check(location, drawn, stated)
    return location


def _check(location: Location, drawn: Real, stated: Real) -> None:
    geometry, places = location.geometry, location.places
    shifts = np.linalg.norm(geometry.loudspeakers[:, :3] - drawn[places], axis=1)
    misplaced = np.linalg.norm(geometry.microphones[:, :3] - stated, axis=1) > MISPLACED
    moved = int(np.sum(places != location.channels))
    problem = None
    if location.outliers > _MOST_OUTLIERS:
        problem = f"no positions near the drawing explain {location.outliers:.0%} of the delays"
    elif np.median(shifts) > _OTHER_ARRAY:
        problem = f"most loudspeakers would stand {100 * np.median(shifts):.0f} cm or more from it"
    elif 2 * misplaced.sum() > len(misplaced):
        problem = f"{misplaced.sum()} of the microphones cannot have stood at their 'positions'"
    if problem:
        raise _refusal(f"The calibration's responses do not fit the drawing: {problem}. {_ADVICE}")
    if moved > max(2, len(places) / 2):
        # The mirror image of the microphones' places would give the same times.
        order = ", ".join(str(channel + 1) for channel in location.channels[np.argsort(places)])
        raise _refusal(
            f"The calibration's responses fit the drawing only with {moved} of its {len(drawn)} "
            f"loudspeakers on other channels, in the order {order}. If they are wired so, list "
            f"them in the order of their channels. {_ADVICE}"
        )


def _refusal(message: str) -> SfsrenderError:
    return SfsrenderError(message).about(key="calibration")
