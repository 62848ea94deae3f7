"""Shows tracked listeners on the plan, with the map of the filters that follow them."""

import time

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.progress import Progress
from sfsrender.studio.design.designs import Design
from sfsrender.studio.design.maps import Maps
from sfsrender.studio.server.channel import Channels
from sfsrender.studio.sound.output import Output
from sfsrender.studio.worker import Worker

_PERIOD = 0.06  # seconds between looks at the positions
_MAP_PERIOD = 0.4  # seconds; maps must leave the processor to the follower


class Listeners:
    def __init__(self, output: Output, pages: Channels, maps: Maps) -> None:
        self._output, self._pages, self._maps = output, pages, maps
        self._poses: dict[str, object] = {}
        self._bank: FilterBank | None = None
        self._mapped_at = 0.0
        self._worker = Worker("listeners")
        self._worker.submit(self._look)

    def close(self) -> None:
        self._worker.close()

    def _look(self, progress: Progress) -> None:
        self._worker.submit(self._look, _PERIOD)
        follower = self._output.follower
        poses = {name: pose._asdict() for name, pose in follower.poses.items()} if follower else {}
        if poses != self._poses:
            self._poses = dict(poses)
            self._pages.publish("tracked", poses)
        # Until someone moves, the map stays that of the design on the page.
        bank = follower.bank if follower and follower.designs else None
        if bank is not self._bank and time.monotonic() > self._mapped_at + _MAP_PERIOD:
            self._bank, self._mapped_at = bank, time.monotonic()
            design = None
            if follower and bank:
                design = Design(0, False, follower.setup, Model(follower.setup), bank, [])
            self._maps.follow(design)
