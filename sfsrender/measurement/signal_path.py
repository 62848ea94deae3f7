"""Sweeps through a path that may be late, asleep or limited: put right where possible, or named.

Each loudspeaker plays a short, quiet sweep and then the measuring one. A sound path gives the same
response to both.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Samples, from_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.measurement import linearity, quality
from sfsrender.measurement.duplex import Capture, Duplex
from sfsrender.measurement.sweep import LEAD, Sweep

_log = logging.getLogger(__name__)

_UNREPORTED_LATENCY = 0.25  # seconds, for converters, amplifiers and the way through the air
_LONGEST_LATENCY = 3.0  # seconds; AirPlay takes about 2
_QUIET_DB = -12.0  # against the measuring sweep; far enough to pass under a limiter
_GAP = 0.3  # seconds between the two sweeps
_WAKING = 3.0  # seconds of quiet sweeps, within which an amplifier leaves its standby
_IMPULSIVE = 10.0  # highest over median energy of a response that is more than noise
_CLIPPED = 0.99  # of full scale
_AUDIBLE = 5.0  # times the level of the silence, from which something was clearly recorded
_TRIES = 4
_REPEATED = 1e-5  # share of its energy by which a response may differ from its repeat


class Take(NamedTuple):
    """One loudspeaker's responses (microphones, samples), and the first frame of its sweep."""

    responses: Samples
    start: int
    arrival: int
    comparison: linearity.Comparison


def seconds_per_loudspeaker(sweep: float, length: float) -> float:
    return _quiet_seconds(sweep) + _GAP + sweep + length + _UNREPORTED_LATENCY


def _quiet_seconds(sweep: float) -> float:
    """Shorter than the measuring sweep, so that a lost beginning takes more of its range."""
    return min(max(sweep / 4, 0.1), 1.0)


