"""How much work a causal design may take: in full, or as a draft."""

from dataclasses import dataclass

from sfsrender.acoustics.field import FOR_DESIGN, QUICK, Detail


@dataclass(frozen=True, kw_only=True)
class Resolution:
    """Times count seconds.

    Attributes:
        detail: Of the zones' fields.
        lookahead, tail: Of a free-field filter, before and after its main peak.
        longest: Of the solved taps, unless the setup states ``taps``.
        equaliser: The least tail where a loudspeaker's own response has to be evened out.
        fills_taps: Whether stated ``taps`` lengthen the solved part.
        padding: Of the solver's FFT past the taps, as a share of them.
        negligible: What a large array's factors may leave out, over what its errors add.
        swept_bins: At which the solver's start is sought.
        every_wavefront: Whether each wavefront is tried as a start, or only the best.
        iterations: Of the solver in each round.
        extra_work: Multiplications for further iterations in a room, where causality slows it.
        rounds: In which the weights adapt to the constraints.
        verified: Whether the level is checked at other points, the latency is enforced, and
            missed requests are warned of.
    """

    detail: Detail
    lookahead: float
    tail: float
    longest: float
    equaliser: float
    fills_taps: bool
    padding: float
    negligible: float
    swept_bins: int
    every_wavefront: bool
    iterations: int
    extra_work: float
    rounds: int
    verified: bool


FULL = Resolution(
    detail=FOR_DESIGN,
    lookahead=0.004,
    tail=0.016,
    longest=0.35,
    equaliser=0.04,  # resolves a response down to about 50 Hz
    fills_taps=True,
    padding=1.0,
    negligible=0.1,
    swept_bins=160,
    every_wavefront=True,
    iterations=60,
    extra_work=6e8,  # about a second
    rounds=16,
    verified=True,
)
DRAFT = Resolution(
    detail=QUICK,
    lookahead=0.002,
    tail=0.004,
    longest=0.05,
    equaliser=0.0,
    fills_taps=False,
    padding=0.5,
    negligible=2.0,
    swept_bins=128,
    every_wavefront=False,
    iterations=6,
    extra_work=0.0,
    rounds=3,
    verified=False,
)
