"""How well each programme's speech is understood in each zone, and at what level to play it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sfsrender.acoustics import impulse_responses
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real, Samples, ease, power_db
from sfsrender.dsp.frequency_weighting import a_weighting
from sfsrender.dsp.sti import OCTAVES, SPEECH_DB, modulation_transfer, transmission_index
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.scene.neighbours import neighbours
from sfsrender.scene.setup import amplitudes
from sfsrender.scene.speech import Speech

GOOD_STI = 0.6  # from which the standard calls speech good; the best level keeps it if it can
_NOISE_SLOPE_DB = -5.0  # for each octave: that of ventilation, as in the room criterion curves
_LEVELS_DBA = np.arange(30.0, 86.0)  # among which the best is sought: from a whisper to a shout
_STI_STEP = 0.03  # the least difference that listeners notice
_RINGING = 0.05  # seconds for which the lowest octave's filter rings on each side of a sound
_A_WEIGHTS = a_weighting(OCTAVES)


@dataclass(frozen=True, eq=False)
class _Paths:
    """From one programme's input to every zone.

    Attributes:
        speech: Octave powers for 0 dB(A) in the bright zones, (zones, octaves).
        modulation: The share of each modulation that arrives, (zones, octaves, modulations).
    """

    speech: Real
    modulation: Real

    def at(self, level_dba: Real | float) -> Real:
        """``speech`` for each level, in front of its own axes."""
        return np.multiply.outer(10 ** (np.asarray(level_dba) / 10), self.speech)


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
    every = [
        _Paths(_speech_powers(frequencies, level, bright[n]), _modulation(model, bank, n))
        for n, level in enumerate(levels)
    ]
    played = np.array([paths.at(speech.level_dba) for paths in every])
    figures = []
    for n, paths in enumerate(every):
        others = np.delete(played, n, axis=0).sum(axis=0)
        alone, together = (
            transmission_index(paths.modulation, played[n], noise + rest) for rest in (0, others)
        )
        zones = {
            zone.name: {
                "speech_dba": _rounded(power_db(played[n, z] @ _A_WEIGHTS)),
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


def octave_shares(frequencies: Real) -> Real:
    """Each frequency's weight in the mean over each octave, (octaves, frequencies)."""
    inside = np.abs(np.log2(frequencies / OCTAVES[:, np.newaxis])) < 1 / 2
    return inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)


def _speech_powers(frequencies: Real, levels: Real, bright: NDArray[np.bool_]) -> Real:
    powers = (octave_shares(frequencies) @ levels).T * 10 ** (SPEECH_DB / 10)
    return powers / max(float(np.mean(powers[bright] @ _A_WEIGHTS)), 1e-300)


def _best_level(
    paths: _Paths, noise: Real, bright: NDArray[np.bool_], overhearing: NDArray[np.bool_]
) -> Summary | None:
    """The level with the widest gap between the listeners' STI and the neighbours'.

    The listeners keep ``GOOD_STI``, or where they never reach it, nearly the best that they get.
    """
    if not overhearing.any():
        return None
    index = transmission_index(paths.modulation, paths.at(_LEVELS_DBA), noise)
    listener, neighbour = index[:, bright].min(axis=1), index[:, overhearing].max(axis=1)
    allowed = listener >= min(GOOD_STI, listener.max() - _STI_STEP)
    gap = np.where(allowed, listener - neighbour, -np.inf)
    # The gap hardly changes over a wide range of levels, and in it the quietest disturbs least.
    best = np.argmax(gap >= gap.max() - _STI_STEP)
    return {
        "level_dba": float(_LEVELS_DBA[best]),
        "listener_sti": _rounded(listener[best]),
        "neighbour_sti": _rounded(neighbour[best]),
    }


def _modulation(model: Model, bank: FilterBank, programme: int) -> Real:
    alone = FilterBank(bank.filters[[programme]], bank.sample_rate)
    found = []
    for zone in model.setup.zones:
        arriving = responses.through(alone, impulse_responses.in_zone(model, zone))[0]
        found.append(np.abs(_octave_modulation(arriving, bank.sample_rate)))
    return np.array(found)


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
