"""The audio thread in NumPy, for installations without the native core.

It follows ``native/*.c`` step for step, where the reasons are given, and a test compares
the two. It needs the GIL, so other Python threads can make it late.
"""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from sfsrender.base.arrays import Real, Samples
from sfsrender.convolution.change import InputHistory, smoothstep
from sfsrender.playback.chain import PRIMING_SECONDS, Counts, Settings

_NOTICEABLE = 0.0114  # a reduction of 0.1 dB
_NEGLIGIBLE = 1e-7  # a reduction that float32 cannot show


class _Ramp:
    def __init__(self, gain: float, length: int) -> None:
        self.wanted = self._from = self._to = gain
        self._step = self._length = length

    def apply(self, block: Samples) -> Samples:
        wanted = self.wanted
        if self._step == self._length and wanted != self._to:
            self._from, self._to, self._step = self._to, wanted, 0
        share = smoothstep(self._step + np.arange(1, len(block) + 1), self._length)
        self._step = min(self._step + len(block), self._length)
        block *= (1 - share) * self._from + share * self._to
        return block


class _Ring:
    def __init__(self, settings: Settings, channels: int) -> None:
        self._settings = settings
        self._samples = np.zeros((settings.capacity, channels), np.float32)
        self._open, self._starved = 0, True
        self.written = self.taken = self.flush_to = self.underruns = 0
        self.finished = False
        self.gain = _Ramp(1.0, settings.ramp)

    @property
    def position(self) -> int:
        return self.taken

    def finish(self) -> None:
        self.finished = True

    def flush(self) -> None:
        self.flush_to, self.finished = self.written, False

    def set_gain(self, gain: float) -> None:
        self.gain.wanted = gain

    def write(self, samples: Samples) -> int:
        count = min(len(samples), len(self._samples) - (self.written - self.taken))
        self._samples[(self.written + np.arange(count)) % len(self._samples)] = samples[:count]
        self.written += count
        return count

    def read(self, paused: bool) -> tuple[Samples, Real]:
        """Up to a block of frames, and the fade to apply to them."""
        s = self._settings
        finished, in_hand, flush_to = self.finished, self.written - self.taken, self.flush_to
        if self.taken < flush_to:
            self._starved = True
        elif self._starved:
            self._starved = self._open > 0 or (in_hand < s.refill and not (finished and in_hand))
        elif in_hand < (1 if finished else s.block + s.fade):
            self._starved = True
            self.underruns += self._open > 0 and not paused

        if paused or self._starved:
            steps = self._open - 1 - np.arange(min(s.block, self._open))
        else:
            n = np.arange(min(s.block, in_hand))
            steps = np.minimum(np.minimum(self._open + 1 + n, s.fade), in_hand - 1 - n)
        samples = self._samples[(self.taken + np.arange(len(steps))) % len(self._samples)]
        self._open = int(steps[-1]) if len(steps) else self._open
        self.taken = max(self.taken + len(steps), 0 if self._open else flush_to)
        return samples, smoothstep(steps, s.fade)


class _Limiter:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._line = np.zeros((settings.look_ahead, settings.loudspeakers), np.float32)
        self._envelope = np.zeros(settings.look_ahead + 1)
        box = np.full(settings.attack, 1 / settings.attack)
        self._window = np.convolve(box, box)
        self._release = np.exp(-np.arange(1, settings.block + 1) / settings.release)
        self._held = self._held_before = 0.0
        self._held_for = 0

    def process(self, block: Samples) -> tuple[Real, Real]:
        """The limited block, and the reduction of each of its frames."""
        s = self._settings
        peaks = np.abs(block).max(axis=1).astype(float)
        overflowed = ~np.isfinite(peaks)
        block[overflowed], peaks[overflowed] = 0, np.inf
        needed = 1 - s.ceiling / np.maximum(peaks, s.ceiling)
        held = np.maximum(np.maximum.accumulate(needed), self._held)
        # Within a block the held value never falls, so only the earlier envelope is released.
        released = self._envelope[-1] * self._release
        envelope = np.r_[self._envelope, np.maximum(np.maximum(held, self._held_before), released)]
        reduction = np.convolve(envelope[1:], self._window, "valid")
        line = np.concatenate([self._line, block])
        self._line, self._envelope = line[s.block :], envelope[s.block :]
        self._held, self._held_for = held[-1], self._held_for + s.block
        if self._held_for >= s.hold:
            self._held_before, self._held, self._held_for = self._held, 0.0, 0
        if self._envelope[-1] < _NEGLIGIBLE:
            self._envelope[-1] = 0
        limited = line[: s.block] * (1 - reduction[:, np.newaxis])
        return np.clip(limited, -s.ceiling, s.ceiling), reduction


