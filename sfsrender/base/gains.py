"""How gains are printed."""

import math


def safe_gain_text(gain_db: float) -> str:
    """A bank's safe gain, rounded down to a tenth of a decibel so that the figure is safe too."""
    return f"{math.floor(round(gain_db, 3) * 10 + 1e-9) / 10:.1f} dB"
