"""The measured zones of a setup, on one time axis and one scale."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from sfsrender.acoustics.measured.spatial_limit import limit_from_coherence, limit_from_positions
from sfsrender.acoustics.measured.zone_measurement import ResponseState
from sfsrender.base.arrays import Complex, Indices, Real
from sfsrender.scene import air
from sfsrender.scene.measurements import Responses
from sfsrender.scene.setup import Setup, bright_zones, is_calibrated
from sfsrender.scene.zones import Zone

_WEAK = 10 ** (-12 / 10)  # of the strongest octave; a weaker range is not boosted
_WEAK_TREBLE = 10 ** (-20 / 10)  # above that octave in a whole-band design, where boost is safer
_LOWEST = 16.0  # hertz
_USABLE = 0.9  # of half the sample rate; above it lies the slope of the anti-aliasing filter
_EARLY = 0.05  # seconds of each response by which two measurements are aligned
_SIMILAR = 0.5  # least correlation of two measurements that were made at the same places
_UPSAMPLING = 64  # of their correlation, which aligns them to within 1.5 degrees


class MeasuredZones:
    """Transfer functions from measured responses.

    A zone may have been measured in several states of the room. Its rows are the microphones of
    the first state, then those of the second, and so on. State k of every zone shares one latency
    and one scale, which are brought to those of the first state. Time 0 is the first arrival in
    any zone, and times count seconds.
    """

    def __init__(self, setup: Setup, whole_band: bool) -> None:
        given = {zone.name: zone.responses.states for zone in setup.zones if zone.responses}
        self._speed_of_sound = setup.speed_of_sound
        self._weak_treble = _WEAK_TREBLE if whole_band else _WEAK
        # On one scale, single precision rounds alike whatever the scale of the files.
        unit = 1 / max(float(np.abs(states[0].samples).max()) for states in given.values())
        self._pascals: float | None = None  # for a sample of 1 on that scale
        if is_calibrated(setup):
            self._pascals = max(_full_scale(states[0]) for states in given.values()) / unit

        def gain(responses: Responses, first: Responses) -> float:
            if self._pascals is None:
                return unit
            return _full_scale(responses if responses.has_level else first) / self._pascals

        self._zones = {
            name: [ResponseState.of(responses, gain(responses, states[0])) for responses in states]
            for name, states in given.items()
        }
        bright = [zone.name for zone in bright_zones(setup) if zone.responses]
        for index in range(max(map(len, given.values()))):
            names = [name for name in given if index < len(given[name])]
            # The sound in a quiet zone may be too weak to time, and its level may really change.
            heard = [name for name in names if name in bright]
            latency = min(float(self._zones[name][index].onsets.min()) for name in names)
            for name in names:
                ratio = _speed_ratio(setup.temperature, given[name][index].temperature)
                self._zones[name][index] = self._zones[name][index].advanced(latency).faster(ratio)
            if index:
                pairs = [(self._zones[n][0], self._zones[n][index]) for n in heard or names]
                lag, match = _lag(pairs), _matching_gain(pairs) if heard else 1.0
                for states in (self._zones[name] for name in names):
                    later = states[index]
                    states[index] = replace(later.advanced(lag), gain=later.gain * match)
        self._bright = [state for name in bright or given for state in self._zones[name]]

    def transfer(
        self,
        zone: Zone,
        frequencies: Real,
        dtype: Any = complex,
        speed_ratio: float = 1.0,
        rows: Sequence[int] | None = None,
    ) -> Complex:
        """(frequencies, rows, loudspeakers), with the speed of sound times ``speed_ratio``.

        Multiply it by ``scale``.
        """
        states = self._zones[zone.name]
        if rows is not None:
            every = [(state, row) for state in states for row in range(len(state.samples))]
            states = [replace(s, samples=s.samples[[row]]) for s, row in (every[n] for n in rows)]
        parts = [state.faster(speed_ratio).transfer(frequencies, dtype) for state in states]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def states(self, zone: Zone) -> Indices:
        """The state to which each row belongs."""
        counts = [len(state.samples) for state in self._zones[zone.name]]
        return np.repeat(np.arange(len(counts)), counts)

    def onsets(self, zone: Zone) -> Real:
        """When each loudspeaker's sound first reaches a microphone, (loudspeakers,)."""
        return np.min([state.onsets for state in self._zones[zone.name]], axis=0)

    def first_sound(self, zone: Zone) -> float:
        """When the first sample within 20 dB of the zone's highest arrives, in any state."""
        return min(state.first_sound for state in self._zones[zone.name])

    def spatial_limit(self, zone: Zone) -> float | None:
        """Hertz above which the microphones no longer describe the space between them.

        None for a single microphone. Without positions, also if it lies above the measured band.
        """
        assert zone.responses
        positions = zone.responses.positions
        if positions is not None and (
            limit := limit_from_positions(positions, self._speed_of_sound)
        ):
            return limit
        state = max(self._zones[zone.name], key=lambda state: len(state.samples))
        return limit_from_coherence(state.samples, state.sample_rate, self.band)

    @cached_property
    def duration(self) -> float:
        """Until the responses have decayed by 50 dB, or into their noise."""
        return max(state.end for states in self._zones.values() for state in states)

    @cached_property
    def _spectrum(self) -> "_MeanSpectrum":
        return _MeanSpectrum(self._bright, self._weak_treble)

    def scale(self, band: tuple[float, float]) -> float:
        """The factor that gives pascals, if the microphones' sensitivity is known.

        Otherwise, that with which an average loudspeaker gives 1 in the bright zones over a band.
        """
        return self._pascals or float(self._spectrum.between(*band)) ** -0.5

    def level(self, band: tuple[float, float]) -> float:
        """What an average loudspeaker gives in the bright zones, on that scale."""
        return self._pascals * float(self._spectrum.between(*band)) ** 0.5 if self._pascals else 1.0

    def strength(self, frequencies: Real) -> Real:
        """1 where the loudspeakers work, falling with their power where they do not.

        Asking for this share of the level means that a weak range is cut, not boosted.
        """
        return self._spectrum.strength(frequencies)

    @cached_property
    def band(self) -> tuple[float, float]:
        """The lowest and highest frequency at which the loudspeakers work."""
        working = self._spectrum.working()
        return float(working[0]), float(min(working[-1], _USABLE * self._spectrum.top))


