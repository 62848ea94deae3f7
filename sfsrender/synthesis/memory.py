"""The memory and the time that each designer needs. What cannot fit is refused before it starts."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.base.memory import Store, available_memory, require_memory
from sfsrender.scene.setup import amplitudes
from sfsrender.scene.zones import point_count

_SINGLE, _DOUBLE = 8, 16  # bytes of a complex number
_SOLVER_VECTORS = 40  # that a solver holds at once, for each loudspeaker or each control point
_BLOCK_COPIES = 5  # of a block's transfer functions or matrices, while it is made
_WHOLE_COPIES = 3  # of a measured zone: as it is, its direct sound, and its further rows
_MEAN_RANK = 0.5  # of a zone's degrees of freedom in the treble, over all the bins
_STORED_SHARE = 0.85  # of the memory that is left; the allocator does not reuse every gap
# The work of each step, in complex multiplications as a large matrix product does them.
_TRANSFER_WORK, _STREAMED_WORK, _ROOM_WORK = 70, 5, 2.5
_PROBE_SIZE = 256  # of the matrices by whose product a machine is timed


class Needs(NamedTuple):
    """Of one design.

    Attributes:
        working: Bytes that must be in memory.
        stored: Further bytes, which can wait on disk.
        work: Complex multiplications.
    """

    working: float
    stored: float
    work: float

    def fits(self) -> bool:
        return self.working <= available_memory()

    def store(self) -> Store:
        """For the stored part, within what the working part leaves of the budget."""
        return Store(_STORED_SHARE * (available_memory() - self.working))

    def seconds(self) -> float:
        """On this machine, to within a factor of about two."""
        matrix, times = np.ones((_PROBE_SIZE, _PROBE_SIZE), np.complex64), []
        for _ in range(5):
            start = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - start)
        return self.work * min(times) / _PROBE_SIZE**3


class CausalSize(NamedTuple):
    """Of a causal design.

    Attributes:
        block: The bins that are worked on at a time.
        rows: Each zone's transfer functions from one loudspeaker, where it is bright.
        freedom: How many fields a zone can tell apart.
        swept: Bins at which the solver's start is sought.
    """

    bins: int
    block: int
    rows: Sequence[int]
    freedom: int
    swept: int
    iterations: int
    taps: int


def causal_needs(model: Model, size: CausalSize) -> Needs:
    speakers, bins, heard = model.loudspeakers, size.bins, amplitudes(model.setup) > 0
    inputs, zones = heard.shape
    bright, each = int(np.dot(heard.any(axis=0), size.rows)), int((heard @ size.rows).max())
    rank = speakers
    if size.freedom < speakers:
        rank = int(_MEAN_RANK * size.freedom)
    # In rows of one entry for each loudspeaker. A matrix of low rank is kept as its factor.
    dense = model.reverberant or model.setup.radiation is not None
    kept_rows = min(bright, rank * int(heard.any(axis=0).sum()))
    matrix = speakers if model.reverberant else min(rank, max(size.rows))
    forms = zones + (3 if model.reverberant else 2) * int(heard.any(axis=0).sum())
    normal = speakers if dense else min(zones * matrix, speakers)
    radiation = 2 * speakers if model.setup.radiation else 0
    stored = _SINGLE * bins * speakers * (kept_rows + forms * matrix + 4 * normal + radiation)

    vectors = bins * (speakers * (_SOLVER_VECTORS + 2 * forms) * inputs**0.5 + 8 * bright)
    block = _BLOCK_COPIES * size.block * speakers * max(2 * max(size.rows), speakers)
    if model.fitted_duration():  # responses that are fitted in full come with all their bins
        block += _WHOLE_COPIES * bins * speakers * max(size.rows)
    start = 3 * min(size.swept, bins) * speakers * each
    finishing = (160 + 8 * inputs) * size.taps * speakers  # bytes a tap, with its padded spectra
    working = _SINGLE * (vectors + max(block, start)) + finishing
    if size.block >= bins:
        working, stored = working + stored, 0

    rows = bright + 2 * sum(size.rows)
    transfers = rows * speakers * (_TRANSFER_WORK + rank) * (_ROOM_WORK if model.enclosure else 1)
    solving = size.iterations * _STREAMED_WORK * speakers * (min(each, rank) + 2 * normal) * 2
    work = bins * (transfers + inputs * (solving + 3 * speakers * normal**2))
    return Needs(working, stored, work + inputs * 2 * size.swept * speakers**2 * (each + speakers))


def check_causal(model: Model, size: CausalSize) -> Needs:
    needs = causal_needs(model, size)
    require_memory(
        needs.working,
        f"A design of {model.loudspeakers} loudspeakers, {sum(size.rows)} points and "
        f"{size.taps} taps",
        "Use fewer 'taps', loudspeakers or points.",
    )
    return needs


def check_band_limited(model: Model, bins: int, taps: int) -> Needs:
    speakers, inputs = model.loudspeakers, len(amplitudes(model.setup))
    points = sum(map(point_count, model.setup.zones))
    transfers = points * (2 * speakers + _SOLVER_VECTORS)  # as computed, and with the weights
    matrices = (10 + inputs) * speakers**2  # radiation, normal matrices and their factors
    solving = _DOUBLE * bins * (transfers + matrices)
    finishing = (400 + 80 * inputs) * taps * speakers  # bytes a tap, with its padded spectra
    require_memory(
        solving,
        f"A design of {bins} bins, {points} control points and {speakers} loudspeakers",
        "Use fewer 'bins' or a wider 'spacing'.",
    )
    require_memory(
        finishing, f"A design of {inputs * speakers} filters of {taps} taps", "Use fewer 'taps'."
    )
    iterations = model.setup.design.iterations
    each_bin = points * speakers * _TRANSFER_WORK * model.point_cost()
    each_bin += inputs * speakers * (iterations * _STREAMED_WORK * (points + speakers))
    return Needs(max(solving, finishing), 0, bins * each_bin)
