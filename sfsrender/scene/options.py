"""The ``[design]`` table."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sfsrender.base import limits
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.tables import build
from sfsrender.scene.tolerance import Tolerance
from sfsrender.scene.zones import Zone

METHODS = (
    "amplitude-matching",
    "pressure-matching",
    "weighted-pressure-matching",
    "mode-matching",
    "weighted-mode-matching",
    "contrast-control",
)
FREE_PHASE = ("amplitude-matching", "contrast-control")
REFERENCE_SPACING = 7.8125  # hertz between bins, at which a setup states its smoothness
_frequency = checks.number(1, limits.SAMPLE_RATES[1] / 2)


def _tolerance(value: Any) -> Tolerance:
    return value if isinstance(value, Tolerance) else build(Tolerance, value, "tolerance")


@dataclass(frozen=True, kw_only=True)
class Processor(checks.Checked):
    """What a loudspeaker processor offers on each channel, beside a gain and a delay.

    Attributes:
        taps: Of its FIR filter.
        biquads: The number of its second-order sections.
    """

    taps: int = key(checks.whole(4, 65_536))
    biquads: int = key(checks.whole(0, 32), 0)


def _processor(value: Any) -> Processor:
    return value if isinstance(value, Processor) else build(Processor, value, "processor")


@dataclass(frozen=True, kw_only=True)
class DesignOptions(checks.Checked):
    """How the filters are designed. None means a default that follows from the rest of the setup.

    Attributes:
        solver: "auto", or "admm" for the paper's algorithm.
        min_frequency, max_frequency: The controlled band, in hertz.
        bins: The solver works at ``k * max_frequency / bins`` for k = 1..bins.
        smoothness: alpha in the cost, at a bin spacing of 7.8125 Hz.
        regularisation: Penalty on effort, relative to each bin's largest squared singular value.
        max_gain_db: The most gain that any filter may have at any frequency.
        above_band: "feed" or "silence". Stating it, ``max_frequency`` or ``bins`` limits the
            controlled band; otherwise the whole audible band is controlled.
        plane_wave: For pressure and mode matching, the direction in which the target travels.
        point_source: Or the position from which it spreads.
        order: Of mode matching.
        iterations: Of ADMM.
        seed: For the solvers' random starts.
        tolerance: The errors to design for and to score with.
        latency_ms: The most by which the main peak in a bright zone may follow the first sound
            of a loudspeaker that is driven directly.
        processor: The limits of the loudspeaker processor that will play the filters.
    """

    method: str = key(checks.choice(*METHODS), "amplitude-matching")
    solver: str = key(checks.choice("auto", "admm"), "auto")
    min_frequency: float | None = key(checks.number(0, limits.SAMPLE_RATES[1] / 2), None)
    max_frequency: float | None = key(_frequency, None)
    bins: int | None = key(checks.whole(1, limits.BINS), None)
    taps: int | None = key(checks.whole(16, limits.TAPS), None)
    smoothness: float | None = key(checks.number(0, 1e9), None)
    regularisation: float | None = key(checks.number(0, 1e3), None)
    max_gain_db: float | None = key(checks.number(-120, 120), None)
    above_band: str | None = key(checks.choice("feed", "silence"), None)
    plane_wave: Vector | None = key(checks.direction, None)
    point_source: Vector | None = key(checks.point, None)
    order: int | None = key(checks.whole(0, limits.HARMONIC_ORDER), None)
    iterations: int = key(checks.whole(1, 100_000), 1000)
    seed: int = key(checks.whole(0, 2**32 - 1), 0)
    tolerance: Tolerance | None = key(_tolerance, None)
    latency_ms: float | None = key(checks.number(0, 2000), None)
    processor: Processor | None = key(_processor, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({"plane_wave": self.plane_wave, "point_source": self.point_source})
        checks.at_most_one({"processor": self.processor, "taps": self.taps})
        if (self.min_frequency or 0) >= (self.max_frequency or float("inf")):
            raise KeyProblem("min_frequency", "'min_frequency' must lie below 'max_frequency'.")
        for name in ("plane_wave", "point_source"):
            if getattr(self, name) and self.method in FREE_PHASE:
                raise KeyProblem(
                    name,
                    f"The method '{self.method}' leaves the phase free, so '{name}' would have "
                    "no effect. Remove it, or choose pressure or mode matching.",
                )
        if self.order is not None and "mode" not in self.method:
            raise KeyProblem("order", "'order' applies to mode matching only. Remove it.")


def whole_band(options: DesignOptions, zones: Iterable[Zone]) -> bool:
    """Whether the array is controlled at every frequency at which it plays."""
    stated = (options.max_frequency, options.bins, options.above_band)
    return stated == (None, None, None) and band_limiting_choice(options, zones) is None


def band_limiting_choice(options: DesignOptions, zones: Iterable[Zone]) -> str | None:
    """The choice, if any, that needs a limited band and a fixed grid of control points.

    The paper's solver is defined on such a grid. Interpolation between points holds only while
    they lie within half a wavelength. A shape needs none, since it can be sampled throughout.
    """
    if options.solver == "admm":
        return 'solver = "admm"'
    if options.order is not None:
        return f"order = {options.order}"
    interpolates = options.method.startswith("weighted") and not all(z.shape for z in zones)
    return (
        f'method = "{options.method}"'
        if interpolates or options.method == "mode-matching"
        else None
    )
