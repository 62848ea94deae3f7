"""Keeps a player's filters on listeners who move."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Self

from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.base.progress import Progress, no_progress
from sfsrender.base.validation import is_number
from sfsrender.control.osc_remote import Routes
from sfsrender.playback.player import Player
from sfsrender.scene.movement import Pose
from sfsrender.scene.setup import Setup
from sfsrender.tracking.banks import RegionBanks
from sfsrender.tracking.notices import Notices
from sfsrender.tracking.paths import PathRecorder, recording
from sfsrender.tracking.steering import HELD, Steering
from sfsrender.tracking.trackers import Trackers

_FIRST_POSITION_SECONDS = 5.0  # after which a silent source is worth a warning


def follow(setup: Setup, *, osc: int | str | None = None, **options: Any) -> Player:
    """A player whose filters follow the zones of ``setup``. Use it in ``with``.

    The zones move with ``player.move``, and with the sources that ``[tracking]`` names.

    Args:
        osc: A UDP port on loopback, or "HOST:PORT", on which ``/zone/NAME/xyz`` moves them too.
        options: As for `Player`. A gain of 0 dB is the safe gain of the whole region.

    Example:
        >>> with follow(load_setup("setups/sofa-follow.toml"), device="system") as player:
        ...     player.play("music.wav")
        ...     player.move("viewer", [2.5, 0.8, 1.1])
        ...     player.wait()
    """
    follower = Follower(setup)
    player = follower.open_player(**options)
    try:
        follower.start(player, osc)
    except BaseException:
        player.close()
        raise
    return player


class Follower:
    """Designs for a setup at once, and after ``start`` on a thread of its own as the zones move.

    Args:
        on_design: Gets the moved setup and its bank after each change, on that thread.

    Attributes:
        setup, bank: Those that are playing.
        safe_gain: The factor that serves every place in the regions.
        loudest: Of the banks that were tried there, the one that an automatic gain must allow for.
        designs: How many changes there have been.
        osc_routes: After ``start``, the addresses that belong on its ``osc`` port.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        on_design: Callable[[Setup, FilterBank], None] | None = None,
        progress: Progress = no_progress,
    ) -> None:
        self._banks = banks = RegionBanks(setup, progress)
        self._stated, self._on_design = setup, on_design
        self.setup, self.bank, self.safe_gain = setup, banks.bank, banks.safe_gain
        self.loudest = banks.loudest
        self.designs = 0
        self.osc_routes: Routes = {}
        self._notices = Notices()
        self._steering = Steering(banks, banks.regions.stated, self._notices)
        self._unheard: set[str] = set()
        self._closing, self._moved = threading.Event(), threading.Event()
        self._running = ExitStack()

    def open_player(self, **options: Any) -> Player:
        """With these `Player` options. An automatic gain allows for every place."""
        player = Player(self.bank, **{"reference_gain": self.safe_gain, **options})
        if options.get("gain") == "auto":
            player.gain = player.auto_gain(self._banks.loudest)
        return player

    def take_over_from(self, earlier: "Follower") -> None:
        """Before `start`: begin with the listeners where an ``earlier`` follower has them.

        A zone whose stated place has changed since, or which may not be there, begins as stated.
        """
        regions, stated = self._banks.regions, earlier._banks.regions.stated
        kept = {n: p for n, p in earlier.poses.items() if regions.stated.get(n) == stated[n]}
        poses = {**regions.stated, **kept}
        if poses == regions.stated or regions.problems(poses):
            return
        self.bank, self.setup = self._banks.design(poses, restart=True), self._banks.setup
        self.designs += 1
        self._steering = Steering(self._banks, poses, self._notices)

    def start(
        self,
        player: Player,
        osc: int | str | None = None,
        *,
        serve_osc: bool = True,
        record: PathLike | None = None,
    ) -> Self:
        """Open the sources, and change the filters of ``player`` until either is closed.

        Args:
            osc: As for `follow`.
            serve_osc: False if the caller has opened that port, and serves ``osc_routes`` there.
            record: A path file to write.
        """
        port = None if osc is None else str(osc)
        trackers = Trackers(self._stated, self._banks.regions, port, self._receive)
        self.osc_routes = trackers.routes
        self._unheard = {source.zone.name for source in trackers.sources}
        with ExitStack() as stack:
            stack.enter_context(trackers.serve(self._complain, osc_port=serve_osc))
            recorder = None if record is None else stack.enter_context(recording(record))
            if player.bank is not self.bank:
                player.change_bank(self.bank, reference_gain=self.safe_gain)
            thread = threading.Thread(
                target=self._run, args=(player, recorder), name="sfsrender follower", daemon=True
            )
            thread.start()
            stack.callback(thread.join)
            player.set_follower(self)
            stack.callback(player.set_follower, None)
            self._running = stack.pop_all()
        return self

    @property
    def poses(self) -> dict[str, Pose]:
        """Where each moving zone's listener is now."""
        return self._steering.poses

    @property
    def problem(self) -> str | None:
        """Why some zone is held at present."""
        return self._notices.present(time.monotonic())

    def move(self, zone: str, position: Any, facing: float | None = None) -> None:
        """As `Player.move`."""
        self._banks.regions.check_name(zone)
        try:
            place = None if position is None else list(position)
        except TypeError:
            place = []
        if place is not None and not (len(place) == 3 and all(map(is_number, place))):
            raise SfsrenderError("Give the position as three numbers: x, y and z in metres.")
        if facing is not None and not is_number(facing):
            raise SfsrenderError("Give 'facing' as an azimuth in degrees.")
        self._receive(zone, place, facing, tracked=False)

    def close(self) -> None:
        """Stop following. The player keeps the last filters."""
        self._closing.set()
        self._moved.set()
        self._running.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _receive(
        self,
        name: str,
        position: Sequence[float] | None,
        facing: float | None,
        tracked: bool = True,
    ) -> None:
        place = None if position is None else [float(x) for x in position]
        facing = None if facing is None else float(facing)
        self._steering.offer(name, place, facing, time.monotonic(), tracked)
        self._unheard.discard(name)
        self._moved.set()

    def _complain(self, port: int, fault: str) -> None:
        self._notices.report(port, f"UDP port {port}: {fault} {HELD}", time.monotonic())

    def _run(self, player: Player, recorder: PathRecorder | None) -> None:
        interval, began = 1 / self._banks.regions.tracking.updates_per_second, time.monotonic()
        while not self._closing.is_set():
            self._moved.clear()
            now = time.monotonic()
            if recorder:
                recorder.add(now - began, self.poses)
            for name in self._unheard.copy() if now > began + _FIRST_POSITION_SECONDS else ():
                sentence = f"No position has come for the zone '{name}'. Check its tracker's port."
                self._notices.report((name, "unheard"), sentence, now)
            if bank := self._steering.update(now):
                self._play(player, bank)
                self._closing.wait(now + interval - time.monotonic())
            elif self._moved.wait(interval):  # the first step need not wait for a whole interval
                self._closing.wait(now + interval / 4 - time.monotonic())

    def _play(self, player: Player, bank: FilterBank) -> None:
        try:
            player.bank = bank
        except (SfsrenderError, MemoryError) as error:
            self._steering.retry()
            cause = str(error) or "Memory is short."
            self._notices.report("player", f"{cause} {HELD}", time.monotonic())
            return
        self.setup, self.bank, self.designs = self._banks.setup, bank, self.designs + 1
        if self._on_design:
            self._on_design(self.setup, bank)
