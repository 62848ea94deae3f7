"""What the engine gains from filters with an empty spectrum, and from a second core."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from sfsrender.audiofile.wav_writer import page_aligned
from sfsrender.bank import FilterBank
from sfsrender.bench.case import Case, dense_bank, error_db
from sfsrender.bench.own_engine import OwnEngine
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.convolution.parallel import ParallelEngine

_SUBWOOFER_BAND = 300.0  # Hz
_TURNS = 3  # in each round, since they are short
_READINGS = 8  # so that the control lasts about as long as the convolution


@dataclass(frozen=True)
class Saving:
    """Loads are shares of real time: in CPU time for a low band, and in wall time for cores."""

    case: str
    plain_load: float
    load: float
    ratio: float  # of the load to the plain load
    error_db: float


@dataclass(frozen=True)
class TwoCores(Saving):
    reading_ratio: float  # the same for a control, which only reads as much memory as the filters


def time_low_band(rounds: int) -> Saving:
    """The filters are the dense ones, cut off in frequency. They begin and end abruptly."""
    dense = Case(dense_bank(1, 24, 65536), 128)
    taps, rate = dense.bank.taps, dense.bank.sample_rate
    spectra = np.fft.rfft(dense.bank.filters.astype(float))
    spectra *= np.fft.rfftfreq(taps, 1 / rate) <= _SUBWOOFER_BAND
    low = Case(FilterBank(np.fft.irfft(spectra).astype(np.float32), rate), dense.block)
    engines, blocks = (OwnEngine(dense), OwnEngine(low)), 2 * taps // dense.block
    times = [[engine.seconds({}, blocks) for engine in engines] for _ in range(_TURNS * rounds)]
    plain, load = np.median(times, axis=0) / blocks / dense.period
    error = error_db(engines[1].output({}), low.signal, low.bank)
    name = f"{dense.name}, nothing above {_SUBWOOFER_BAND:g} Hz"
    return Saving(name, plain, load, load / plain, error)


def time_two_cores(rounds: int) -> TwoCores:
    case = Case(dense_bank(8, 128, 16384), 256)
    filters, signal = case.bank.filters, case.signal
    engines = NativeEngine(filters, case.block), ParallelEngine(filters, case.block, 2)
    output = page_aligned((len(signal), case.bank.loudspeakers), "f4")
    spectra = np.ones((2, filters.size), np.int32)  # they take twice the taps' memory

    def seconds(work: Callable[..., object], *arguments: object) -> float:
        start = time.perf_counter()
        work(*arguments)
        return time.perf_counter() - start

    def read(halves: Callable[..., Iterable[object]]) -> None:
        list(halves(lambda half: [half.max() for _ in range(_READINGS)], spectra))

    times = []
    with ThreadPoolExecutor(2) as threads:
        for _ in range(_TURNS * rounds):
            for engine in engines:
                engine.reset()
            convolving = [seconds(engine.run, signal, output) for engine in engines]
            times.append([*convolving, seconds(read, map), seconds(read, threads.map)])
    plain, load, one, two = np.median(times, axis=0) * case.bank.sample_rate / len(signal)
    error = error_db(output, signal, case.bank)
    return TwoCores(case.name, plain, load, load / plain, error, two / one)
