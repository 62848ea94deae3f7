"""The block-by-block benchmark: each convolver at its best settings, in alternation."""

import logging
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import numpy as np

from sfsrender.base.progress import Progress
from sfsrender.bench.brutefir import BruteFir
from sfsrender.bench.case import Case, Settings, TimedConvolver, Unavailable, require_agreement
from sfsrender.bench.own_engine import OwnEngine
from sfsrender.bench.zita import Zita

_log = logging.getLogger(__name__)

PEERS: dict[str, Callable[[Case, Path], TimedConvolver]] = {
    "zita-convolver": Zita,
    "BruteFIR": BruteFir,
}
_FAR_SLOWER = 3  # times the load of the best peer


@dataclass(frozen=True)
class Effort:
    """How long to measure."""

    rounds: int
    turn: float  # CPU seconds for each convolver in each round
    shortlisted: int  # settings that a peer keeps, beside its default, after a short trial of all


QUICK = Effort(rounds=3, turn=0.03, shortlisted=1)
THOROUGH = Effort(rounds=9, turn=0.1, shortlisted=2)


@dataclass(frozen=True)
class PeerResult:
    load: float  # CPU seconds per second of audio
    ratio: float  # to ours
    default_ratio: float  # the same with its default settings
    settings: Settings
    difference_db: float


@dataclass(frozen=True)
class CaseResult:
    """Loads and block times are shares of real time: 1 is a whole core, or a whole period."""

    case: str
    engine: str
    load: float
    block_999: float
    control_999: float  # the same for a busy wait as long as a usual block
    arithmetic_limit: float | None
    memory_limit: float | None
    peers: dict[str, PeerResult]


@dataclass
class _Timings:
    """One convolver with one choice of settings."""

    convolver: TimedConvolver
    settings: Settings
    trial: float = 0.03  # its load, as far as is known before the rounds
    loads: list[float] = field(default_factory=list)

    @property
    def load(self) -> float:
        return median(self.loads or [self.trial])

    def measure(self, case: Case, seconds: float) -> float:
        """The load over about this much CPU time, in whole cycles of the largest partition."""
        cycle = math.ceil(min(case.bank.taps, 16384) / case.block)
        blocks = cycle * max(1, round(seconds / max(self.trial, 5e-4) / case.period / cycle))
        return self.convolver.seconds(self.settings, blocks) / (blocks * case.period)


class BlockBenchmark:
    """Times our engine and every peer that is installed. A missing peer gets one notice.

    ``folder`` is scratch space. It keeps the peers' harnesses and FFT plans from case to case.
    """

    def __init__(self, effort: Effort, folder: Path) -> None:
        self._effort, self._folder = effort, folder
        self._said: set[str] = set()

    def run(self, case: Case, progress: Progress) -> CaseResult:
        progress(case.name, 0.0)
        ours = OwnEngine(case)
        (own,) = _shortlist(ours, case, self._effort)
        shortlists: dict[str, list[_Timings]] = {}
        for number, (name, make) in enumerate(PEERS.items(), 1):
            with self._or_leave_out(name):
                peer = make(case, Path(tempfile.mkdtemp(dir=self._folder)))
                shortlists[name] = _shortlist(peer, case, self._effort)
            progress(case.name, 0.6 * number / len(PEERS))

        # A peer far behind the best takes long to run, so only its best gets a turn, and only one.
        fastest = [min(found, key=lambda timings: timings.trial) for found in shortlists.values()]
        cutoff = _FAR_SLOWER * min((first.trial for first in fastest), default=0)
        for number in range(self._effort.rounds):
            own.loads.append(own.measure(case, self._effort.turn))
            for candidates, first in zip(shortlists.values(), fastest, strict=True):
                for timings in candidates if first.trial < cutoff else [first] * (number == 0):
                    timings.loads.append(timings.measure(case, self._effort.turn))
            progress(case.name, 0.6 + 0.4 * (number + 1) / self._effort.rounds)

        peers, reference = {}, ours.output({})
        for name, candidates in shortlists.items():
            with self._or_leave_out(name):
                best = min(candidates, key=lambda timings: timings.load)
                difference = require_agreement(best.convolver.output(best.settings), reference)
                ratios = best.load / own.load, candidates[0].load / own.load
                peers[name] = PeerResult(best.load, *ratios, best.settings, difference)
        blocks = math.ceil(self._effort.rounds * self._effort.turn / own.load / case.period)
        block_999, control_999 = np.quantile(ours.block_times(blocks), 0.999, axis=1).tolist()
        arithmetic, memory = ours.limits() or (None, None)
        return CaseResult(
            case.name, ours.engine.name, own.load, block_999, control_999, arithmetic, memory, peers
        )

    @contextmanager
    def _or_leave_out(self, name: str) -> Iterator[None]:
        try:
            yield
        except Unavailable as reason:
            if (message := f"{name} is left out: {reason}.") not in self._said:
                self._said.add(message)
                _log.warning("%s", message)


def _shortlist(convolver: TimedConvolver, case: Case, effort: Effort) -> list[_Timings]:
    """The default settings, and those that did best in a short trial."""
    default, *others = (_Timings(convolver, settings) for settings in convolver.settings())
    for timings in (default, *others):
        timings.trial = timings.measure(case, effort.turn / 3)
    return [default, *sorted(others, key=lambda timings: timings.trial)[: effort.shortlisted]]
