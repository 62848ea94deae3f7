"""What a calibration found, as data and in the installer's words. Numbers count from 1."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from sfsrender.acoustics.calibration.decay import MIDDLE
from sfsrender.acoustics.calibration.geometry import DRAWING_ERROR
from sfsrender.acoustics.calibration.installed import InstalledArray
from sfsrender.acoustics.calibration.location import MISPLACED
from sfsrender.base.arrays import Real, gain_db
from sfsrender.base.subjects import about
from sfsrender.scene.calibration import FEWEST_PLACES, count_places
from sfsrender.scene.materials import OCTAVES
from sfsrender.scene.setup import Setup, positions
from sfsrender.scene.zones import control_points

_log = logging.getLogger(__name__)

# Smaller differences are corrected too, but are not worth a visit with a ladder.
_MOVED = 0.03  # metres
_UNEQUAL_DB = 2.5
_DELAYED = 1.5e-4  # seconds
_CERTAIN = 2.0  # standard deviations of the estimate
# Measured over drawn reverberation times. A decay slows as it goes on, and a measurement that ends
# early or in noise misses that, so it tends to be the shorter.
_SAME_DECAY = (0.67, 1.25)
_SAME_SECONDS = 0.08  # a smaller difference only matters in a room that is dead either way

_POOR_DB = -7.0  # an error of the direct sound from which it limits the contrast in most rooms
_DOUBTFUL_OUTLIERS = 0.1  # share of the paths
_DOUBTFUL_SHIFT = 3 * DRAWING_ERROR  # of the median loudspeaker
_UNCERTAIN_PATH = 0.008  # metres; it turns the phase by 25 degrees at 3 kHz
_NEAR_ANGLE = np.radians(15)  # within which a loudspeaker sounds much as it does at a microphone

Kind = Literal[
    "dead", "swapped", "inverted", "moved", "level", "delay", "microphone", "room", "check", "zone"
]


class Finding(NamedTuple):
    """Attributes:
    text: Whole sentences.
    label: A word or two to stand beside the thing on a plan.
    is_warning: Whether the user should act. Everything else is allowed for in the filters.
    loudspeakers: The channels that it concerns.
    """

    kind: Kind
    text: str
    label: str = ""
    is_warning: bool = False
    loudspeakers: tuple[int, ...] = ()
    microphone: int | None = None
    zone: str | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """Arrays have a row for each channel, or for each microphone.

    Attributes:
        drawn, found: Positions. Those of a dead loudspeaker are equal.
        microphones: Their stated positions.
        gains: Against the others of its kind; negative if inverted, and 0 if dead.
        delays: Seconds, likewise.
        check_error_db: Of the direct sound at a microphone left out, against that sound.
        reverberation_time: Seconds at 500 to 1000 Hz, if the responses show it.
    """

    items: tuple[Finding, ...]
    drawn: Real
    found: Real
    microphones: Real
    gains: Real
    delays: Real
    check_error_db: float
    reverberation_time: float | None

    def label(self, loudspeaker: int) -> str:
        """All that was found of one channel, such as "inverted, 4 cm off". It may be empty."""
        return ", ".join(item.label for item in self.items if loudspeaker in item.loudspeakers)

    def summary(self) -> dict[str, Any]:
        """As ``evaluate --json`` prints it."""
        rows = zip(self.found.round(4) + 0.0, self.gains, self.delays, strict=True)
        return {
            "loudspeakers": [
                {
                    "position": position.tolist(),
                    "gain_db": round(float(gain_db(gain)), 2) if gain else None,
                    "inverted": bool(gain < 0),
                    "delay_ms": round(1000 * float(delay), 4),
                }
                for position, gain, delay in rows
            ],
            "check_error_db": round(self.check_error_db, 1),
            "reverberation_time": self.reverberation_time and round(self.reverberation_time, 3),
            "findings": [
                {"kind": item.kind, "text": item.text, "warning": item.is_warning}
                for item in self.items
            ],
        }


def describe(setup: Setup, array: InstalledArray, drawn_times: Real | None = None) -> Findings:
    """``drawn_times`` are the reverberation times of the setup's room, in the ``OCTAVES``."""
    assert setup.calibration
    drawn_decay = None if drawn_times is None else float(np.interp(MIDDLE, OCTAVES, drawn_times))
    drawn, stated = positions(setup), setup.calibration.positions
    items = (
        *_wiring(array),
        *_loudspeakers(array, drawn),
        *_microphones(array, stated),
        *_room(array.reverberation_time, drawn_decay),
        *_checks(array, drawn, stated),
        *_zones(array, setup),
    )
    return Findings(
        items=items,
        drawn=drawn,
        found=array.sources.positions,
        microphones=stated,
        gains=array.gains,
        delays=array.delays,
        check_error_db=array.check.error_db,
        reverberation_time=array.reverberation_time,
    )


