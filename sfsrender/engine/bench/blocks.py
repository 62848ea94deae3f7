"""The block-by-block race: each contender at its best settings, in turns."""

import logging
import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Effort:
    """How long to measure."""

    rounds: int
    turn: float  # CPU seconds for each contender in each round
    finalists: int  # settings that a peer keeps, beside its default, after a short trial of all


QUICK = Effort(rounds=3, turn=0.03, finalists=1)
THOROUGH = Effort(rounds=7, turn=0.12, finalists=3)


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

    name: str
    contender: Contender
    settings: Settings
    loads: list[float]

    def take_turn(self, case: Case, seconds: float) -> None:
        """Run for about this much CPU time, but for long enough to meet the largest partition."""
        load = self.loads[-1] if self.loads else 0.1
        unit = math.ceil(min(case.bank.taps, 16384) / case.block)
        blocks = unit * max(1, round(seconds / max(load, 5e-4) / case.period / unit))
        self.loads.append(self.contender.seconds(self.settings, blocks) / (blocks * case.period))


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
    entries, differences = _finalists("", ours, case, effort), {}
    for number, (name, make) in enumerate(PEERS.items(), 1):
        try:
            peer = make(case, Path(tempfile.mkdtemp(dir=folder)))
            finalists = _finalists(name, peer, case, effort)
            outputs = (peer.output(entry.settings) for entry in finalists)
            differences[name] = max(require_agreement(output, reference) for output in outputs)
            entries += finalists
        except Unavailable as reason:
            skip(name, reason)
        progress(0.4 * number / len(PEERS))

    ours.block_times.clear()
    for number in range(1, effort.rounds + 1):
        for entry in entries:
            entry.take_turn(case, effort.turn)
        progress(0.4 + 0.6 * number / effort.rounds)

    def load(entry: _Entry) -> float:
        return median(entry.loads[-effort.rounds :])

    peers = {}
    for name, difference in differences.items():
        own, unit = [entry for entry in entries if entry.name == name], load(entries[0])
        best = min(own, key=load)
        ratios = load(best) / unit, load(own[0]) / unit
        peers[name] = PeerResult(load(best), *ratios, best.settings, difference)
    block_999 = float(np.quantile(np.concatenate(ours.block_times), 0.999)) / case.period
    arithmetic, memory = ours.limits() or (None, None)
    return CaseResult(
        case.name, ours.engine.name, load(entries[0]), block_999, arithmetic, memory, peers
    )


def _finalists(name: str, contender: Contender, case: Case, effort: Effort) -> list[_Entry]:
    """The default settings, and those that did best in a short trial."""
    default, *others = (_Entry(name, contender, settings, []) for settings in contender.settings())
    for entry in (default, *others):
        entry.take_turn(case, effort.turn / 3)
    return [default, *sorted(others, key=lambda entry: entry.loads[0])[: effort.finalists]]
