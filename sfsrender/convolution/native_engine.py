"""The native convolver, seen from Python."""

from itertools import count, takewhile
from typing import NamedTuple

from sfsrender.base.arrays import Samples
from sfsrender.convolution.core import core
from sfsrender.convolution.pruning import prune


class Level(NamedTuple):
    """Partitions of one length. ``sfs_level_statistics`` in convolver.h explains the fields."""

    partitions: int
    length: int
    operations: float
    bytes: float
    footprint: float


def simd_paths() -> list[str]:
    """The native code paths that this processor runs. Empty if the core was not built."""
    if core is None:
        return []
    names = takewhile(bool, map(core.lib.sfs_convolver_paths, count()))
    return [core.ffi.string(name).decode() for name in names]


class NativeEngine:
    """Convolves on the native core. Arrays are C-contiguous float32, and are not checked.

    Attributes:
        memory: The frames of past input that the output depends on, in whole blocks.
    """

    def __init__(self, filters: Samples, block_size: int, simd: str | None = None) -> None:
        ffi, lib = core.ffi, core.lib
        path = simd.encode() if simd else ffi.NULL
        filters, band = prune(filters, block_size)
        taps, low = ffi.from_buffer("float[]", filters), ffi.NULL
        if band:
            low_taps, low_pass = (
                ffi.from_buffer("float[]", x) for x in (band.filters, band.low_pass)
            )
            fields = low_taps, band.filters.shape[2], band.factor, low_pass
            low = ffi.new("sfs_low_filters *", fields)
        pointer = lib.sfs_convolver_create(taps, *filters.shape, block_size, path, low)
        if not pointer:
            raise MemoryError
        self.pointer = ffi.gc(pointer, lib.sfs_convolver_destroy)
        self.name = f"native ({ffi.string(lib.sfs_convolver_path(pointer)).decode()})"
        self.inputs, self.outputs, self.block = filters.shape[0], filters.shape[1], block_size
        self.memory: int = lib.sfs_convolver_memory(pointer) * block_size

    def run(self, source: Samples, output: Samples, first: int = 0) -> None:
        """Fill the columns of ``output`` from ``first`` on, from ``source`` (frames, inputs)."""
        floats = core.ffi.from_buffer
        sink = floats("float[]", output)
        core.lib.sfs_convolver_run(
            self.pointer, floats("float[]", source), sink + first, len(source), output.shape[1]
        )

    def prime(self, past: Samples) -> None:
        """Take in whole blocks of past input, more quickly than `run` would."""
        source = core.ffi.from_buffer("float[]", past)
        core.lib.sfs_convolver_prime(self.pointer, source, len(past) // self.block, 0)

    @property
    def silenced(self) -> int:
        return core.lib.sfs_convolver_silenced(self.pointer)

    def reset(self) -> None:
        core.lib.sfs_convolver_reset(self.pointer)

    def levels(self) -> list[Level]:
        statistics = core.ffi.new("sfs_level_statistics *")
        found: list[Level] = []
        while core.lib.sfs_convolver_level(self.pointer, len(found), statistics):
            found.append(Level(*(getattr(statistics, field) for field in Level._fields)))
        return found
