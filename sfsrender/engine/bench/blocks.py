"""The block-by-block race: each contender at its best settings, in turns."""

import logging
import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from sfsrender.base.progress import Progress
from sfsrender.engine.bench.brutefir import BruteFir
from sfsrender.engine.bench.case import Case, Contender, Settings, Unavailable, require_agreement
from sfsrender.engine.bench.ours import Ours
from sfsrender.engine.bench.zita import Zita

_log = logging.getLogger(__name__)

PEERS: dict[str, Callable[[Case, Path], Contender]] = {"zita-convolver": Zita, "BruteFIR": BruteFir}
_ROUNDS_FOR_ALL = 2
_HOPELESS = 3  # times the load of the best peer


@dataclass(frozen=True)
class Effort:
    """How long to measure."""

    rounds: int
    turn: float  # CPU seconds for each contender in each round
    finalists: int  # settings that a peer keeps, beside its default, after a short trial of all


QUICK = Effort(rounds=3, turn=0.03, finalists=1)
THOROUGH = Effort(rounds=9, turn=0.1, finalists=3)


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
        return median(self.loads)

    def take_turn(self, case: Case, seconds: float) -> float:
        """The load over about this much CPU time, in whole cycles of the largest partition."""
        cycle = math.ceil(min(case.bank.taps, 16384) / case.block)
        blocks = cycle * max(1, round(seconds / max(self.trial, 5e-4) / case.period / cycle))
        return self.contender.seconds(self.settings, blocks) / (blocks * case.period)


def race(cases: Sequence[Case], effort: Effort, progress: Progress) -> list[CaseResult]:
    """Time our engine and every peer that is installed. A missing peer gets one notice."""
    said: set[str] = set()

    def skip(name: str, reason: object) -> None:
        if (message := f"{name} is left out: {reason}.") not in said:
            said.add(message)
            _log.warning("%s", message)

    with tempfile.TemporaryDirectory(prefix="sfsrender-") as folder:
        return [
            _race(case, effort, Path(folder), partial(progress, case.name), skip) for case in cases
        ]


def _race(
    case: Case,
    effort: Effort,
    folder: Path,
    progress: Callable[[float], None],
    skip: Callable[[str, object], None],
) -> CaseResult:
    progress(0.0)
    ours = Ours(case)
    reference = ours.output({})
    (own,) = _finalists(ours, case, effort)
    rivals: dict[str, list[_Entry]] = {}
    for number, (name, make) in enumerate(PEERS.items(), 1):
        try:
            rivals[name] = _finalists(make(case, Path(tempfile.mkdtemp(dir=folder))), case, effort)
        except Unavailable as reason:
            skip(name, reason)
        progress(0.5 * number / len(PEERS))

    ours.block_times.clear()
    entries = [entry for finalists in rivals.values() for entry in finalists]
    for number in range(1, effort.rounds + 1):
        for entry in (own, *entries):
            entry.loads.append(entry.take_turn(case, effort.turn))
        if number == _ROUNDS_FOR_ALL:  # those far behind are also those that take long to run
            entries = [e for e in entries if e.load < _HOPELESS * min(e.load for e in entries)]
        progress(0.5 + 0.5 * number / effort.rounds)

    peers = {}
    for name, finalists in rivals.items():
        best = min(finalists, key=lambda entry: entry.load)
        try:
            difference = require_agreement(best.contender.output(best.settings), reference)
        except Unavailable as reason:
            skip(name, reason)
            continue
        ratios = best.load / own.load, finalists[0].load / own.load
        peers[name] = PeerResult(best.load, *ratios, best.settings, difference)
    block_999 = float(np.quantile(np.concatenate(ours.block_times), 0.999)) / case.period
    arithmetic, memory = ours.limits() or (None, None)
    return CaseResult(case.name, ours.engine.name, own.load, block_999, arithmetic, memory, peers)


def _finalists(contender: Contender, case: Case, effort: Effort) -> list[_Entry]:
    """The default settings, and those that did best in a short trial."""
    default, *others = (_Entry(contender, settings) for settings in contender.settings())
    for entry in (default, *others):
        entry.trial = entry.take_turn(case, effort.turn / 3)
    return [default, *sorted(others, key=lambda entry: entry.trial)[: effort.finalists]]
