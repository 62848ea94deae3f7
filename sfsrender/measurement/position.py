"""Measures every loudspeaker at one position of the microphones."""

import logging
from dataclasses import dataclass

import numpy as np

from sfsrender.base.arrays import Real, Samples, gain_db, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress
from sfsrender.measurement import quality
from sfsrender.measurement.signal_path import SignalPath
from sfsrender.measurement.sweep import LEAD

_log = logging.getLogger(__name__)

_TRIES = 3
_MOST_DRIFT = 300e-6  # between the crystals of two devices
_LEAST_DRIFT = 1e-6  # a slower one may come from the air's temperature
_LEAST_SHIFT = 0.25  # samples over one position, from which that is corrected too
_SAME_LATENCY = 0.025  # seconds; a smaller change is taken for a change of distance
_SMALLEST_BLOCK = 16  # frames; a dropout shifts the latency by at least this
_UNMOVED = 0.01  # share of its energy by which a response may change during a position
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


def measure_position(path: SignalPath, latency: int | None, progress: Progress) -> Position:
    """One sweep for each loudspeaker.

    ``latency`` is that of the earlier positions, which keeps the delays between positions.
    """
    for _ in range(_TRIES):
        attempt = _SweepSequence(path, progress)
        if attempt.steady():
            return attempt.position(latency)
        _log.warning("The latency changed during the sweeps, so this position starts again.")
    raise SfsrenderError(
        "The latency keeps changing. Keep the microphones still, use one device for input and "
        "output, close other programs or raise --block, and run the same command again."
    )


class _SweepSequence:
    """Silence, a sweep through each loudspeaker, and the first once more."""

    def __init__(self, path: SignalPath, progress: Progress) -> None:
        self._path, self._rate, count = path, path.rate, len(path.sweeps)
        self._length = round((LEAD + path.length) * self._rate)
        progress("Listening to the room", 0.0)
        path.listen()
        self._noise, self._dropouts = path.noise, path.duplex.dropouts
        self._responses, self._starts, energies = [], [], []
        for index in range(count):
            progress("Sweeping", index / (count + 1))
            take = path.measure(index)
            self._responses.append(take.responses)
            self._starts.append(take.start)
            energies.append(quality.energies(take.responses, self._rate))
        progress("Sweeping", count / (count + 1))
        self._energies = np.stack(energies, axis=1)
        signal, floor = self._energies.sum(axis=2), self._noise * self._energies.shape[2]
        self._heard = quality.alive(signal, floor)
        if not (self._heard.any() and path.is_timed):
            raise SfsrenderError(
                f"No microphone heard the sweeps (peak {gain_db(path.peak):.0f} dBFS). Check the "
                "amplifiers, phantom power, --channels and --microphones, or raise --level."
            )

    def steady(self) -> bool:
        """Whether the latency has held. A slow drift between two clocks is taken out."""
        first = int(self._heard.any(axis=0).argmax())
        again, start, *_ = self._path.measure(first)
        shift = quality.shift(self._responses[first], again)
        drift = shift / (start - self._starts[first])
        # A dropout loses whole blocks, and could pass for a drift in a long sequence.
        slipped = abs(shift) >= _SMALLEST_BLOCK - 1 and self._path.duplex.dropouts > self._dropouts
        if slipped or abs(drift) > _MOST_DRIFT:
            return False
        if not self._path.agree(first, self._responses[first], again, _UNMOVED):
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
            for index, (sweep, begun) in enumerate(
                zip(self._path.sweeps, self._starts, strict=True)
            ):
                responses = self._responses[index]
                self._responses[index] = sweep.without_drift(responses, drift, begun - origin)
        return True

    def position(self, earlier: int | None) -> Position:
        """Cut to where the responses exceed the noise."""
        lead, block = round(LEAD * self._rate), round(quality.BLOCK * self._rate)
        onsets = np.stack([quality.arrivals(r) for r in self._responses], axis=1)
        latency = max(int(onsets[self._heard].min()) - lead, 0)
        skipped = self._path.skipped
        if earlier is not None and abs(latency + skipped - earlier) < _SAME_LATENCY * self._rate:
            latency = max(earlier - skipped, 0)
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
            responses,
            kept.sum(axis=2),
            self._noise * kept.shape[2],
            latency + skipped,
            self._path.peak,
        )
