"""What a listener hears while moving along a path."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError
from sfsrender.evaluation.listening.preview import ear_bank
from sfsrender.scene.checks import Vector
from sfsrender.scene.head import Hrtf
from sfsrender.scene.movement import Pose, with_poses
from sfsrender.tracking.offline import PathFollower

_FARTHER = 0.03  # seconds of flight that moving away may add to the tail


@dataclass(frozen=True, eq=False)
class MovingEars:
    """Banks to two ears. The head moves in steps, one at each update.

    Attributes:
        place: The name of a zone, which the head moves with, or a fixed position.
        fixed: A bank to hear in place of those that follow.
        facing, hrtf, bare: As in ``ear_bank``. Without ``facing`` the head turns with the path.
    """

    follower: PathFollower
    model: Model
    place: str | Vector
    fixed: FilterBank | None
    facing: float | None
    hrtf: Hrtf | None
    bare: bool

    def first(self) -> FilterBank:
        """Long enough for every place, so that it can set the length of the tail."""
        _, bank = next(self.schedule())
        padding = (0, 0), (0, 0), (0, round(_FARTHER * bank.sample_rate))
        return FilterBank(np.pad(bank.filters, padding), bank.sample_rate)

    def schedule(self) -> Iterator[tuple[int, FilterBank]]:
        follower, last = self.follower, None
        times = (number * follower.interval for number in count())
        updates = ((time, self.fixed) for time in times) if self.fixed else follower.updates()
        for time, bank in updates:
            # The head stays there until the next update, so it takes the place halfway.
            poses = follower.poses(time + follower.interval / 2)
            pose = poses.get(self.place) if isinstance(self.place, str) else None
            if last != (bank, pose):
                yield round(time * bank.sample_rate), self._ears(bank, pose, time)
            elif self.fixed and time > follower.paths.duration:
                return
            last = bank, pose

    @cached_property
    def _moving_model(self) -> Model:
        return self.model.for_moving_listener()

    def _ears(self, bank: FilterBank, pose: Pose | None, time: float) -> FilterBank:
        model, facing = self._moving_model, self.facing
        try:
            if pose:
                model = model.with_zones(with_poses(model.stated_setup, {str(self.place): pose}))
                facing = pose.facing if facing is None else facing
            facing = None if facing is None else facing % 360
            return ear_bank(model, bank, self.place, facing, hrtf=self.hrtf, bare=self.bare)
        except SfsrenderError as error:
            raise SfsrenderError(f"At {time:.2f} s of the path: {error}") from None
