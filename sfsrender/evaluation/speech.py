"""How well each programme's speech is understood in each zone, and at what level to play it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sfsrender.acoustics import impulse_responses
from sfsrender.acoustics.echoes import echoes
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.sampling import sample_points
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real, Samples, ease, power_db, thinned
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.dsp.sti import (
    MODULATIONS,
    OCTAVES,
    SPEECH_DB,
    modulation_transfer,
    transmission_index,
)
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.scene.neighbours import neighbours
from sfsrender.scene.setup import amplitudes
from sfsrender.scene.speech import Speech

GOOD_STI = 0.6  # from which the standard calls speech good; the best level keeps it if it can
PRIVATE_STI = 0.2  # under which ISO 3382-3 calls a place in an office private
_NOISE_SLOPE_DB = -5.0  # for each octave: that of ventilation, as in the room criterion curves
_LEVELS_DBA = np.arange(30.0, 86.0)  # among which the best is sought: from a whisper to a shout
_STI_STEP = 0.03  # the least difference that listeners notice
_RINGING = 0.05  # seconds for which the lowest octave's filter rings on each side of a sound
_WITHIN_OCTAVE = 2 ** (np.arange(-2.5, 3) / 6)  # frequencies over which echoes are averaged
_POINTS = 24  # in each zone; their mean index is then sure to about 0.01
_A_WEIGHTS = a_weighting(OCTAVES)


@dataclass(frozen=True, eq=False)
class _Paths:
    """From one programme's input to every zone.

    Attributes:
        speech: Octave powers for 0 dB(A) in the bright zones, (zones, points, octaves).
        modulation: The share of each modulation that arrives, (zones, octaves, modulations).
    """

    speech: Real
    modulation: Real

    def at(self, level_dba: Real | float) -> Real:
        """``speech`` for each level, in front of its own axes."""
        return np.multiply.outer(10 ** (np.asarray(level_dba) / 10), self.speech)

    def index(self, level_dba: Real | float, noise: Real) -> Real:
        """Each zone's mean over its points."""
        each = transmission_index(self.modulation[:, np.newaxis], self.at(level_dba), noise)
        return each.mean(axis=-1)


def speech_figures(
    model: Model, bank: FilterBank, frequencies: Real, levels: list[Real]
) -> list[tuple[Summary, Summary | None]]:
    """For each programme: its figures by zone, and the level that serves it best.

    Args:
        levels: For each programme, the mean ``|p|^2`` at ``frequencies``, (frequencies, zones).
    """
    setup, speech = model.setup, model.setup.speech
    assert speech
    noise, bright = _noise_powers(speech), amplitudes(setup) > 0
    modulation = _modulation(model, bank)
    unevenness = _unevenness(model, bank, frequencies)
    every = [
        _Paths(
            _speech_powers(frequencies, level, bright[n])[:, None] * unevenness[n], modulation[n]
        )
        for n, level in enumerate(levels)
    ]
    played = np.array([paths.at(speech.level_dba) for paths in every])
    figures = []
    for n, paths in enumerate(every):
        others = np.delete(played, n, axis=0).sum(axis=0)
        alone, together = (paths.index(speech.level_dba, noise + rest) for rest in (0, others))
        zones = {
            zone.name: {
                "speech_dba": _rounded(power_db(played[n, z].mean(axis=0) @ _A_WEIGHTS)),
                "sti": _rounded(alone[z]),
                "sti_with_others": _rounded(together[z]) if len(every) > 1 else None,
            }
            for z, zone in enumerate(setup.zones)
        }
        figures.append(
            (zones, _best_level(paths, noise, bright[n], neighbours(setup.zones, bright[n])))
        )
    return figures


def speech_conditions(speech: Speech) -> Summary:
    noise = _noise_powers(speech) @ _A_WEIGHTS
    return {
        "level_dba": speech.level_dba,
        "noise_dba": _rounded(power_db(noise)) if noise else None,
    }


def _noise_powers(speech: Speech) -> Real:
    """By octave, where 1 is 0 dB SPL."""
    if speech.noise is not None:
        return 10 ** (np.array(speech.noise) / 10)
    if speech.noise_dba is None:
        return np.zeros(len(OCTAVES))
    shape = 10 ** (_NOISE_SLOPE_DB * np.arange(len(OCTAVES)) / 10)
    return shape * 10 ** (speech.noise_dba / 10) / (shape @ _A_WEIGHTS)


def _octave_shares(frequencies: Real) -> Real:
    """Each frequency's weight in the mean over each octave, (octaves, frequencies)."""
    inside = np.abs(np.log2(frequencies / OCTAVES[:, np.newaxis])) < 1 / 2
    return inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)