class PythonChain:
    """A `Chain` around any engine."""

    def __init__(self, settings: Settings, engine: Any) -> None:
        self._settings, self._engine = settings, engine
        self._ring, self._limiter = _Ring(settings, settings.inputs), _Limiter(settings)
        self._programmes = [_Ring(settings, 1) for _ in range(settings.inputs)]
        self._counts = Counts(np.zeros(settings.loudspeakers, np.float32))
        self._steps = np.arange(1, settings.block + 1)
        self._gain = _Ramp(settings.gain, settings.ramp)
        self._live_open, self._paused = 0, False
        self._incoming: Any = None
        self._crossfade_step = self._primed_to = 0
        self._history = InputHistory(
            settings.inputs, settings.history, settings.history_margin, settings.fade
        )

    def callback(self, source: Samples | None, output: Samples, dropped_out: bool) -> None:
        s, counts, start = self._settings, self._counts, time.perf_counter()
        output[:] = 0
        counts.xruns += dropped_out or len(output) != s.block
        if len(output) != s.block:
            return
        taken = self._take_from_rings() if source is None else self._take_from_device(source)
        dry = np.zeros((s.block, s.inputs), np.float32)
        dry[: len(taken)] = taken
        wet, reduction = self._limiter.process(self._gain.apply(self._convolve(dry)))
        output[:, s.channels] = wet

        fall = math.exp(-s.block / s.meter_fall)
        load = (time.perf_counter() - start) * s.sample_rate / s.block
        counts.peaks = np.maximum(np.abs(wet).max(axis=0), counts.peaks * fall).astype(np.float32)
        counts.reduction = max(float(reduction.max()), counts.reduction * fall)
        counts.load = load + fall * (counts.load - load)
        counts.frames += len(taken)
        counts.limited += int(np.count_nonzero(reduction > _NOTICEABLE))
        counts.blocks += 1

    def _clean(self, samples: Samples) -> Samples:
        sound = np.abs(samples) <= self._settings.headroom
        self._counts.invalid += int(np.count_nonzero(~sound))
        return np.where(sound, samples, 0)

    def _take_from_rings(self) -> Samples:
        s, paused = self._settings, self._paused
        dry = np.zeros((s.block, s.inputs), np.float32)
        samples, fade = self._ring.read(paused)
        most = len(samples)
        dry[:most] = self._clean(samples) * fade
        for index, ring in enumerate(self._programmes):
            mono = np.zeros((s.block, 1), np.float32)
            if ring.written:  # most players never use these rings
                samples, fade = ring.read(paused)
                mono[: len(samples)] = self._clean(samples) * fade
                most = max(most, len(samples))
            dry[:, index] += ring.gain.apply(mono)[:, 0]
        return dry[:most]

    def _take_from_device(self, source: Samples) -> Real:
        s = self._settings
        if self._paused:
            steps = self._live_open - self._steps[: self._live_open]
        else:
            steps = np.minimum(self._live_open + self._steps, s.fade)
        self._live_open = int(steps[-1]) if len(steps) else 0
        samples = self._clean(source[: len(steps), s.sources])
        groups = samples.reshape(len(steps), s.source_count // s.inputs, s.inputs)
        return groups.mean(axis=1) * smoothstep(steps, s.fade)

    def _convolve(self, dry: Samples) -> Samples:
        s, incoming = self._settings, self._incoming
        wet = np.empty((s.block, s.loudspeakers), np.float32)
        self._engine.run(dry, wet)
        if incoming is not None:
            other = np.empty_like(wet)
            if not self._crossfade_step:  # a block may have passed during the handover
                incoming.prime(self._history.between(self._primed_to, self._history.count))
            incoming.run(dry, other)
            share = smoothstep(self._crossfade_step + self._steps, s.crossfade)
            wet[:] = (1 - share) * wet + share * other
            self._crossfade_step += s.block
            if self._crossfade_step >= s.crossfade:
                self._engine, self._incoming = incoming, None
        self._history.append(dry)
        return wet

    def programme(self, index: int) -> _Ring:
        return self._programmes[index]

    @property
    def position(self) -> int:
        return self._ring.taken

    def start(self, device_latency: float) -> int:
        return 0

    def write(self, samples: Samples) -> int:
        return self._ring.write(samples)

    def finish(self) -> None:
        self._ring.finish()

    def flush(self) -> None:
        self._ring.flush()

    def set_gain(self, gain: float) -> None:
        self._gain.wanted = gain

    def set_paused(self, paused: bool) -> None:
        self._paused = paused

    def change(self, engine: Any) -> bool:
        history, deadline = self._history, time.monotonic() + PRIMING_SECONDS
        end = history.count
        engine.prime(history.before(end, engine.memory))
        while (now := history.count) > end:
            if time.monotonic() > deadline or now - end > self._settings.history_margin:
                return False
            engine.prime(history.between(end, now))
            end = now
        self._crossfade_step, self._primed_to = 0, end
        self._incoming = engine
        return True

    def changing(self) -> bool:
        return self._incoming is not None

    def read(self) -> Counts:
        underruns = sum(ring.underruns for ring in (self._ring, *self._programmes))
        return replace(self._counts, position=self.position, underruns=underruns)
