"""The audio thread in C. It never takes the GIL."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.convolution.core import core
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.convolution.parallel import ParallelEngine
from sfsrender.playback.chain import PRIMING_SECONDS, Counts, Settings
from sfsrender.playback.stream import NativeCallback


class _Programme:
    def __init__(self, player: Any, index: int) -> None:
        self._owner, self._ring = player, core.lib.sfs_player_programme(player, index)

    @property
    def position(self) -> int:
        return core.lib.sfs_programme_position(self._ring)

    def write(self, samples: Samples) -> int:
        return core.lib.sfs_programme_write(self._ring, _floats(samples), len(samples))

    def finish(self) -> None:
        core.lib.sfs_programme_finish(self._ring)

    def flush(self) -> None:
        core.lib.sfs_programme_flush(self._ring)

    def set_gain(self, gain: float) -> None:
        core.lib.sfs_programme_set_gain(self._ring, gain)


class NativeChain:
    """A `Chain` on ``native/player.h``."""

    def __init__(self, settings: Settings, engine: NativeEngine | ParallelEngine) -> None:
        ffi, lib = core.ffi, core.lib
        names = (name for name, _ in ffi.typeof("sfs_player_settings").fields)
        values = {name: getattr(settings, name) for name in names if name != "sections"}
        values["sections"] = self._sections = len(_pointers(engine))
        values |= {name: ffi.new("int[]", values[name]) for name in ("channels", "sources")}
        player = lib.sfs_player_create(ffi.new("sfs_player_settings *", values), _pointers(engine))
        if not player:
            raise MemoryError
        # All that may be in use. They must outlive the worker threads.
        self._engines = engines = [engine]
        self._player = ffi.gc(player, lambda player, _=engines: lib.sfs_player_destroy(player))
        self._settings = settings

    @property
    def callback(self) -> NativeCallback:
        function = core.ffi.addressof(core.lib, "sfs_player_callback")
        return NativeCallback(function, self._player, lambda: self.read().blocks)

    def start(self, device_latency: float) -> int:
        if self._sections == 1:
            return 0
        # A device whose buffer holds several blocks may ask for all of them at once.
        block = self._settings.block
        lag = max(1, math.ceil(round(device_latency * self._settings.sample_rate) / block))
        if not core.lib.sfs_player_start_workers(self._player, lag):
            raise SfsrenderError("Cannot start a thread for each core. Ask for fewer cores.")
        return lag * block

    def programme(self, index: int) -> _Programme:
        return _Programme(self._player, range(self._settings.inputs)[index])

    @property
    def position(self) -> int:
        return self.read().position

    def write(self, samples: Samples) -> int:
        return core.lib.sfs_player_write(self._player, _floats(samples), len(samples))

    def finish(self) -> None:
        core.lib.sfs_player_finish(self._player)

    def flush(self) -> None:
        core.lib.sfs_player_flush(self._player)

    def set_gain(self, gain: float) -> None:
        core.lib.sfs_player_set_gain(self._player, gain)

    def set_paused(self, paused: bool) -> None:
        core.lib.sfs_player_set_paused(self._player, paused)

    def change(self, engine: NativeEngine | ParallelEngine) -> bool:
        self._engines.append(engine)
        return bool(core.lib.sfs_player_change(self._player, _pointers(engine), PRIMING_SECONDS))

    def changing(self) -> bool:
        if core.lib.sfs_player_changing(self._player):
            return True
        # The core is asked, since Ctrl-C may have ended `change` at any point.
        uses = core.lib.sfs_player_uses
        self._engines[:] = [each for each in self._engines if uses(self._player, _pointers(each))]
        return False

    def read(self) -> Counts:
        counts, peaks = (
            core.ffi.new("sfs_player_counts *"),
            np.empty(self._settings.loudspeakers, "f4"),
        )
        core.lib.sfs_player_read(self._player, counts, core.ffi.from_buffer("float[]", peaks))
        names = (field.name for field in fields(Counts) if field.name != "peaks")
        return Counts(peaks, **{name: getattr(counts, name) for name in names})


def _floats(samples: Samples) -> Any:
    return core.ffi.from_buffer("float[]", np.ascontiguousarray(samples, np.float32))


def _pointers(engine: NativeEngine | ParallelEngine) -> list[Any]:
    sections = engine.sections if isinstance(engine, ParallelEngine) else [engine]
    return [section.pointer for section in sections]
