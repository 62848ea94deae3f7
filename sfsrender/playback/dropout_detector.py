"""Finding dropouts from the times of the callbacks, for a host API that reports none.

A device plays at a steady rate, so the frames delivered so far say when the next callback is due.
The earliest callbacks are those that find its buffer full, and they set the schedule. One that is
later than the schedule by more than the buffer holds has found it empty.
"""

import math
from typing import Any

from sfsrender.convolution.core import core

_CLOCK_TOLERANCE = 5e-4  # several times the error of a sound card's crystal
_SETTLING_SECONDS = 0.2  # of sound: a device is handed its first buffers before it starts to play


class DropoutDetector:
    """For a Python callback. Set ``buffered``, in seconds, before the stream starts."""

    def __init__(self, sample_rate: int) -> None:
        self.frame_time = (1 + _CLOCK_TOLERANCE) / sample_rate
        self.buffered = self.due = math.inf
        self.settling = _SETTLING_SECONDS

    def dropped_out(self, now: float, frames: int) -> bool:
        """Call once in each callback."""
        settled, duration = self.settling <= 0, frames * self.frame_time
        late = settled and now > self.due + self.buffered
        self.due = (min(now, self.due) if settled and not late else now) + duration
        self.settling -= duration
        return late


def native_detector(function: Any, argument: Any, sample_rate: int) -> tuple[Any, Any]:
    """A C callback that wraps the given one, and its argument, which has ``buffered`` to set."""
    fields = vars(DropoutDetector(sample_rate)) | {"callback": function, "argument": argument}
    state = core.ffi.new("sfs_dropout_detector *", fields)
    return core.ffi.addressof(core.lib, "sfs_dropout_detector_callback"), state