class SignalPath:
    """From the outputs to the microphones. What it learns holds for the whole measurement.

    Attributes:
        is_timed: Whether some loudspeaker has been heard when it was due.
        skipped: Frames of latency that are taken off every recording.
        noise: The energy in each ``quality.BLOCK`` of a response to silence, (microphones,
            loudspeakers).
        peak: The largest sample recorded since ``listen``.
    """

    def __init__(self, duplex: Duplex, sweeps: Sequence[Sweep], length: float) -> None:
        self.duplex, self.sweeps, self.length = duplex, sweeps, length
        self.rate = rate = duplex.wiring.sample_rate
        self._quiet = {
            sweep: sweep.variant(_quiet_seconds(len(sweep.signal) / rate), from_db(_QUIET_DB))
            for sweep in {*sweeps}
        }
        self._allowance = round((duplex.latency + _UNREPORTED_LATENCY) * rate)
        self._offset = len(self._quiet[sweeps[0]].signal) + round(_GAP * rate)
        self._frames = self._offset + len(sweeps[0].signal) + self._allowance + round(length * rate)
        self.skipped, self.peak, self.noise = 0, 0.0, np.zeros(0)
        self.is_timed = False
        self._sleeping: set[int] = set()
        self._silent: set[int] = set()
        self._examined: set[int] = set()  # loudspeakers whose fault could not be put right
        self._silence: dict[Sweep, tuple[Samples, Samples]] = {}
        self._silence_level = 0.0

    def listen(self) -> None:
        """Record the room's noise. Call it first at each position."""
        self.peak = 0.0
        silence = self._capture(0, np.zeros(0, np.float32), self._frames).recording
        self._silence = {sweep: self._responses(sweep, silence) for sweep in self._quiet}
        energies = {s: quality.energies(loud, self.rate) for s, (_, loud) in self._silence.items()}
        self.noise = np.stack([energies[sweep].mean(axis=1) for sweep in self.sweeps], axis=1)
        self._silence_level = _sustained_level(silence)

    def measure(self, index: int) -> Take:
        """The responses of one loudspeaker. Those of a dead one are noise."""
        take = self._undisturbed(index)
        if index not in self._examined and not self._is_sound(take):
            take = self._put_right(index, take)
        if take.comparison.is_limited and index not in self._silent:
            raise SfsrenderError(
                f"Loudspeaker {index + 1} is distorted: its sweep came out "
                f"{-np.median(take.comparison.differences_db):.0f} dB weaker than a quieter one "
                "leads to expect. A limiter, a compressor or an automatic gain is acting, or an "
                "amplifier or the input is overloaded. Switch that off or lower --level, and run "
                "the command again."
            )
        self.is_timed |= take.comparison.heard and index not in self._silent
        return take

    def agree(self, index: int, first: Samples, second: Samples, share: float) -> bool:
        """Whether two responses are the same but for noise and a common delay."""
        second = quality.delayed(second, -quality.shift(first, second))
        difference = quality.energies(first - second, self.rate)
        allowed = 4 * self.noise[:, index].sum() * difference.shape[1]
        return bool(difference.sum() <= allowed + share * quality.energies(first, self.rate).sum())

    def _is_sound(self, take: Take) -> bool:
        latest = self._allowance + self.is_timed * self.length * self.rate / 2
        comparison = take.comparison
        return comparison.heard and take.arrival <= latest and not comparison.centres.size

    def _put_right(self, index: int, take: Take) -> Take:
        """Try a longer latency, another sweep, and then waking the output before each sweep."""
        latency = self._find_latency(index)
        if latency is None:
            self._examined.add(index)
            self._silent.add(index)
            return take
        self._allow_for(index, latency)
        if self._is_sound(take := self._undisturbed(index)):
            return take
        self._sleeping.add(index)
        if self._is_sound(take := self._undisturbed(index)):
            _log.info(
                "Loudspeaker %d loses the first sound after a silence, as an amplifier in standby "
                "does. It is now woken before each sweep.",
                index + 1,
            )
            return take
        self._examined.add(index)
        if take.comparison.centres.size and not take.comparison.is_limited:
            _warn_of_difference(index, take.comparison)
        return take

    def _find_latency(self, index: int) -> int | None:
        """Frames until a loudspeaker is heard, however late or asleep. None if it is not."""
        sweep, longest = self.sweeps[index], round(_LONGEST_LATENCY * self.rate)
        waking = self._waking(sweep)
        signal = np.concatenate([waking, sweep.signal])
        recording = self._capture(index, signal, len(signal) + longest + self._allowance).recording
        responses = sweep.responses(recording[len(waking) :])
        strongest = responses[np.abs(responses).max(axis=1).argmax()]
        arrival = int(quality.arrivals(strongest))
        energies = quality.energies(strongest, self.rate)
        begun = energies[arrival // round(quality.BLOCK * self.rate) :][:3].max(initial=0)
        if begun > _IMPULSIVE * np.median(energies) and begun > energies.max() / _IMPULSIVE:
            return arrival - round(LEAD * self.rate)
        if _sustained_level(recording) > _AUDIBLE * self._silence_level:
            raise SfsrenderError(
                f"The microphones recorded sound, but not loudspeaker {index + 1} when it was due. "
                f"The latency may exceed {_LONGEST_LATENCY:g} s, as over some networks: use a "
                "wired output. Otherwise keep the room quiet, and run the command again."
            )
        return None

    def _allow_for(self, index: int, latency: int) -> None:
        excess = latency - self.skipped - self._allowance
        if not self.is_timed and excess > 0:
            self.skipped += excess + round(_UNREPORTED_LATENCY * self.rate / 2)
            _log.info("The path has %.1f s of latency, which is allowed for.", latency / self.rate)
        elif excess > self.length * self.rate / 2 or latency < self.skipped - LEAD * self.rate:
            raise SfsrenderError(
                f"Loudspeaker {index + 1} has {latency / self.rate:.1f} s of latency, far from "
                "that of the others. Send them all through the same device or network."
            )

    def _undisturbed(self, index: int) -> Take:
        """A take with no dropout, or one that an earlier take confirms."""
        suspect: list[Samples] = []
        for _ in range(_TRIES):
            take, dropped_out = self._take(index)
            if not dropped_out or any(
                self.agree(index, take.responses, other, _REPEATED) for other in suspect
            ):
                return take
            suspect.append(take.responses)
            _log.info("The device dropped out during the sweep of loudspeaker %d.", index + 1)
        raise SfsrenderError(
            f"The device dropped out in every sweep of loudspeaker {index + 1}. Close other "
            "programs or raise --block, and run the same command again."
        )

    def _take(self, index: int) -> tuple[Take, bool]:
        sweep = self.sweeps[index]
        quiet = self._quiet[sweep].signal
        waking = self._waking(sweep) if index in self._sleeping else quiet[:0]
        signal = np.concatenate(
            [waking, np.pad(quiet, (0, self._offset - len(quiet))), sweep.signal]
        )
        before = len(waking) + self.skipped
        capture = self._capture(index, signal, before + self._frames)
        responses = self._responses(sweep, capture.recording[before:])
        loud = responses[1]
        arrival = int(quality.arrivals(loud[np.abs(loud).max(axis=1).argmax()]))
        comparison = linearity.compare(
            responses, self._silence[sweep], arrival, sweep.band, self.rate
        )
        start = capture.start + len(waking) + self._offset
        return Take(loud, start, arrival - round(LEAD * self.rate), comparison), capture.dropped_out

    def _responses(self, sweep: Sweep, recording: Samples) -> tuple[Samples, Samples]:
        """To the quiet sweep and to the measuring one, on one time axis."""
        loud = sweep.responses(recording[self._offset :])
        return self._quiet[sweep].responses(recording)[:, : loud.shape[1]], loud

    def _waking(self, sweep: Sweep) -> Samples:
        """Quiet, so that it sets off no compressor, and followed by a short silence."""
        quiet = self._quiet[sweep].signal
        repeated = np.tile(quiet, math.ceil(_WAKING * self.rate / len(quiet)))
        return np.pad(repeated, (0, round(_GAP * self.rate)))

    def _capture(self, index: int, signal: Samples, frames: int) -> Capture:
        capture = self.duplex.capture(index, signal, frames)
        peaks = np.abs(capture.recording).max(axis=0)
        channel = self.duplex.wiring.microphones[int(peaks.argmax())]
        if not np.isfinite(peaks).all():
            raise SfsrenderError(f"Input {channel} delivers NaN or infinity. Check its source.")
        if peaks.max() >= _CLIPPED:
            when = f"on loudspeaker {index + 1}" if len(signal) else "with nothing playing"
            raise SfsrenderError(
                f"The microphone on input {channel} clipped {when}. Lower --level and run the "
                "command again. If you turn the microphone down instead, start in a new folder."
            )
        self.peak = max(self.peak, float(peaks.max()))
        return capture


def _sustained_level(recording: Samples) -> float:
    """The amplitude that a tenth of the samples exceed, which a short noise leaves as it is."""
    return float(np.quantile(np.abs(recording - recording.mean(axis=0)), 0.9, axis=0).max())


def _warn_of_difference(index: int, comparison: linearity.Comparison) -> None:
    worst = int(np.abs(comparison.differences_db).argmax())
    difference, hertz = comparison.differences_db[worst], comparison.centres[worst]
    if difference < 0:
        _log.warning(
            "Loudspeaker %d is distorted near %.0f Hz, where its sweep came out %.0f dB too weak. "
            "A limiter or a compressor may be acting. Lower --level, and measure again.",
            *(index + 1, hertz, -difference),
        )
    else:
        _log.warning(
            "Loudspeaker %d loses quiet sound near %.0f Hz, so its response may be wrong. Switch "
            "off any noise gate and the amplifier's standby, or raise --level, and measure again.",
            *(index + 1, hertz),
        )
