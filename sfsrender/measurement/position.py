"""Measures every loudspeaker at one position of the microphones."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfsrender.base.arrays import Real, Samples, gain_db, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.measurement import quality
from sfsrender.measurement.duplex import Capture, Duplex
from sfsrender.measurement.sweep import LEAD, Sweep

_log = logging.getLogger(__name__)

UNREPORTED_LATENCY = 0.25  # seconds, for converters, amplifiers and the way through the air

_CLIPPED = 0.99  # of full scale
_TRIES = 3
_MOST_DRIFT = 300e-6  # between the crystals of two devices
_LEAST_DRIFT = 1e-6  # a slower one may come from the air's temperature
_LEAST_SHIFT = 0.25  # samples over one position, from which that is corrected too
_SAME_LATENCY = 0.025  # seconds; a smaller change is taken for a change of distance
_SMALLEST_BLOCK = 16  # frames; a dropout shifts the latency by at least this
_REPEATED = 1e-5  # share of its energy by which a response may differ from its repeat
_UNMOVED = 0.01  # likewise, between the start and the end of a position
_NEGLIGIBLE = 1e-7  # share of the energy under which a block is cut, even above the noise
_LOST = 1e-3  # share of the energy whose loss gets a warning


@dataclass(frozen=True)
class Position:
    """The responses at one position of the microphones.

    Attributes:
        responses: (microphones, loudspeakers, samples), from ``LEAD`` before ``latency``.
        signal, noise: The energy of each response, and of the noise in it.
        latency: Samples from the output to the first arrival.
        peak: The largest sample recorded.
    """

    responses: Samples
    signal: Real
    noise: Real
    latency: int
    peak: float


def measure_position(
    duplex: Duplex, sweeps: Sequence[Sweep], length: float, latency: int | None, progress: Progress
) -> Position:
    """One sweep for each loudspeaker, and responses of up to ``length`` seconds.

    ``latency`` is that of the earlier positions, which keeps the delays between positions.
    """
    for _ in range(_TRIES):
        attempt = _SweepSequence(duplex, sweeps, length, progress)
        if attempt.steady():
            return attempt.position(latency)
        _log.warning("The latency changed during the sweeps, so this position starts again.")
    raise SfsrenderError(
        "The latency keeps changing. Keep the microphones still, use one device for input and "
        "output, close other programs or raise --block, and run the same command again."
    )


class _SweepSequence:
    """Silence, a sweep through each loudspeaker, and the first once more."""

    def __init__(
        self, duplex: Duplex, sweeps: Sequence[Sweep], length: float, progress: Progress
    ) -> None:
        self._duplex, self._sweeps, self._rate = duplex, sweeps, duplex.wiring.sample_rate
        self._length, self._peak = round((LEAD + length) * self._rate), 0.0
        tail = length + duplex.latency + UNREPORTED_LATENCY
        self._frames = len(sweeps[0].signal) + round(tail * self._rate)
        progress("Listening to the room", 0.0)
        silence = duplex.capture(0, np.zeros(0, np.float32), self._frames)
        self._check_level(silence, "with nothing playing")
        noise = {s: quality.energies(s.responses(silence.recording), self._rate) for s in {*sweeps}}
        self._noise = np.stack([noise[sweep].mean(axis=1) for sweep in sweeps], axis=1)
        self._dropouts = duplex.dropouts
        self._responses, self._starts, energies = [], [], []
        for index in range(len(sweeps)):
            progress("Sweeping", index / (len(sweeps) + 1))
            responses, start = self._measure(index)
            self._responses.append(responses)
            self._starts.append(start)
            energies.append(quality.energies(responses, self._rate))
        progress("Sweeping", len(sweeps) / (len(sweeps) + 1))
        self._energies = np.stack(energies, axis=1)
        signal, floor = self._energies.sum(axis=2), self._noise * self._energies.shape[2]
        self._heard = quality.alive(signal, floor)
        if not self._heard.any():
            raise SfsrenderError(
                f"No microphone heard the sweeps (peak {gain_db(self._peak):.0f} dBFS). Check the "
                "amplifiers, phantom power, --channels and --microphones, or raise --level."
            )

    def _check_level(self, capture: Capture, when: str) -> None:
        peaks = np.abs(capture.recording).max(axis=0)
        channel = self._duplex.wiring.microphones[int(peaks.argmax())]
        if not np.isfinite(peaks).all():
            raise SfsrenderError(f"Input {channel} delivers NaN or infinity. Check its source.")
        if peaks.max() >= _CLIPPED:
            raise SfsrenderError(
                f"The microphone on input {channel} clipped {when}. Lower --level and run the "
                "command again. If you turn the microphone down instead, start in a new folder."
            )
        self._peak = max(self._peak, float(peaks.max()))

    def _measure(self, index: int) -> tuple[Samples, int]:
        """A capture with no dropout, or one that an earlier capture confirms."""
        sweep = self._sweeps[index]
        suspect: list[Samples] = []
        for _ in range(_TRIES + 1):
            capture = self._duplex.capture(index, sweep.signal, self._frames)
            self._check_level(capture, f"on loudspeaker {index + 1}")
            responses = sweep.responses(capture.recording)
            if not capture.dropped_out or any(self._agree(index, responses, r) for r in suspect):
                return responses, capture.start
            suspect.append(responses)
            _log.info("The device dropped out during the sweep of loudspeaker %d.", index + 1)
        raise SfsrenderError(
            f"The device dropped out in every sweep of loudspeaker {index + 1}. Close other "
            "programs or raise --block, and run the same command again."
        )

    def _agree(self, index: int, first: Samples, second: Samples, share: float = _REPEATED) -> bool:
        """Whether two responses are the same but for noise and a common delay."""
        second = quality.delayed(second, -quality.shift(first, second))
        difference = quality.energies(first - second, self._rate)
        allowed = 4 * self._noise[:, index].sum() * difference.shape[1]
        return bool(difference.sum() <= allowed + share * quality.energies(first, self._rate).sum())

    def steady(self) -> bool:
        """Whether the latency has held. A slow drift between two clocks is taken out."""
        first = int(self._heard.any(axis=0).argmax())
        again, start = self._measure(first)
        shift = quality.shift(self._responses[first], again)
        drift = shift / (start - self._starts[first])
        # A dropout loses whole blocks, and could pass for a drift in a long sequence.
        slipped = abs(shift) >= _SMALLEST_BLOCK - 1 and self._duplex.dropouts > self._dropouts
        if slipped or abs(drift) > _MOST_DRIFT:
            return False
        if not self._agree(first, self._responses[first], again, _UNMOVED):
            _log.warning(
                "Loudspeaker %d sounded different the second time. Something may have moved, or "
                "there was a noise; keep the room still during the sweeps.",
                first + 1,
            )
        two_clocks = abs(drift) > _LEAST_DRIFT
        if two_clocks or abs(shift) > _LEAST_SHIFT:
            _log.info("Corrected a drift of %.1f ppm between input and output.", 1e6 * drift)
            # Clocks have drifted since the stream began, so this keeps the positions in step too.
            origin = 0 if two_clocks else self._starts[0]
            for index, (sweep, begun) in enumerate(zip(self._sweeps, self._starts, strict=True)):
                responses = self._responses[index]
                self._responses[index] = sweep.without_drift(responses, drift, begun - origin)
        return True

    def position(self, earlier: int | None) -> Position:
        """Cut to where the responses exceed the noise."""
        lead, block = round(LEAD * self._rate), round(quality.BLOCK * self._rate)
        onsets = np.stack([quality.arrivals(r) for r in self._responses], axis=1)
        latency = max(int(onsets[self._heard].min()) - lead, 0)
        if earlier is not None and abs(latency - earlier) < _SAME_LATENCY * self._rate:
            latency = earlier
        decay = self._energies[self._heard].sum(axis=0)
        floor = 2 * self._noise[self._heard].sum()
        above = np.flatnonzero(decay > max(floor, _NEGLIGIBLE * decay.sum()))
        last = (above[-1] if above.size else len(decay)) + 3
        end = min(last * block, latency + self._length, self._responses[0].shape[1])
        if last * block > end and (left := decay[end // block - 3 :].sum() / decay.sum()) > _LOST:
            _log.warning(
                "The responses end when the decay is only %.0f dB down. Raise --length.",
                -power_db(left),
            )
        responses = np.stack([r[:, latency:end] for r in self._responses], axis=1)
        ramp = np.sin(np.linspace(0, np.pi / 2, min(block, end - latency), dtype=np.float32)) ** 2
        responses[..., : len(ramp)] *= ramp
        responses[..., -len(ramp) :] *= ramp[::-1]
        kept = self._energies[..., latency // block : max(end // block, latency // block + 1)]
        return Position(
            responses, kept.sum(axis=2), self._noise * kept.shape[2], latency, self._peak
        )
