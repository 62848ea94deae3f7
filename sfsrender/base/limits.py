"""Sizes past which input is refused before anything is allocated for it."""

import os
from pathlib import Path

from sfsrender.base.errors import SfsrenderError

LOUDSPEAKERS = 512
FILTERS = 1024  # inputs x loudspeakers: the most channels that libsndfile reads
ZONES = 64
ROOM_CORNERS = 32  # of a floor plan; the paths of n reflections grow with their nth power
PANELS = 256
PLACED = 256  # loudspeakers whose positions are chosen; the search needs candidates beside them
PLACEMENTS = 16
CONTROL_POINTS = 50_000
INTERPOLATED_POINTS = 3000  # in one zone; the interpolation takes their cube in time
BINS = 16_384
TAPS = 1 << 21
HARMONIC_ORDER = 40  # of a directivity, a directional weight or a mode-matching cost
SAMPLE_RATES = (1_000, 768_000)
TEXT_BYTES = 8 << 20
DATA_BYTES = 2 << 30  # one file of measurements, unpacked
NESTING = 32
_USABLE_MEMORY = 0.8  # the rest is left to the system and other programs


def machine_memory() -> int:
    """Bytes that this process may use."""
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):  # Windows
        import psutil

        size = psutil.virtual_memory().total
    try:
        return min(size, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no container, or one without a limit
        return size


def require_memory(size: float, purpose: str, fix: str) -> None:
    """Refuse a ``purpose`` that needs ``size`` bytes if the machine cannot hold it."""
    available = machine_memory()
    if size > _USABLE_MEMORY * available:
        raise SfsrenderError(
            f"{purpose} needs about {size / 1e9:.1f} GB of memory, and this machine has "
            f"{available / 1e9:.1f} GB. {fix}"
        )
