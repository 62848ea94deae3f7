"""The studio's sound card. It is open from a click on Play until one on Stop."""

import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sfsrender.bank import FilterBank, bank_files
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.control.session import checked_remote_gain, remote_gain_range
from sfsrender.convolution.change import check_match
from sfsrender.convolution.headroom import auto_gain
from sfsrender.demo.music import music
from sfsrender.playback.player import GAINS, Player
from sfsrender.playback.soundcard import list_devices
from sfsrender.scene.setup import Setup
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.files.uploads import AUDIO_SUFFIXES
from sfsrender.studio.server.channel import explained
from sfsrender.studio.sound.controls import check_preset, meters
from sfsrender.studio.worker import Worker
from sfsrender.tracking.follower import Follower

CURRENT, PINNED = "Current design", "Pinned design"
_DEMO = ""  # the track's name
demo_music = lru_cache(2)(music)  # it takes most of a second to make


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
        gain, self._device = self._options.pop("gain"), self._options.pop("device")
        self._osc = self._options.pop("osc")
        self._auto = gain == "auto"
        self._gain = 0.0 if self._auto else checked_remote_gain(gain, GAINS)
        self._gain_range = remote_gain_range(self._gain)
        self._muted, self._track, self._problem = False, _DEMO, ""
        self._designs: dict[str, FilterBank] = {}
        self._saved: list[str] = []
        self._preset, self._first_reference = CURRENT, 1.0
        self._player: Player | None = None
        self._tracked: Setup | None = None
        self.follower: Follower | None = None
        self._levels, self._transport = threading.Lock(), threading.RLock()
        self._changes = Worker("filters")
        self.title = "sfsrender studio"
        self.find_saved_banks()

    def state(self) -> dict[str, Any]:
        if player := self._player:
            try:
                player.wait(0)
            except SfsrenderError as error:  # the device or the file has failed
                self._problem = str(error)
        return {
            "title": self.title,
            "gain": self._gain,
            "gainRange": self._gain_range,
            "muted": self._muted,
            "presets": self._presets(),
            "preset": self._preset,
            "meters": player and meters(player),
            "problem": self._problem or (follower.problem if (follower := self.follower) else None),
        }

    def sources(self) -> dict[str, Any]:
        """The sound cards and the tracks to choose from, as values and labels."""
        try:
            found = [device for device in list_devices(rescan=True) if device.outputs]
        except SfsrenderError:
            found = []  # Play says why
        devices = [[str(device), f"{device} ({device.outputs} out)"] for device in found]
        chosen = self._device or next((str(d) for d in found if d.default_output), "")
        if chosen and chosen not in map(str, found):
            devices.insert(0, [chosen, chosen])
        tracks = [[_DEMO, "Demo music"], *([name] * 2 for name in self._audio_files())]
        return {"devices": devices, "device": chosen, "tracks": tracks, "track": self._track}

    def find_saved_banks(self) -> None:
        """Banks in the folder serve as presets."""
        names = self._folder.names([".wav"])
        self._saved = [name for name in names if bank_files(self._folder.path / name)[1].exists()]

    def play(self, device: str, track: str, programme: int) -> None:
        """Loop a file of the folder, or the demo music as one ``programme``."""
        with self._transport:
            bank = self._bank(self._preset)
            source: Any
            if track == _DEMO:
                source = np.outer(demo_music(bank.sample_rate), np.arange(bank.inputs) == programme)
            elif track in self._audio_files():
                source = self._folder.file(track, AUDIO_SUFFIXES)
            else:
                raise SfsrenderError(
                    f"There is no audio file {track[:80]!r} in the setup's folder."
                )
            self.stop()
            self._first_reference = self._reference(bank)
            # It opens silent, and takes the gain and the mute as they are by then.
            options = {"gain": GAINS[0], "reference_gain": self._first_reference, **self._options}
            player = Player(bank, device=device or None, **options)
            try:
                with self._levels:
                    player.muted, player.gain, self._player = self._muted, self._gain, player
                player.play(source, loop=True)
            except BaseException:
                self.stop()
                raise
            self._device, self._track = device, track
        self._changes.submit(self._update)

    def set_paused(self, paused: bool) -> None:
        if player := self._player:
            player.paused = paused

    def stop(self) -> None:
        with self._transport:
            self._unfollow()
            with self._levels:
                player, self._player, self._problem = self._player, None, ""
            if player:
                player.close()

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
        check_preset(name, self._presets())
        with self._transport:
            if self._player:
                self._change(self._player, self._bank(name))
            self._preset, self._problem = name, ""
        self._changes.submit(self._update)

    def offer(self, name: str, bank: FilterBank | None) -> None:
        """Set or remove the bank of ``CURRENT`` or ``PINNED``."""
        if bank:
            self._designs[name] = bank
        else:
            self._designs.pop(name, None)
        if name == self._preset:
            self._preset = name if bank else CURRENT
            if name != CURRENT or not self._tracked:  # a follower makes its own designs
                self._changes.submit(self._update)

    def track(self, setup: Setup | None) -> None:
        """Follow the listeners of ``setup`` whenever the current design plays."""
        if setup != self._tracked:
            self._tracked = setup
            self._changes.submit(self._update)

    def close(self) -> None:
        self.stop()
        self._changes.close()

    def _presets(self) -> list[str]:
        return [CURRENT, *([PINNED] if PINNED in self._designs else []), *self._saved]

    def _audio_files(self) -> list[str]:
        """A filter bank is a WAV too, and would play as a click."""
        self.find_saved_banks()
        return [name for name in self._folder.names(AUDIO_SUFFIXES) if name not in self._saved]

    def _bank(self, preset: str) -> FilterBank:
        if preset in self._saved:
            path = self._folder.file(preset, [".wav"])
            self._folder.inside(str(bank_files(path)[1]))
            return FilterBank.load(path)
        if (bank := self._designs.get(preset)) is None:
            raise SfsrenderError(
                "There is no design to play yet. Wait for it, or correct the setup."
            )
        return bank

    def _reference(self, bank: FilterBank) -> float:
        return auto_gain(bank) if self._auto else bank.safe_gain

    def _change(self, player: Player, bank: FilterBank, gain: float | None = None) -> None:
        """Banks share the gain of the first, so the level holds, unless their ``gain`` is less."""
        check_match(bank, player.bank)
        self._unfollow()
        if bank is not player.bank:
            reference = min(self._first_reference, gain or self._reference(bank))
            player.change_bank(bank, reference_gain=reference)

    def _update(self, progress: Progress) -> None:
        """Bring what plays up to date with the preset."""
        setup = self._tracked if self._preset == CURRENT and self._player else None
        try:
            follower = Follower(setup, progress=progress) if setup else None
            with self._transport:
                progress("", 1.0)  # a newer choice may have been made meanwhile
                if self._player and follower:
                    gain = auto_gain(follower.loudest) if self._auto else follower.safe_gain
                    self._change(self._player, follower.bank, gain)
                    self.follower = follower.start(self._player, self._osc)
                elif self._player and (bank := self._designs.get(self._preset)):
                    self._change(self._player, bank)
                self._problem = ""
        except Exception as error:
            self._problem = f"The earlier filters play on until you press Stop. {explained(error)}"

    def _unfollow(self) -> None:
        follower, self.follower = self.follower, None
        if follower:
            follower.close()