class _MeanSpectrum:
    """The mean squared response of some measurements, up to ``top`` hertz."""

    def __init__(self, states: Sequence[ResponseState], weak_treble: float = _WEAK) -> None:
        self._weak_treble = weak_treble
        self.top = min(state.sample_rate for state in states) / 2
        duration = max(state.end for state in states)
        self._frequencies = np.linspace(0, self.top, int(self.top * max(2 * duration, 1)) + 2)
        paths = sum(math.prod(state.samples.shape[:2]) for state in states)
        power = np.sum([state.power(self._frequencies) for state in states], axis=0) / paths
        self._integral = np.r_[0, np.cumsum(power[1:] + power[:-1]) * self._frequencies[1] / 2]
        self._centres = np.geomspace(_LOWEST, self.top, 240)

    def between(self, low: Real | float, high: Real | float) -> Real:
        upper, lower = (np.interp(f, self._frequencies, self._integral) for f in (high, low))
        return np.asarray((upper - lower) / np.maximum(np.asarray(high) - low, 1e-12))

    def around(self, frequencies: Real, octaves: float) -> Real:
        return self.between(frequencies / 2 ** (octaves / 2), frequencies * 2 ** (octaves / 2))

    def strength(self, frequencies: Real) -> Real:
        octaves = self.around(self._centres, 1)
        weak = np.where(frequencies > self._centres[octaves.argmax()], self._weak_treble, _WEAK)
        return np.minimum(self.around(frequencies, 1 / 3) / (weak * octaves.max()), 1)

    def working(self) -> Real:
        """Frequencies, evenly spaced in their logarithm, at which the strength is 1."""
        return self._centres[self.strength(self._centres) == 1]


def _full_scale(responses: Responses) -> float:
    assert responses.full_scale_spl is not None
    return air.peak_pressure(responses.full_scale_spl)


def _speed_ratio(wanted: float | None, measured: float | None) -> float:
    """Of the speeds of sound at two temperatures in degrees Celsius; 1 unless both are stated."""
    if wanted is None or measured is None:
        return 1.0
    return air.speed_of_sound(wanted) / air.speed_of_sound(measured)


def _matching_gain(pairs: Sequence[tuple[ResponseState, ResponseState]]) -> float:
    """What brings the second of each pair to the level of the first, where the first is strong."""
    first, second = (_MeanSpectrum(states) for states in zip(*pairs, strict=True))
    frequencies = np.minimum(first.working(), _USABLE * min(first.top, second.top))
    wanted, found = first.around(frequencies, 1 / 3), second.around(frequencies, 1 / 3)
    return float(np.sqrt(np.median(wanted / np.maximum(found, 1e-300))))


def _lag(pairs: Sequence[tuple[ResponseState, ResponseState]]) -> float:
    """By how much the second of each pair is later than the first.

    The onsets give it roughly. If the microphones stood at the same places, the correlation of the
    early sound gives it to a fraction of a sample.
    """
    rough = float(np.median([second.onsets - first.onsets for first, second in pairs]))
    first, second = pairs[0]
    if len(first.samples) != len(second.samples):
        return rough
    rate = min(first.sample_rate, second.sample_rate)
    size = fft.next_fast_len(math.ceil(4 * _EARLY * rate), real=True)
    frequencies = fft.rfftfreq(size, 1 / rate)
    before, after = (
        _early(state, first.first_sound).transfer(frequencies)
        for state in (first, second.advanced(rough))
    )
    cross = np.einsum("fml,fml->f", after, before.conj())
    correlation = fft.irfft(cross, _UPSAMPLING * size, norm="forward") / 2
    if correlation.max() < _SIMILAR * np.linalg.norm(before) * np.linalg.norm(after):
        return rough
    return rough + float(np.fft.fftfreq(len(correlation), rate / size)[correlation.argmax()])


def _early(state: ResponseState, time: float) -> ResponseState:
    """The part within ``_EARLY`` of ``time``."""
    first, last = (round((time + t - state.start) * state.sample_rate) for t in (-_EARLY, _EARLY))
    first = int(np.clip(first, 0, state.samples.shape[2] - 1))
    start = state.start + first / state.sample_rate
    return replace(state, samples=state.samples[..., first : max(last, first + 1)], start=start)
