"""A few bars of electric piano and bass."""

import numpy as np

from sfsrender.base.arrays import Real

_BEAT = 0.6  # seconds
_RING = 2.4  # seconds that a note lasts
_PEAK = 0.9  # of full scale, as a released recording has
# Each bar: a bass note, the chord to break over it, and a tune of (beat, note). MIDI numbers.
_BARS = (
    (48, (55, 60, 64, 67), ((0, 76), (1.5, 74), (2, 72), (3, 67))),
    (45, (57, 60, 64, 67), ((0, 72), (1.5, 71), (2, 69), (3, 64))),
    (41, (57, 60, 64, 65), ((0, 69), (1, 72), (2, 77), (3, 76))),
    (43, (55, 59, 62, 65), ((0, 74), (2, 71), (3, 74))),
)
_LAST_CHORD = (36, 48, 55, 64, 67, 72)


def music(sample_rate: int) -> Real:
    """About twelve seconds, mono."""
    notes: list[tuple[float, int, float]] = []  # beat, pitch, strength
    for bar, (bass, chord, tune) in enumerate(_BARS):
        notes += [(4 * bar, bass, 0.9), (4 * bar + 2.5, bass, 0.6)]
        notes += [(4 * bar + n / 2, chord[k], 0.4) for n, k in enumerate((0, 1, 2, 3, 2, 1, 2, 1))]
        notes += [(4 * bar + beat, pitch, 0.8) for beat, pitch in tune]
    notes += [(4 * len(_BARS) + n / 12, pitch, 0.6) for n, pitch in enumerate(_LAST_CHORD)]

    time = np.arange(int(_RING * sample_rate)) / sample_rate
    starts = [int(beat * _BEAT * sample_rate) for beat, _, _ in notes]
    samples = np.zeros(max(starts) + len(time))
    for start, (_, pitch, strength) in zip(starts, notes, strict=True):
        samples[start : start + len(time)] += strength * _note(pitch, strength, time)
    return samples * _PEAK / np.abs(samples).max()


def _note(pitch: int, strength: float, time: Real) -> Real:
    """A tone whose overtones, and the ping of its tine, die sooner than it does."""
    phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time
    tone = np.sin(phase + 1.3 * strength * np.exp(-3 * time) * np.sin(phase))
    ping = 0.08 * np.exp(-14 * time) * np.sin(7 * phase)
    envelope = -np.expm1(-time / 0.004) * np.exp(-1.6 * time) * (1 - (time / _RING) ** 4)
    return (tone + ping) * envelope
