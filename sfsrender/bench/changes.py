"""What a change of filters costs the audio thread, and how soon it is heard.

The player's own callback runs on a thread, at a sound card's pace, while this one changes the bank.
"""

import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median

import numpy as np

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, Samples
from sfsrender.bench.case import Case, dense_bank, error_db, noise
from sfsrender.convolution.core import core
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.playback.chain import Settings
from sfsrender.playback.native_chain import NativeChain

_CHANGES_PER_SECOND = 50
_ROUND = 0.4  # seconds
_POLL = 2e-4  # seconds
_LEVEL = 0.25  # of the noise, so that the limiter stays at rest


@dataclass(frozen=True)
class RapidChanges:
    """Loads are those of the whole callback, as shares of real time."""

    case: str
    changes_per_second: float
    steady_load: float
    load: float
    ratio: float


@dataclass(frozen=True)
class ChangeDelay:
    """Milliseconds from a request until only the new filters leave the limiter, in three parts."""

    case: str
    transform_ms: float
    priming_ms: float
    crossfade_ms: float  # with the wait for the next block, and the limiter's look-ahead
    error_db: float  # from then on, against the new bank's convolution


class _SimulatedCard:
    """Plays noise through a chain as live input."""

    def __init__(self, case: Case, engine: NativeEngine) -> None:
        bank, self._case = case.bank, case
        self.settings = Settings(
            sample_rate=bank.sample_rate,
            block=case.block,
            inputs=bank.inputs,
            channels=tuple(range(bank.loudspeakers)),
            device_outputs=bank.loudspeakers,
            sources=tuple(range(bank.inputs)),
            taps=bank.taps,
        )
        self.chain = NativeChain(self.settings, engine)

    def play(self, signal: Samples, output: Samples, *, paced: bool = True) -> Real:
        """The seconds that each callback took. ``output`` holds all blocks, or just one."""
        ffi, callback, block = core.ffi, self.chain.callback, self._case.block
        seconds = np.empty(len(signal) // block)
        source, sink = (ffi.from_buffer("float[]", x) for x in (signal, output))
        steps = block * signal.shape[1], block * output.shape[1] * (len(output) > block)
        core.lib.sfs_probe_callbacks(
            *(callback.function, callback.argument, source, sink, *steps, block),
            *(self._case.period * paced, len(seconds), ffi.from_buffer("double[]", seconds)),
        )
        return seconds

    @contextmanager
    def playing(self, signal: Samples, output: Samples) -> Iterator[Future[Real]]:
        with ThreadPoolExecutor(1, "sfsrender-card") as thread:
            yield thread.submit(self.play, signal, output)

    def wait_for_crossfade(self, playing: Future[Real]) -> bool:
        while self.chain.changing() and not playing.done():
            time.sleep(_POLL)
        return not self.chain.changing()


def time_rapid_changes(rounds: int) -> RapidChanges:
    case = Case(dense_bank(1, 24, 2048), 128)
    card = _SimulatedCard(case, NativeEngine(case.bank.filters, case.block))
    banks = [case.bank, _reversed(case.bank)]
    blocks = round(_ROUND / case.period)
    signal, output = _LEVEL * noise(blocks * case.block, 1), noise(case.block, 24)
    steady, changing, changes = [], [], 0
    for _ in range(rounds):
        steady.append(card.play(signal, output).mean() / case.period)
        with card.playing(signal, output) as playing:
            start = time.perf_counter()
            for due in np.arange(0, _ROUND, 1 / _CHANGES_PER_SECOND):
                time.sleep(max(start + due - time.perf_counter(), 0))
                engine = NativeEngine(banks[changes % 2].filters, case.block)
                changes += card.wait_for_crossfade(playing) and card.chain.change(engine)
        changing.append(playing.result().mean() / case.period)
    loads = float(median(steady)), float(median(changing))
    return RapidChanges(case.name, changes / rounds / _ROUND, *loads, loads[1] / loads[0])


def time_change_delay(rounds: int) -> ChangeDelay | None:
    """None if the machine was too busy to finish any change within a round."""
    case = Case(dense_bank(1, 24, 65536), 128)
    new, block = _reversed(case.bank), case.block
    signal = _LEVEL * noise(case.bank.taps + round(_ROUND / case.period) * block, 1)
    past, present = np.split(signal, [case.bank.taps])
    output, results = noise(len(present), 24), []
    for _ in range(rounds):
        old = NativeEngine(case.bank.filters, block)  # kept, so that freeing it is not timed
        card = _SimulatedCard(case, old)
        card.play(past, output[:block], paced=False)
        with card.playing(present, output) as playing:
            requested = time.perf_counter()
            engine = NativeEngine(new.filters, block)
            transformed = time.perf_counter()
            accepted = card.chain.change(engine)
            primed = time.perf_counter()
            card.wait_for_crossfade(playing)
            faded, frames = time.perf_counter(), card.chain.read().frames - len(past)
        settings = card.settings
        heard = output[frames + block + settings.look_ahead :]
        if accepted and len(heard):
            # The crossfade's last block was computed just now, and has yet to be played.
            unplayed = (settings.crossfade - 1) % block + 1 + settings.look_ahead
            rest = faded - primed + unplayed / settings.sample_rate
            error = error_db(heard, signal[: len(signal) - settings.look_ahead], new)
            results.append((transformed - requested, primed - transformed, rest, error))
    if not results:
        return None
    transform, priming, crossfade, _ = (1000 * np.median(results, axis=0)).tolist()
    return ChangeDelay(case.name, transform, priming, crossfade, max(r[3] for r in results))


def _reversed(bank: FilterBank) -> FilterBank:
    return FilterBank(bank.filters[..., ::-1], bank.sample_rate)
