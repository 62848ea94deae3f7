"""The banks that live following would give along a path."""

from collections.abc import Iterable, Iterator
from itertools import count

from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.base.progress import Progress, no_progress
from sfsrender.scene.movement import Pose
from sfsrender.scene.setup import Setup
from sfsrender.tracking.banks import RegionBanks
from sfsrender.tracking.notices import Notices
from sfsrender.tracking.paths import read_paths
from sfsrender.tracking.regions import Regions
from sfsrender.tracking.steering import Steering


class PathFollower:
    """A setup and a path file. The same two always give the same banks.

    Attributes:
        interval: Seconds between two looks at the positions.
    """

    def __init__(self, setup: Setup, path: PathLike, progress: Progress = no_progress) -> None:
        regions = Regions(setup)
        self.setup, self.paths = setup, read_paths(path, regions.check_name)
        self._stated, self.interval = regions.stated, 1 / regions.tracking.updates_per_second
        if problems := regions.problems(self.poses(0.0)):
            raise SfsrenderError(
                f"{path} begins where no filters can be designed. {next(iter(problems.values()))} "
                "Check its first rows, in metres, and the limits in [tracking]."
            )
        self.banks = RegionBanks(setup, progress)
        self._notices = Notices()

    def poses(self, time: float) -> dict[str, Pose]:
        """The true ones, of every zone that may move."""
        poses = dict(self._stated)
        for name, (position, facing) in self.paths.at(time).items():
            poses[name] = Pose(position, poses[name].facing if facing is None else facing)
        return poses

    def schedule(self) -> Iterator[tuple[int, FilterBank]]:
        """``updates``, counted in frames."""
        return ((round(time * bank.sample_rate), bank) for time, bank in self.updates())

    def banks_at(self, times: Iterable[float]) -> Iterator[FilterBank]:
        """Those that play at rising ``times``."""
        updates = self.updates()
        (_, bank), coming = next(updates), next(updates, None)
        for time in times:
            while coming and coming[0] <= time:
                (_, bank), coming = coming, next(updates, None)
            yield bank

    def updates(self) -> Iterator[tuple[float, FilterBank]]:
        """The time of each update and the bank from then on, until nothing changes any more.

        A bank plays from the update after its position, as if its design took that long.
        """
        bank = self.banks.design(self.poses(0.0), restart=True)
        steering = Steering(self.banks, self.poses(0.0), self._notices)
        for number in count():
            now = number * self.interval
            yield now, bank
            poses = self.poses(now)
            for name, pose in poses.items():
                steering.offer(name, *pose, now)
            if changed := steering.update(now):
                bank = changed
            elif now > self.paths.duration and steering.poses == poses:
                return
