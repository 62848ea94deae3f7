"""One zone's stream of positions, and which of them can be believed."""

import math
from collections.abc import Iterator, Sequence

from sfsrender.scene.checks import FARTHEST
from sfsrender.scene.movement import Pose
from sfsrender.scene.tracking import Tracking

MOST_PER_SECOND = 2000  # positions; the quickest trackers send half as many
_FLOOD_SECONDS = 0.1  # over which they are counted
_JITTER = 0.1  # metres by which a position may differ from the last, however soon it comes
_TURN_JITTER, _FASTEST_TURN = 30.0, 720.0  # the same in degrees, and degrees per second
_CONFIRM_SECONDS = 0.3  # for which the place after a jump must hold
_STREAM = 10  # positions in a row, after which silence means that a tracker is lost


class Listener:
    """Times are in seconds on any one clock.

    Args:
        turns: Whether the zone is a head. Any other's facing is only kept for the record.

    Attributes:
        pose: The last that was believed.
    """

    def __init__(self, name: str, pose: Pose, tracking: Tracking, turns: bool) -> None:
        self._name, self._tracking = name, tracking
        self._turns = turns
        self.pose = self._newest = pose
        self._newest_at = self._jumped_at = self._flooded_at = -math.inf
        self._placed_at = self._turned_at = -math.inf  # the two may come in separate messages
        self._invalid = self._jumped = False
        self._in_a_row = self._count = 0
        self._counted_from = -math.inf

    def offer(
        self, position: Sequence[float] | None, facing: float | None, now: float, tracked: bool
    ) -> None:
        """None keeps that part of the pose. Only what is ``tracked`` can be lost."""
        if now >= self._counted_from + _FLOOD_SECONDS:
            self._counted_from, self._count = now, 0
        self._count += 1
        if self._count > MOST_PER_SECOND * _FLOOD_SECONDS:
            self._flooded_at = now
        x, y, z = self._newest.position if position is None else position
        if not all(abs(value) <= FARTHEST for value in (x, y, z, facing or 0.0)):
            self._invalid = True
            return
        pose = Pose((x, y, z), self._newest.facing if facing is None else facing)
        if not self._within_reach(self._newest, pose, now):
            # After one stray position, the tracker is back where it was.
            returned = self._jumped_at > -math.inf and self._within_reach(self.pose, pose, now)
            self._jumped_at, self._jumped = -math.inf if returned else now, True
        streaming = now < self._newest_at + self._tracking.timeout
        self._in_a_row = (self._in_a_row * streaming + 1) * tracked
        self._newest, self._newest_at = pose, now
        self._placed_at = self._placed_at if position is None else now
        self._turned_at = self._turned_at if facing is None else now
        self._believe(now)

    def problems(self, now: float) -> Iterator[tuple[str, str]]:
        """Bring ``pose`` up to date, and give the kind and a sentence for each reason to hold."""
        self._believe(now)
        tracker = f"The tracker of the zone '{self._name}'"
        if self._flooding(now):
            yield "flood", f"{tracker} sends over {MOST_PER_SECOND} positions a second."
        elif self._jumped or self._jumped_at > -math.inf:
            yield "jump", f"{tracker} has jumped faster than 'max_speed' in [tracking] allows."
        if self._invalid:
            yield "invalid", f"{tracker} sends NaN, or numbers that are far too large."
        if self._in_a_row >= _STREAM and now > self._newest_at + self._tracking.timeout:
            yield "lost", f"{tracker} has stopped sending positions."
        self._invalid = self._jumped = False

    def _within_reach(self, start: Pose, end: Pose, now: float) -> bool:
        metres = _JITTER + self._tracking.max_speed * (now - self._placed_at)
        degrees = _TURN_JITTER + _FASTEST_TURN * (now - self._turned_at)
        turn = abs(start.turn_to(end)) if self._turns else 0.0
        return start.distance_to(end) <= metres and turn <= degrees

    def _flooding(self, now: float) -> bool:
        return now < self._flooded_at + 2 * _FLOOD_SECONDS

    def _believe(self, now: float) -> None:
        if now >= self._jumped_at + _CONFIRM_SECONDS and not self._flooding(now):
            self.pose, self._jumped_at = self._newest, -math.inf
