"""The audio thread in C. It never takes the GIL."""

from dataclasses import fields

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.convolution.core import core
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.playback.chain import Counts, Settings
from sfsrender.playback.portaudio import NativeCallback


class NativeChain:
    """A `Chain` on ``native/player.h``."""

    def __init__(self, settings: Settings, engine: NativeEngine) -> None:
        ffi, lib = core.ffi, core.lib
        names = (name for name, _ in ffi.typeof("sfs_player_settings").fields)
        values = {name: getattr(settings, name) for name in names}
        values |= {name: ffi.new("int[]", values[name]) for name in ("channels", "sources")}
        player = lib.sfs_player_create(ffi.new("sfs_player_settings *", values), engine.pointer)
        if not player:
            raise MemoryError
        self._player = ffi.gc(player, lib.sfs_player_destroy)
        self._engines = [engine]  # all that the audio thread may be using
        self._loudspeakers = settings.loudspeakers

    @property
    def callback(self) -> NativeCallback:
        function = core.ffi.addressof(core.lib, "sfs_player_callback")
        return NativeCallback(function, self._player, lambda: self.read().blocks)

    def write(self, samples: Samples) -> int:
        data = core.ffi.from_buffer("float[]", np.ascontiguousarray(samples, np.float32))
        return core.lib.sfs_player_write(self._player, data, len(samples))

    def finish(self) -> None:
        core.lib.sfs_player_finish(self._player)

    def flush(self) -> None:
        core.lib.sfs_player_flush(self._player)

    def set_gain(self, gain: float) -> None:
        core.lib.sfs_player_set_gain(self._player, gain)

    def set_paused(self, paused: bool) -> None:
        core.lib.sfs_player_set_paused(self._player, paused)

    def change(self, engine: NativeEngine, warm_up: int) -> None:
        self._engines.append(engine)
        core.lib.sfs_player_change(self._player, engine.pointer, warm_up)

    def changing(self) -> bool:
        if core.lib.sfs_player_changing(self._player):
            return True
        del self._engines[:-1]
        return False

    def read(self) -> Counts:
        counts, peaks = core.ffi.new("sfs_player_counts *"), np.empty(self._loudspeakers, "f4")
        core.lib.sfs_player_read(self._player, counts, core.ffi.from_buffer("float[]", peaks))
        names = (field.name for field in fields(Counts) if field.name != "peaks")
        return Counts(peaks, **{name: getattr(counts, name) for name in names})