def log_findings(findings: Findings) -> None:
    """A warning for each that needs action, and one note for the loudspeakers' other faults."""
    for item in findings.items:
        if item.is_warning:
            loudspeaker = item.loudspeakers[0] if item.loudspeakers else None
            subject = about(zone=item.zone, loudspeaker=loudspeaker, key="calibration")
            _log.warning("%s", item.text, extra=subject)
    numbers = {n for item in findings.items if not item.is_warning for n in item.loudspeakers}
    if numbers:
        listed = "; ".join(f"loudspeaker {n} {findings.label(n)}" for n in sorted(numbers))
        _log.info("The calibration allows for: %s.", listed)
    for item in findings.items:
        if not item.is_warning and not item.loudspeakers:
            _log.info("%s", item.text)


def _wiring(array: InstalledArray) -> Iterator[Finding]:
    for index in np.flatnonzero(array.gains == 0):
        yield Finding(
            "dead",
            f"Loudspeaker {index + 1} is dead, so the filters leave it out. Check its cable and "
            "amplifier, and calibrate again.",
            label="dead",
            is_warning=True,
            loudspeakers=(int(index) + 1,),
        )
    remaining = [int(n) for n in np.flatnonzero(array.places != np.arange(len(array.places)))]
    while remaining:
        cycle = [remaining[0]]
        while array.places[cycle[-1]] != cycle[0]:
            cycle.append(int(array.places[cycle[-1]]))
        remaining = [index for index in remaining if index not in cycle]
        numbers = tuple(index + 1 for index in cycle)
        names = ", ".join(map(str, numbers[:-1])) + f" and {numbers[-1]}"
        detail = ": each drives the place of the next" if len(cycle) > 2 else ""
        yield Finding(
            "swapped",
            f"Loudspeakers {names} are swapped{detail}. The filters allow for that; if you "
            "rewire them, calibrate again.",
            label="swapped",
            is_warning=True,
            loudspeakers=numbers,
        )


def _loudspeakers(array: InstalledArray, drawn: Real) -> Iterator[Finding]:
    location = array.location
    for index, covariance in zip(location.channels, location.geometry.covariances, strict=True):
        number = int(index) + 1
        found: list[tuple[Kind, str, str]] = []
        if array.gains[index] < 0:
            found.append(("inverted", "is inverted", "inverted"))
        shift = array.sources.positions[index] - drawn[array.places[index]]
        distance = float(np.linalg.norm(shift))
        if distance > _MOVED and distance**4 > _CERTAIN**2 * shift @ covariance[:3, :3] @ shift:
            size = f"{100 * distance:.0f} cm"
            found.append(("moved", f"is {size} from the drawing, {_way(shift)}", f"{size} off"))
        if abs(level := gain_db(array.gains[index])) > _UNEQUAL_DB:
            words = f"{abs(level):.0f} dB {'weak' if level < 0 else 'loud'}"
            found.append(("level", f"is {words}", words))
        error = np.sqrt(covariance[3, 3]) / array.sources.speed_of_sound
        if abs(delay := array.delays[index]) > max(_DELAYED, _CERTAIN * error):
            words = f"{1000 * abs(delay):.2f} ms {'late' if delay > 0 else 'early'}"
            found.append(("delay", f"is {words}", words))
        for kind, words, label in found:
            yield Finding(kind, f"Loudspeaker {number} {words}.", label, loudspeakers=(number,))


def _way(shift: Real) -> str:
    axis = int(np.abs(shift).argmax())
    return f"mostly towards {'+' if shift[axis] > 0 else '-'}{'xyz'[axis]}"


