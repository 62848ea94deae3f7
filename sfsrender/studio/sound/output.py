"""The studio's sound card. It is open from a click on Play until one on Stop."""

import threading
import time
from collections.abc import Mapping
from typing import Any

from sfsrender.bank import FilterBank
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.control.session import checked_remote_gain, remote_gain_range
from sfsrender.convolution.change import check_match
from sfsrender.convolution.headroom import auto_gain
from sfsrender.playback.player import GAINS, Player
from sfsrender.playback.soundcard import list_devices
from sfsrender.scene.setup import Setup
from sfsrender.studio.choice import Choice
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.uploads import AUDIO_SUFFIXES
from sfsrender.studio.server.channel import explained
from sfsrender.studio.sound.controls import check_preset, meters
from sfsrender.studio.sound.presets import CURRENT, PINNED, Presets
from sfsrender.studio.sound.tracks import Feed
from sfsrender.studio.worker import Worker
from sfsrender.tracking.follower import Follower

_DEMO = ""  # the track's name
_RESCAN_PERIOD = 1.0  # seconds between looks at the banks in the folder


class Output:
    """Plays the chosen preset, also as it changes. Any thread may call it.

    Args:
        options: For the `Player`, and "osc" for the `Follower`. With a gain of "auto", 0 dB stands
            for a bank's automatic gain in place of its safe gain.

    Attributes:
        follower: What moves the zones, while the current design of a setup with [tracking] plays.
    """

    def __init__(self, folder: Folder, options: Mapping[str, Any]) -> None:
        self._folder, self._options = folder, dict(options)
        gain, self._device = self._options.pop("gain"), self._options.pop("device") or ""
        self._osc = self._options.pop("osc")
        self._auto = gain == "auto"
        self._gain = 0.0 if self._auto else checked_remote_gain(gain, GAINS)
        self._gain_range = remote_gain_range(self._gain)
        self._muted, self._track, self._choice, self._problem = False, _DEMO, Choice(), ""
        self._presets, self._rescanned_at = Presets(folder), 0.0
        self._first_reference = 1.0
        self._player: Player | None = None
        self._feed: Feed | None = None
        self._tracked: Setup | None = None
        self._last_follower: tuple[Setup, Follower] | None = None  # which knows the listeners
        self.follower: Follower | None = None
        self._levels, self._transport = threading.Lock(), threading.RLock()
        self._changes = Worker("filters")
        self.title = "sfsrender studio"

    def state(self) -> dict[str, Any]:
        if time.monotonic() > self._rescanned_at + _RESCAN_PERIOD:
            self._rescan()
        player, follower = self._player, self.follower
        try:
            if player:
                player.wait(0)
        except SfsrenderError as error:  # the file has failed
            self._problem = str(error)
        return {
            "title": self.title,
            "gain": self._gain,
            "gainRange": self._gain_range,
            "muted": self._muted,
            "presets": self._presets.names,
            "preset": self._presets.chosen,
            "meters": player and meters(player),
            "problem": (player and player.problem)
            or self._problem
            or (follower and follower.problem)
            or self._presets.remark,
        }

    def sources(self) -> dict[str, Any]:
        """The tracks to choose from, as values and labels, and the chosen track and sound card."""
        names = self._audio_files()
        gone = [] if self._track in (_DEMO, *names) else [[self._track, f"{self._track} (gone)"]]
        tracks = [[_DEMO, "Demo music"], *([name, name] for name in names), *gone]
        return {"tracks": tracks, "track": self._track, "device": self._device}

    def devices(self) -> list[list[str]]:
        """The sound cards, as values and labels. The default one is first."""
        try:
            found = [device for device in list_devices(rescan=True) if device.outputs]
        except SfsrenderError:
            return []  # Play says why
        found.sort(key=lambda device: not device.default_output)
        return [[str(device), f"{device} ({device.outputs} out)"] for device in found]

    def choose_device(self, device: str) -> None:
        """For the next `play`."""
        self._device = device

    def choose_track(self, track: str) -> None:
        if track not in (_DEMO, *self._audio_files()):
            raise SfsrenderError(f"There is no audio file {track[:80]!r} in the setup's folder.")
        with self._transport:
            self._play_track(track)
            self._track = track

    def choose_programme(self, choice: Choice) -> None:
        if choice != self._choice:
            self._choice = choice
            self._changes.submit(self._update)

    def play(self, progress: Progress) -> None:
        """Loop the chosen track. Tracked zones are prepared first, since they set the gain."""
        self._rescan()
        self.stop()
        preset = self._presets.chosen
        bank, setup = self._presets.bank(preset), self._to_follow()
        follower = self._follower_for(setup, progress) if setup else None
        with self._transport:
            if preset != self._presets.chosen or bool(setup) != bool(self._to_follow()):
                raise SfsrenderError("The design has changed meanwhile. Press Play again.")
            bank = follower.bank if follower else self._presets.bank(preset)
            self._first_reference = self._reference(bank, follower)
            # It opens silent, and takes the gain and the mute as they are by then.
            options = {"gain": GAINS[0], "reference_gain": self._first_reference, **self._options}
            player = Player(bank, device=self._device or None, reconnect=True, **options)
            try:
                with self._levels:
                    player.muted, player.gain, self._player = self._muted, self._gain, player
                if setup and follower:
                    self._follow(player, setup, follower)
                self._feed = Feed(player)
                self._play_track(self._track)
            except BaseException:
                self.stop()
                raise
        self._changes.submit(self._update)

    def set_paused(self, paused: bool) -> None:
        if player := self._player:
            player.paused = paused

    def stop(self) -> None:
        with self._transport:
            self._unfollow()
            self._last_follower = self._feed = None
            with self._levels:
                player, self._player, self._problem = self._player, None, ""
            if player:
                player.close()

    def forget(self) -> None:
        """Another setup is opened, which may be for another array."""
        with self._transport:
            self.stop()
            self._presets.fall_back("another setup has been opened")
            self._presets.offer(CURRENT, None)
            self._presets.offer(PINNED, None)
            self._tracked = None

    def set_gain(self, decibels: float) -> None:
        with self._levels:
            self._gain = checked_remote_gain(decibels, self._gain_range)
            if self._player:
                self._player.gain = self._gain

    def set_muted(self, muted: bool) -> None:
        with self._levels:
            self._muted = muted
            if self._player:
                self._player.muted = muted

    def choose_preset(self, name: str) -> None:
        """If its bank cannot play, the choice stays as it was."""
        check_preset(name, self._presets.names)
        with self._transport:
            tracked = name == CURRENT and self._tracked  # a follower makes its own designs
            if self._player and name != self._presets.chosen and not tracked:
                self._change(self._player, self._presets.bank(name))
            self._presets.choose(name)
        self._changes.submit(self._update)

    def offer(self, name: str, bank: FilterBank | None) -> None:
        """Set or remove the bank of ``CURRENT`` or ``PINNED``."""
        playing = name == self._presets.chosen
        self._presets.offer(name, bank)
        if playing and not (name == CURRENT and self._tracked):
            self._changes.submit(self._update)

    def track(self, setup: Setup | None) -> None:
        """Follow the listeners of ``setup`` whenever the current design plays."""
        if setup != self._tracked:
            self._tracked = setup
            self._changes.submit(self._update)

    def close(self) -> None:
        self.stop()
        self._changes.close()

    def _rescan(self) -> None:
        self._rescanned_at = time.monotonic()
        if self._presets.rescan():
            self._changes.submit(self._update)

    def _audio_files(self) -> list[str]:
        """A filter bank is a WAV too, and would play as a click."""
        self._rescan()
        return [n for n in self._folder.names(AUDIO_SUFFIXES) if n not in self._presets.saved]

    def _play_track(self, track: str) -> None:
        """As the programme on the map."""
        if self._feed:
            file = None if track == _DEMO else self._folder.file(track, AUDIO_SUFFIXES)
            self._feed.play(file, self._choice)

    def _reference(self, bank: FilterBank, follower: Follower | None = None) -> float:
        if follower:
            return auto_gain(follower.loudest) if self._auto else follower.safe_gain
        return auto_gain(bank) if self._auto else bank.safe_gain

    def _change(self, player: Player, bank: FilterBank, follower: Follower | None = None) -> None:
        """Banks share the gain of the first, so the level holds, unless their own is less."""
        check_match(bank, player.bank)
        self._unfollow(follower)
        if bank is not player.bank:
            reference = min(self._first_reference, self._reference(bank, follower))
            player.change_bank(bank, reference_gain=reference)

    def _update(self, progress: Progress) -> None:
        """Bring what plays up to date with the preset and the programme."""
        setup, last = self._to_follow(), self._last_follower
        following = bool(self.follower and last and last[0] is setup)
        try:
            with self._transport:
                if self._player is None:
                    return
                self._play_track(self._track)
            follower = self._follower_for(setup, progress) if setup and not following else None
            with self._transport:
                progress("", 1.0)  # a newer choice may have been made meanwhile
                if (player := self._player) is None:
                    return
                if setup and follower:
                    self._change(player, follower.bank, follower)
                    self._follow(player, setup, follower)
                elif not setup:
                    self._change(player, self._presets.bank(self._presets.chosen))
                self._play_track(self._track)
                self._problem = ""
        except Exception as error:
            self._problem = f"The earlier filters play on until you press Stop. {explained(error)}"

    def _to_follow(self) -> Setup | None:
        return self._tracked if self._presets.chosen == CURRENT else None

    def _follower_for(self, setup: Setup, progress: Progress) -> Follower:
        follower = Follower(setup, progress=progress)
        if last := self._last_follower:
            follower.take_over_from(last[1])
        return follower

    def _follow(self, player: Player, setup: Setup, follower: Follower) -> None:
        self.follower = follower.start(player, self._osc)
        self._last_follower = setup, follower

    def _unfollow(self, successor: Follower | None = None) -> None:
        """A ``successor`` is shown at once, so that no listener jumps on the plan."""
        follower, self.follower = self.follower, successor
        if follower:
            follower.close()
