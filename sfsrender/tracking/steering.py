"""Turns reported positions into designs. Live sound and files differ only in their clocks."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.movement import Pose, Poses
from sfsrender.tracking.banks import RegionBanks
from sfsrender.tracking.listener import Listener
from sfsrender.tracking.notices import Notices
from sfsrender.tracking.regions import Problems

HELD = "The last good filters play on."
_FASTEST, _FASTEST_TURN = 1.5, 360.0  # metres and degrees a second; longer steps would comb
_LONGEST_STEP = 0.25  # seconds of movement in one design, however slow the machine
_STILL, _STILL_TURN = 0.002, 0.5  # metres and degrees that are worth no new design
_SETTLING = 8  # designs after a movement; one alone is too short to converge
_DESIGN_ERRORS = (SfsrenderError, ArithmeticError, MemoryError, np.linalg.LinAlgError)


class Steering:
    """Any thread may ``offer``, and one may ``update``. Times are in seconds on any one clock.

    Args:
        start: The poses for which ``banks`` last designed.

    Attributes:
        designed: The poses of the latest bank.
    """

    def __init__(self, banks: RegionBanks, start: Poses, notices: Notices) -> None:
        self._banks, self._regions, self._notices = banks, banks.regions, notices
        self._tracking = tracking = banks.regions.tracking
        self._listeners = {
            name: Listener(name, pose, tracking, name in self._regions.heads)
            for name, pose in start.items()
        }
        self.designed, self._allowed = self._heard(start), self._heard(start)
        self._lock = threading.Lock()
        self._updated_at, self._designs_due = math.inf, 0

    @property
    def poses(self) -> dict[str, Pose]:
        """Where the listeners are believed to be, even if no zone may go there."""
        return {name: listener.pose for name, listener in self._listeners.items()}

    def offer(
        self,
        name: str,
        position: Sequence[float] | None,
        facing: float | None,
        now: float,
        tracked: bool = False,
    ) -> None:
        """As ``Listener.offer``."""
        with self._lock:
            self._listeners[name].offer(position, facing, now, tracked)

    def update(self, now: float) -> FilterBank | None:
        """A bank one step nearer to the newest good poses, or None if the last one stays."""
        with self._lock:
            problems = {
                (name, kind): sentence
                for name, listener in self._listeners.items()
                for kind, sentence in listener.problems(now)
            }
            wanted = self._heard(self.poses)
        problems |= self._allow(wanted)
        for (name, kind), sentence in problems.items():
            self._notices.report(
                sentence if kind == "overlap" else (name, kind), f"{sentence} {HELD}", now
            )
        interval = 1 / self._tracking.updates_per_second
        seconds = min(max(now - self._updated_at, interval), max(_LONGEST_STEP, interval))
        self._updated_at = now
        moving = any(self._differ(self.designed[n], pose) for n, pose in self._allowed.items())
        if not (moving or self._designs_due):
            return None
        poses = {
            n: self._step(self.designed[n], pose, seconds) for n, pose in self._allowed.items()
        }
        # Two listeners who have changed places cannot pass through each other.
        blocked = bool(self._regions.problems(poses))
        poses = dict(self._allowed) if blocked else poses
        try:
            bank = self._banks.design(poses, restart=blocked)
        except _DESIGN_ERRORS as error:
            cause = str(error) or "Memory is short."
            self._notices.report(
                "design", f"There are no filters for that place. {cause} {HELD}", now
            )
            return None
        self.designed = poses
        self._designs_due = _SETTLING if moving else self._designs_due - 1
        return bank

    def retry(self) -> None:
        """The latest bank could not be played, so the next update gives one in any case."""
        self._designs_due = max(self._designs_due, 1)

    def _heard(self, poses: Poses) -> dict[str, Pose]:
        """Without the facings that change no filter."""
        heads = self._regions.heads
        return {name: p if name in heads else Pose(p.position) for name, p in poses.items()}

    def _allow(self, wanted: dict[str, Pose]) -> Problems:
        """Adopt ``wanted``, but keep each zone that has a problem where it last was."""
        problems: Problems = {}
        while wanted != self._allowed and (found := self._regions.problems(wanted)):
            problems |= found
            wanted = wanted | {name: self._allowed[name] for name, _ in found}
        self._allowed = wanted
        return problems

    def _differ(self, first: Pose, second: Pose) -> bool:
        return first.distance_to(second) > _STILL or abs(first.turn_to(second)) > _STILL_TURN

    def _step(self, start: Pose, end: Pose, seconds: float) -> Pose:
        constant = self._tracking.smoothing_ms / 1000
        share = 1 - math.exp(-seconds / constant) if constant else 1.0
        needed = max(start.distance_to(end) / _FASTEST, abs(start.turn_to(end)) / _FASTEST_TURN)
        pose = start.towards(end, min(share, seconds / needed) if needed else 1.0)
        return pose if self._differ(pose, end) else end
