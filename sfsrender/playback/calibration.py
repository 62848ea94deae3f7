"""Output calibration: each loudspeaker's trim, delay and polarity, and the device's rate."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
import soxr

from sfsrender.bank import FilterBank
from sfsrender.base import limits
from sfsrender.base.arrays import Samples, from_db
from sfsrender.base.channels import parse_channels
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory
from sfsrender.base.validation import checked, number

TRIMS = (-120.0, 20.0)  # dB
DELAYS = (0.0, 1000.0)  # ms

_RINGING = 128  # samples, at the lower rate, that the resampler adds on each side of a filter


def loudspeaker_indices(numbers: str | Iterable[int], loudspeakers: int) -> list[int]:
    """The indices, from 0, of loudspeakers that a person has counted from 1."""
    if not isinstance(numbers, str) and isinstance(numbers, Iterable):
        numbers = list(numbers)
    chosen = parse_channels(numbers, "loudspeaker") if numbers else ()
    if max(chosen, default=0) > loudspeakers:
        raise SfsrenderError(
            f"There is no loudspeaker {max(chosen)}. Count from 1 to {loudspeakers}, in the "
            "bank's order and not by device channel."
        )
    return [loudspeaker - 1 for loudspeaker in chosen]


class OutputCalibration:
    """Corrections by loudspeaker, counted from 1. In the filters, they cost nothing to play."""

    def __init__(
        self,
        loudspeakers: int,
        trim: Mapping[int, float] | None = None,
        delay: Mapping[int, float] | None = None,
        invert: str | Iterable[int] | None = None,
    ) -> None:
        self._gains, self._delays = np.ones(loudspeakers), np.zeros(loudspeakers)
        for name, values in (("trim", trim), ("delay", delay)):
            if not isinstance(values, Mapping | None):
                raise SfsrenderError(f"Give the {name} by loudspeaker, such as {{3: 1.5}}.")
        for loudspeaker, value in (trim or {}).items():
            gain = checked(f"trim of loudspeaker {loudspeaker}", number(*TRIMS, "dB"), value)
            self._gains[loudspeaker_indices([loudspeaker], loudspeakers)] = from_db(gain)
        for loudspeaker, value in (delay or {}).items():
            time = checked(f"delay of loudspeaker {loudspeaker}", number(*DELAYS, "ms"), value)
            self._delays[loudspeaker_indices([loudspeaker], loudspeakers)] = time / 1000
        if invert is not None:
            self._gains[loudspeaker_indices(invert, loudspeakers)] *= -1

    def apply(self, bank: FilterBank, sample_rate: int, gain: float) -> FilterBank:
        """The filters to play, times the factor ``gain``."""
        shifts = np.rint(self._delays * sample_rate).astype(int)
        ratio = sample_rate / bank.sample_rate
        taps = (
            bank.taps if ratio == 1 else math.ceil(bank.taps * ratio + 2 * _RINGING * (ratio + 1))
        )
        if taps + shifts.max() > limits.TAPS:
            raise SfsrenderError(
                f"At {sample_rate} Hz and with their delays, the filters would pass the limit of "
                f"{limits.TAPS} taps. Use shorter filters, or a device at a lower rate."
            )
        size = 24 * bank.inputs * bank.loudspeakers * (taps + shifts.max())
        require_memory(size, "Playing this bank", "Use shorter filters.")

        gains = self._gains * gain
        filters, late = (bank.filters * gains[:, np.newaxis]).astype(np.float32), 0.0
        if ratio != 1:
            filters, late = _resample(filters, bank.sample_rate, sample_rate)
        calibrated = np.zeros((*filters.shape[:2], filters.shape[2] + shifts.max()), np.float32)
        for loudspeaker, shift in enumerate(shifts):
            calibrated[:, loudspeaker, shift : shift + filters.shape[2]] = filters[:, loudspeaker]
        delay = round(late * sample_rate + bank.delay * ratio) + int(shifts.min())
        return FilterBank(calibrated, sample_rate, delay=min(delay, calibrated.shape[2]))


def _resample(filters: Samples, old_rate: int, new_rate: int) -> tuple[Samples, float]:
    """Filters with the same frequency response at ``new_rate``, and the seconds of delay added."""
    margin = math.ceil(_RINGING * max(1.0, old_rate / new_rate))
    padded = np.pad(filters.reshape(-1, filters.shape[2]), ((0, 0), (margin, margin)))
    # More taps in the same time add up to more, so each must be smaller.
    result = soxr.resample(padded.T, old_rate, new_rate).T * np.float32(old_rate / new_rate)
    # Filters that begin quietly leave part of the margin empty, and that part is only latency.
    sizes = np.abs(result).max(axis=0)
    unused = min(int(np.argmax(sizes > 1e-6 * sizes.max())), margin * new_rate // old_rate)
    result = result[:, unused:]
    return result.reshape(*filters.shape[:2], -1), margin / old_rate - unused / new_rate
