"""Making the chain for a bank and a device, on as many cores as it needs."""

import logging
import math
from dataclasses import dataclass
from typing import Any, Self

from sfsrender.bank import FilterBank
from sfsrender.convolution.convolver import make_parallel_engine
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.convolution.parallel import ParallelEngine, available_cores, seconds_per_frame
from sfsrender.playback.chain import Chain, Settings
from sfsrender.playback.native_chain import NativeChain
from sfsrender.playback.python_chain import PythonChain
from sfsrender.playback.route import Router
from sfsrender.playback.stream import StreamFormat

_log = logging.getLogger(__name__)

_MAX_LOAD = 0.45  # of one core, since a crossfade doubles the work
_WORKER_LOAD = 0.3  # the aim for each of several cores, which share the memory's bandwidth


@dataclass(frozen=True)
class Processing:
    """A chain, and what it was made for. ``delay`` is the bank's, in frames at that rate."""

    chain: Chain
    settings: Settings
    blocks: StreamFormat
    cores: int
    delay: int

    @classmethod
    def of(
        cls,
        bank: FilterBank,
        router: Router,
        blocks: StreamFormat,
        *,
        cores: int | None,
        gain: float,
        ceiling: float,
    ) -> Self:
        """For a calibrated ``bank``. The gain and the ceiling are factors."""
        engine, cores = _first_engine(bank, blocks.block_size, cores)
        settings = Settings(
            sample_rate=blocks.sample_rate,
            block=blocks.block_size,
            inputs=bank.inputs,
            channels=tuple(channel - 1 for channel in router.channels),
            device_outputs=blocks.outputs,
            sources=tuple(channel - 1 for channel in router.source_channels),
            source_width=blocks.inputs,
            taps=bank.taps,
            gain=gain,
            ceiling=ceiling,
        )
        native = isinstance(engine, NativeEngine | ParallelEngine)
        chain = NativeChain(settings, engine) if native else PythonChain(settings, engine)
        return cls(chain, settings, blocks, cores, bank.delay)


def _first_engine(bank: FilterBank, block: int, cores: int | None) -> tuple[Any, int]:
    """An engine, and the cores that it and all later ones are made for."""
    engine = make_parallel_engine(bank, block, int(cores or 1))
    if cores is not None or not isinstance(engine, NativeEngine):
        return engine, int(cores or 1)
    load = seconds_per_frame(engine) * bank.sample_rate
    cores = min(math.ceil(load / _WORKER_LOAD), available_cores(), bank.loudspeakers)
    if load <= _MAX_LOAD or cores == 1:
        return engine, 1
    _log.info("These filters would take %.0f%% of one core, so %d share them.", 100 * load, cores)
    del engine  # to free its memory first
    return make_parallel_engine(bank, block, cores), cores
