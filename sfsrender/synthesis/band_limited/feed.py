"""What plays above the controlled band.

The array cannot shape the field there, so each bright zone is fed by the one loudspeaker that
serves it with the least weighted radiation and leakage into quiet zones.
"""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from sfsrender.acoustics.baselines import least_costly
from sfsrender.base.arrays import Complex, Real, ease, from_db, gain_db
from sfsrender.base.subjects import about
from sfsrender.dsp.bands import band_means
from sfsrender.scene.zones import point_count
from sfsrender.synthesis.band_limited.programme import BinAcoustics, ProgrammeTerms

_log = logging.getLogger(__name__)

_CROSSOVER_OCTAVES = 1 / 3  # narrower would need more delay
_SAMPLES_PER_OCTAVE = 24
_SAMPLED_POINTS, _FEWEST_POINTS = 256, 16  # in a zone; only their mean level is needed
_MOST_BOOST = 3.0  # over the feed's median gain


def crossover_width(high: float) -> float:
    """Hertz above the controlled band in which the array hands over."""
    return high * (2**_CROSSOVER_OCTAVES - 1)


class AboveBandSamples:
    """The acoustics above the band, sampled sparsely. Shared by the programmes."""

    def __init__(self, matrices: BinAcoustics) -> None:
        model, settings = matrices.model, matrices.settings
        count = max(round(_SAMPLES_PER_OCTAVE * np.log2(model.known_up_to / settings.high)), 1) + 1
        self.frequencies = np.geomspace(settings.high, model.known_up_to, count)
        most = max(_SAMPLED_POINTS // model.point_cost(), _FEWEST_POINTS)
        self.transfers = [model.zone_transfer(z, self.frequencies, most) for z in model.setup.zones]
        # A room's level swings from one frequency to the next; only its trend can be matched.
        self.octaves = 1.0 if settings.reverberant else 0.0
        energy = [np.mean(np.abs(transfer) ** 2, axis=1) for transfer in self.transfers]
        self.energy = band_means(self.frequencies, np.stack(energy, axis=1), self.octaves)
        self.power = np.zeros(model.loudspeakers)
        if model.setup.radiation:
            self.power = model.own_radiation(self.frequencies[:: _SAMPLES_PER_OCTAVE // 2]).mean(0)


@dataclass(frozen=True, eq=False)
class AboveBandFeed:
    """The spectrum above the band: the last bin fading out, and the feed fading in.

    Attributes:
        last: The driving signals of the last bin.
        gains: Of the feed, (samples, loudspeakers).
        delays: Seconds, which make each feed arrive with the array's sound.
        phases: That each feed starts from, to add to the array's sound. They ease to 0.
        correction: A gain for each sample, which levels the crossover.
    """

    frequencies: Real
    last: Complex
    gains: Real
    delays: Real
    phases: Real
    correction: Real

    def at(self, frequencies: Real) -> Complex:
        high = self.frequencies[0]
        share = _share(frequencies, high)
        spectrum = np.outer(1 - share, self.last)
        easing = 1 - ease(np.log2(frequencies / high))
        for index in np.flatnonzero(self.gains.any(axis=0)):
            gain = share * np.interp(frequencies, self.frequencies, self.gains[:, index])
            phase = self.phases[index] * easing - 2 * np.pi * frequencies * self.delays[index]
            spectrum[:, index] += gain * np.exp(1j * phase)
        return spectrum * np.interp(frequencies, self.frequencies, self.correction)[:, np.newaxis]


def silence(high: float, driving: Complex) -> AboveBandFeed:
    """Only the fade of the last bin."""
    none = np.zeros(driving.shape[1])
    return AboveBandFeed(np.array([high]), driving[-1], none[np.newaxis], none, none, np.ones(1))


def design_feed(
    terms: ProgrammeTerms,
    samples: AboveBandSamples,
    driving: Complex,
    levels: Real,
    most_gain: float,
) -> AboveBandFeed:
    """``levels`` is the array's energy in the bright zones over the wanted energy, per bin."""
    settings = terms.settings
    gains = _gains(terms, samples, levels)
    if gains.max() > from_db(1) * most_gain:
        _log.warning(
            "'max_gain_db' leaves the sound above %.0f Hz up to %.1f dB under its level, since "
            "one loudspeaker carries it there. At full level, about %.1f is needed.",
            settings.high,
            gain_db(gains.max() / most_gain),
            gain_db(gains.max()),
            extra=about(key="max_gain_db"),
        )
    gains = np.minimum(gains, most_gain)
    delays, phases = np.zeros((2, driving.shape[1]))
    top = slice(settings.bins // 2, None)
    transfers = [terms.transfers[z][top] for z in terms.bright]
    array = np.hstack([(transfer @ driving[top, :, np.newaxis])[..., 0] for transfer in transfers])
    for index in np.flatnonzero(gains.any(axis=0)):
        alone = np.hstack([transfer[:, :, index] for transfer in transfers])
        turn = np.vdot(np.vecdot(alone[:-1], alone[1:]), np.vecdot(array[:-1], array[1:]))
        delay = -np.angle(turn) / (2 * np.pi * settings.frequencies[0])
        # Short filters must still hold the feed, even if it then arrives a little off time.
        shift = np.clip(
            round(delay * settings.sample_rate), -(settings.taps // 4), settings.taps // 4
        )
        delays[index] = shift / settings.sample_rate
        advance = np.exp(2j * np.pi * settings.high * delays[index])
        phases[index] = np.angle(np.vdot(alone[-1], array[-1]) * advance)

    def level(spectrum: Complex) -> Real:
        pressures = [samples.transfers[z] @ spectrum[..., np.newaxis] for z in terms.bright]
        energies = [(np.abs(p) ** 2).mean(axis=(1, 2)) for p in pressures]
        return np.sqrt(
            band_means(samples.frequencies, np.sum(energies, axis=0), samples.octaves / 8)
        )

    feed = AboveBandFeed(
        samples.frequencies, driving[-1], gains, delays, phases, np.ones(len(gains))
    )
    found = level(feed.at(samples.frequencies))
    fed = np.sqrt(np.einsum("pzl,pl->p", samples.energy[:, terms.bright], gains**2))
    share = _share(samples.frequencies, settings.high)
    curve = np.linalg.norm(terms.model.targets(samples.frequencies)[terms.programme], axis=1)
    wanted = (1 - share) * found[0] * curve / curve[0] + share * fed
    correction = np.clip(wanted / (found + 1e-300), 0.5, 2)
    correction = 1 + (correction - 1) * (1 - ease(np.log2(samples.frequencies / settings.high) - 1))
    return AboveBandFeed(samples.frequencies, driving[-1], gains, delays, phases, correction)


def _share(frequencies: Real, high: float) -> Real:
    return ease((frequencies - high) / crossover_width(high))


def _gains(terms: ProgrammeTerms, samples: AboveBandSamples, levels: Real) -> Real:
    """Gains (samples, loudspeakers) that continue the level which the array gave each zone."""
    model, settings = terms.model, terms.settings
    frequencies = samples.frequencies[:, np.newaxis]
    usable = model.usable(samples.frequencies)
    # The squared level as a share of the wanted one, over the band with every octave alike.
    # Where only the bass falls short, the top octave sets it, so that the treble keeps its level.
    band, level = settings.frequencies[settings.in_band], levels[settings.in_band]
    reached = max(np.average(level, weights=1 / band), level[band > settings.high / 2].mean())
    wanted = reached * model.attainable(samples.frequencies)[terms.programme][:, terms.bright] ** 2
    costs = _costs(terms, samples, usable)
    powers = np.zeros(usable.shape)
    for sample in np.flatnonzero(usable.any(axis=1)):
        chosen = np.unique(least_costly(costs, usable[sample]))
        powers[sample, chosen] = nnls(
            samples.energy[sample][terms.bright][:, chosen], wanted[sample]
        )[0]
    totals, asked = powers.sum(axis=1), wanted.sum(axis=1)
    # Each against its own range, since a distant tweeter needs more than a woofer nearby.
    for index in np.flatnonzero(powers.any(axis=0)):
        playing = powers[:, index] > 0
        usual = np.median(totals[playing]) * asked.max() / np.median(asked[playing])
        powers[:, index] = np.minimum(powers[:, index], _MOST_BOOST**2 * usual)
    gains = np.sqrt(band_means(samples.frequencies, powers, 1 / 6))
    if model.known_up_to < settings.sample_rate / 2:  # fade out where the measurements end
        gains *= ease(8 * (1 - frequencies / model.known_up_to))
    return gains


def _costs(terms: ProgrammeTerms, samples: AboveBandSamples, usable: NDArray[np.bool_]) -> Real:
    """What each loudspeaker costs for the level that it gives, (bright zones, loudspeakers)."""
    zones = terms.setup.zones
    shares = usable / np.maximum(usable.sum(axis=0), 1)
    energy = np.einsum("pzl,pl->zl", samples.energy, shares)
    quiet = [
        0 if z in terms.bright else zone.weight * point_count(zone) for z, zone in enumerate(zones)
    ]
    penalty = terms.radiation_weight * samples.power + quiet @ energy + 1e-3 * terms.typical_energy
    # The mean amplitude, not the mean square, which would favour one that is too near.
    means = [(np.abs(samples.transfers[z]).mean(axis=1) * shares).sum(axis=0) for z in terms.bright]
    return np.asarray(penalty / np.maximum(means, 1e-100) ** 2)