def _microphones(array: InstalledArray, stated: Real) -> Iterator[Finding]:
    used = array.location.microphones
    for index in np.setdiff1d(np.arange(len(stated)), used):
        text = f"Microphone {index + 1} of the calibration heard nothing, and is left out."
        yield Finding("microphone", text, "dead", is_warning=True, microphone=int(index) + 1)
    places = array.location.geometry.microphones[:, :3]
    for index, place, gain in zip(used, places, array.microphone_gains, strict=True):
        number, name = int(index) + 1, f"Microphone {index + 1} of the calibration"
        if (distance := np.linalg.norm(place - stated[index])) > MISPLACED:
            size = f"{100 * distance:.0f} cm"
            text = (
                f"{name} seems to have stood {size} from its stated position, near "
                f"{(place.round(2) + 0.0).tolist()}. Correct 'positions', or measure there again."
            )
            yield Finding("microphone", text, f"{size} off", is_warning=True, microphone=number)
        if gain < 0:
            text = f"{name} is inverted against the others, which is allowed for."
            yield Finding("microphone", text, "inverted", microphone=number)


def _room(decay: float | None, drawn: float | None) -> Iterator[Finding]:
    if decay is None:
        return
    low, high = _SAME_DECAY
    if drawn and not low < decay / drawn < high and abs(decay - drawn) > _SAME_SECONDS:
        text = (
            f"The room decays in {decay:.2f} s, not the {drawn:.2f} s drawn, so the figures are "
            f"too {'high' if decay > drawn else 'low'}. Set 'reverberation_time = {decay:.2f}' in "
            "[room], or remove [room] to use the measured reverberation."
        )
        yield Finding("room", text, is_warning=True)
    else:
        beside = f", and the drawn one in {drawn:.2f} s" if drawn else ""
        yield Finding("room", f"The room decays in {decay:.2f} s{beside}.")


def _checks(array: InstalledArray, drawn: Real, stated: Real) -> Iterator[Finding]:
    location = array.location
    shift = np.median(
        np.linalg.norm(location.geometry.loudspeakers[:, :3] - drawn[location.places], axis=1)
    )
    doubts = {
        f"Most loudspeakers seem to stand {100 * shift:.0f} cm or more from the drawing. Check "
        "that the responses are of this array, and the microphones' 'positions'.": (
            shift > _DOUBTFUL_SHIFT
        ),
        f"No positions explain {location.outliers:.0%} of the calibration's delays. Check the "
        "'positions', and that each microphone has a clear view of the loudspeakers.": (
            location.outliers > _DOUBTFUL_OUTLIERS
        ),
        f"The calibration has only {FEWEST_PLACES} places, too few to show a wrong position, so "
        "the figures are uncertain. Calibrate at six.": (
            count_places(stated[location.microphones]) <= FEWEST_PLACES
        ),
    }
    for text, applies in doubts.items():
        if applies:
            yield Finding("check", text, is_warning=True)
    error = array.check.error_db
    text = f"The direct sound at a microphone left out is predicted to {error:.0f} dB"
    if error > _POOR_DB:
        text = (
            f"The calibration is poor. {text}, so do not rely on the figures. Check the "
            "microphones' 'positions', calibrate at more places, or measure the zones themselves."
        )
        yield Finding("check", text, is_warning=True)
    else:
        yield Finding("check", f"{text}.")


def _zones(array: InstalledArray, setup: Setup) -> Iterator[Finding]:
    check, precision = array.check, array.location.arrivals.precision
    timed = precision < 2 * precision.min()  # not the subwoofers
    least = _CERTAIN * precision.min() * array.sources.speed_of_sound
    for zone in setup.zones:
        if zone.responses or (points := control_points(zone)) is None:
            continue
        beyond = np.median(check.gaps(points)) > max(check.spread, _NEAR_ANGLE)
        if beyond or np.median(check.path_errors(points)[timed]) > max(_UNCERTAIN_PATH, least):
            text = (
                f"The zone '{zone.name}' lies beyond what the calibration's microphones cover, so "
                "its figures are uncertain. Calibrate at places that are spread more widely round "
                "the zones, in height too."
            )
            yield Finding("zone", text, is_warning=True, zone=zone.name)
