"""The block-by-block race: each contender at its best settings, in turns."""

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
from sfsrender.bench.case import Case, Contender, Settings, Unavailable, require_agreement
from sfsrender.bench.ours import Ours
from sfsrender.bench.zita import Zita

_log = logging.getLogger(__name__)

PEERS: dict[str, Callable[[Case, Path], Contender]] = {"zita-convolver": Zita, "BruteFIR": BruteFir}
_HOPELESS = 3  # times the load of the best peer


@dataclass(frozen=True)
class Effort:
    """How long to measure."""

    rounds: int
    turn: float  # CPU seconds for each contender in each round
    finalists: int  # settings that a peer keeps, beside its default, after a short trial of all


QUICK = Effort(rounds=3, turn=0.03, finalists=1)
THOROUGH = Effort(rounds=9, turn=0.1, finalists=2)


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
class _Entry:
    """One contender with one choice of settings."""

    contender: Contender
    settings: Settings
    trial: float = 0.03  # its load, as far as is known before the rounds
    loads: list[float] = field(default_factory=list)

    @property
    def load(self) -> float:
        return median(self.loads or [self.trial])

    def take_turn(self, case: Case, seconds: float) -> float:
        """The load over about this much CPU time, in whole cycles of the largest partition."""
        cycle = math.ceil(min(case.bank.taps, 16384) / case.block)
        blocks = cycle * max(1, round(seconds / max(self.trial, 5e-4) / case.period / cycle))
        return self.contender.seconds(self.settings, blocks) / (blocks * case.period)


class Race:
    """Times our engine and every peer that is installed. A missing peer gets one notice.

    ``folder`` is scratch space. It keeps the peers' harnesses and FFT plans from case to case.
    """

    def __init__(self, effort: Effort, folder: Path) -> None:
        self._effort, self._folder = effort, folder
        self._said: set[str] = set()

    def run(self, case: Case, progress: Progress) -> CaseResult:
        progress(case.name, 0.0)
        ours = Ours(case)
        (own,) = _finalists(ours, case, self._effort)
        rivals: dict[str, list[_Entry]] = {}
        for number, (name, make) in enumerate(PEERS.items(), 1):
            with self._or_leave_out(name):
                peer = make(case, Path(tempfile.mkdtemp(dir=self._folder)))
                rivals[name] = _finalists(peer, case, self._effort)
            progress(case.name, 0.6 * number / len(PEERS))

        # A peer far behind the best takes long to run, so only its best gets a turn, and only one.
        leaders = [min(entries, key=lambda entry: entry.trial) for entries in rivals.values()]
        cutoff = _HOPELESS * min((leader.trial for leader in leaders), default=0)
        for number in range(self._effort.rounds):
            own.loads.append(own.take_turn(case, self._effort.turn))
            for entries, leader in zip(rivals.values(), leaders, strict=True):
                for entry in entries if leader.trial < cutoff else [leader] * (number == 0):
                    entry.loads.append(entry.take_turn(case, self._effort.turn))
            progress(case.name, 0.6 + 0.4 * (number + 1) / self._effort.rounds)

        peers, reference = {}, ours.output({})
        for name, entries in rivals.items():
            with self._or_leave_out(name):
                best = min(entries, key=lambda entry: entry.load)
                difference = require_agreement(best.contender.output(best.settings), reference)
                ratios = best.load / own.load, entries[0].load / own.load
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


def _finalists(contender: Contender, case: Case, effort: Effort) -> list[_Entry]:
    """The default settings, and those that did best in a short trial."""
    default, *others = (_Entry(contender, settings) for settings in contender.settings())
    for entry in (default, *others):
        entry.trial = entry.take_turn(case, effort.turn / 3)
    return [default, *sorted(others, key=lambda entry: entry.trial)[: effort.finalists]]