def _speech_powers(frequencies: Real, levels: Real, bright: NDArray[np.bool_]) -> Real:
    powers = (_octave_shares(frequencies) @ levels).T * 10 ** (SPEECH_DB / 10)
    return powers / max(float(np.mean(powers[bright] @ _A_WEIGHTS)), 1e-300)


def _unevenness(model: Model, bank: FilterBank, frequencies: Real) -> Real:
    """Octave powers at some points over their zone's mean, (inputs, zones, points, octaves)."""
    shares = _octave_shares(frequencies)
    frequencies, shares = frequencies[shares.any(axis=0)], shares[:, shares.any(axis=0)]
    driving, found = responses.driving(bank, frequencies), []
    for zone in model.setup.zones:
        if zone.head or zone.responses:
            field = model.zone_field(zone, frequencies)
        else:
            points = sample_points(zone, _POINTS)
            field = model.field(points[thinned(len(points), _POINTS)], frequencies)
        rows = field.coherent[:, np.arange(_POINTS) * field.coherent.shape[1] // _POINTS]
        kept, lost = (part[:, None, None] for part in model.error_moments(frequencies, zone))
        power = kept * np.abs(rows @ driving) ** 2 + lost * (
            np.abs(rows) ** 2 @ np.abs(driving) ** 2
        )
        if field.diffuse:
            power += field.diffuse.powers(driving)[:, np.newaxis]
        power = np.tensordot(shares, power, 1).T + 1e-300
        found.append(power / power.mean(axis=1, keepdims=True))
    return np.stack(found, axis=1)


def _best_level(
    paths: _Paths, noise: Real, bright: NDArray[np.bool_], overhearing: NDArray[np.bool_]
) -> Summary | None:
    """The level with the widest gap between the listeners' STI and the neighbours'.

    The listeners keep ``GOOD_STI``, or where they never reach it, nearly the best that they get.
    """
    if not overhearing.any():
        return None
    index = paths.index(_LEVELS_DBA, noise)
    listener, neighbour = index[:, bright].min(axis=1), index[:, overhearing].max(axis=1)
    allowed = listener >= min(GOOD_STI, listener.max() - _STI_STEP)
    gap = np.where(allowed, listener - neighbour, -np.inf)
    # The gap hardly changes over a wide range of levels. In it, go no louder than privacy allows.
    widest = np.flatnonzero(gap >= gap.max() - _STI_STEP)
    best = max(widest[neighbour[widest].round(2) < PRIVATE_STI], default=widest[0])
    return {
        "level_dba": float(_LEVELS_DBA[best]),
        "listener_sti": _rounded(listener[best]),
        "neighbour_sti": _rounded(neighbour[best]),
    }


def _modulation(model: Model, bank: FilterBank) -> Real:
    """The share of each modulation that arrives, (inputs, zones, octaves, modulations)."""
    frequencies = np.outer(OCTAVES, _WITHIN_OCTAVE).ravel()
    frequencies = frequencies[frequencies < bank.sample_rate / 2]
    driving, rate = responses.driving(bank, frequencies), bank.sample_rate
    of_filters = [_octave_modulation(filters, rate) for filters in bank.filters]
    found = np.empty((bank.inputs, len(model.setup.zones), len(OCTAVES), len(MODULATIONS)), complex)
    for z, zone in enumerate(model.setup.zones):
        if paths := echoes(model, zone, frequencies):
            for n in range(bank.inputs):
                powers = _octave_shares(frequencies) @ paths.powers(driving[:, :, n])
                found[n, z] = modulation_transfer(paths.seconds, powers) * of_filters[n]
        else:
            arriving = responses.through(bank, impulse_responses.in_zone(model, zone))
            found[:, z] = [_octave_modulation(impulses, rate) for impulses in arriving]
    return np.abs(found)


def _octave_modulation(impulses: Samples, sample_rate: int) -> Complex:
    """Of the summed power of ``impulses`` (points, samples), (octaves, modulations)."""
    lead = round(_RINGING * sample_rate)
    size = fft.next_fast_len(impulses.shape[1] + 2 * lead, real=True)
    spectra = fft.rfft(np.pad(impulses, [(0, 0), (lead, 0)]), size)
    frequencies = fft.rfftfreq(size, 1 / sample_rate)
    found = []
    for centre in OCTAVES:
        near = slice(*np.searchsorted(frequencies, [centre / 2, 2 * centre]))
        # A gentle slope rings briefly, so that the filter itself takes little of the modulation.
        gains = np.sqrt(ease(1 - np.abs(np.log2(frequencies[near] / centre))))
        count = fft.next_fast_len(2 * len(gains) + 1)
        powers = np.sum(np.abs(fft.ifft(spectra[:, near] * gains, count)) ** 2, axis=0)
        seconds = (np.arange(count) * size / count - lead) / sample_rate
        found.append(modulation_transfer(seconds, powers))
    return np.array(found)


def _rounded(value: float) -> float:
    return round(float(value), 3)
