"""What the studio plays: the demo music or a file of the folder, as one programme or as all."""

import math
from functools import lru_cache
from pathlib import Path

from sfsrender.demo.music import music
from sfsrender.playback.player import Player
from sfsrender.playback.programmes import mono_playlist
from sfsrender.studio.choice import Choice

demo_music = lru_cache(2)(music)  # it takes most of a second to make


class Feed:
    """Loops a track on a player. Another programme takes it over without starting it again."""

    def __init__(self, player: Player) -> None:
        self._player = player
        self._playing: tuple[Path | None, bool] | None = None

    def play(self, file: Path | None, choice: Choice) -> None:
        """The ``file``, or the demo music. It is mixed to mono unless all are heard together."""
        player, bank, programmes = self._player, self._player.bank, self._player.programmes
        inputs, chosen = range(bank.inputs), choice.input_of(bank)
        if chosen is None:  # a saved bank may have other names
            chosen = min(choice.position, inputs[-1])
        together = choice.together or bank.inputs == 1
        for index in () if together else inputs:
            programmes.set_gain(index, 0.0 if index == chosen else -math.inf)
        if (file, together) == self._playing:
            return
        track = file or demo_music(bank.sample_rate)
        if together:
            player.play(track, loop=True)
            for index in inputs:
                programmes.stop(index)
        else:
            playlists = [mono_playlist([track], bank, loop=True) for _ in inputs]
            player.stop_playlist()
            for index, playlist in enumerate(playlists):
                programmes.start(index, playlist)
        self._playing = file, together
