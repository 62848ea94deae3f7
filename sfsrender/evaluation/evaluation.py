"""Scores a filter bank in a setup."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Indices, Real, Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation import power, responses, robustness
from sfsrender.evaluation.frequencies import Band, Frequencies, bin_spacing, checked_band, thinned
from sfsrender.evaluation.scores import Scores, amplitude_error, decibels
from sfsrender.evaluation.scoring_points import ScoringPoints
from sfsrender.evaluation.single import best_single, matching_gain
from sfsrender.scene import checks
from sfsrender.scene.setup import Setup, loudspeaker_count, programmes, top_frequency

Summary = dict[str, Any]
SYSTEMS = ("array", "single")
_TIMED_POINTS = 6  # enough to find the main peak of a zone's impulse response


@dataclass(frozen=True, eq=False)
class SystemScores:
    """One programme as played by the array, or by the best single loudspeaker.

    Attributes:
        driving: At every frequency, (frequencies, loudspeakers).
        scores: At every frequency.
        under_errors: The band's mean scores under each kind of error.
    """

    driving: Complex
    scores: Scores
    under_errors: dict[str, Scores]


@dataclass(frozen=True, eq=False)
class ProgrammeScores:
    """What one programme does.

    Attributes:
        chosen: The index of the best single loudspeaker in each third octave.
        response: Impulse responses at a few points of its loudest zone, (points, samples).
        loudest: The index of that zone.
    """

    name: str
    array: SystemScores
    single: SystemScores
    chosen: Indices
    response: Samples
    loudest: int


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A bank's scores in a setup, with the data from which figures are drawn."""

    model: Model
    bank: FilterBank
    frequencies: Frequencies
    scoring: ScoringPoints
    results: list[ProgrammeScores]

    def in_decibels(self, scores: Scores) -> Summary:
        zones = [zone.name for zone in self.model.setup.zones]
        return scores.decibels(zones, directional=self.model.weight.order > 0)

    def summary(self) -> Summary:
        """The result as plain data, under the keys that the manual lists."""
        bank, per_ms = self.bank, self.bank.sample_rate / 1000
        weight, sphere = self.model.weight, self.model.surface
        return {
            "band": list(self.frequencies.band),
            "bank": {
                "sample_rate": bank.sample_rate,
                "inputs": bank.inputs,
                "loudspeakers": bank.loudspeakers,
                "taps": bank.taps,
                "length_ms": round(bank.taps / per_ms, 3),
                "delay_ms": round(bank.delay / per_ms, 3),
                "peak_gain_db": decibels(responses.peak_gain(bank.filters) ** 2),
                "safe_gain_db": decibels(bank.safe_gain**2),
            },
            "sphere": sphere
            and {
                "centre": sphere.centre.round(6).tolist(),
                "radius": round(sphere.radius, 6),
                "quiet_directions": (power.quiet_directions(weight).round(6) + 0.0).tolist(),
            },
            "measured": self.model.survey is not None,
            "errors": asdict(robustness.ALL),
            "programmes": [self._programme(result) for result in self.results],
            "notes": _notes(self.model),
        }

    def _programme(self, result: ProgrammeScores) -> Summary:
        split, systems = (
            self.frequencies.split,
            {system: getattr(result, system) for system in SYSTEMS},
        )

        def both(change: Any) -> Summary:
            return {name: self.in_decibels(s.scores.map(change)) for name, s in systems.items()}

        def under(kind: str, system: SystemScores) -> Summary:
            measures = self.in_decibels(system.under_errors[kind])
            return {key: measures[key] for key in ("level_db", "mse_db", "contrast_db", "p_rad_db")}

        energy = (result.response.astype(float) ** 2).sum(axis=0)
        return {
            "name": result.name,
            "arrival_ms": round(1000 * int(energy.argmax()) / self.bank.sample_rate, 3),
            "overall": both(lambda values: split(values)[0].mean(axis=0)),
            "per_frequency": {
                "frequencies": self.frequencies.in_band.round(4).tolist(),
                **both(lambda values: split(values)[0]),
            },
            "third_octaves": {
                "frequencies": self.frequencies.thirds.tolist(),
                "single_loudspeaker": (result.chosen + 1).tolist(),
                **both(lambda values: split(values)[1].mean(axis=1)),
            },
            "robustness": {
                kind: {name: under(kind, system) for name, system in systems.items()}
                for kind in result.array.under_errors
            },
        }


def evaluate(
    setup: Setup,
    bank: FilterBank,
    *,
    band: tuple[float, float] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Score a bank's taps between the design's bins, at random points of the zones.

    Args:
        setup: Where the bank plays. It need not be the setup that made the bank.
        bank: With one input for each programme of the setup.
        band: The lowest and highest frequency of the overall figures, in hertz. By default, the
            band that the setup controls.
        seed: For the scoring points and the simulated errors.
        progress: Called with what is being done, and the fraction of it that is finished.

    Returns:
        What ``sfsrender evaluate --json`` prints.

    Example:
        >>> scores = evaluate(setup, bank, band=(100, 990))["programmes"][0]["overall"]
        >>> scores["array"]["p_rad_db"] < scores["single"]["p_rad_db"]
        True
    """
    return assess(setup, bank, band=band, seed=seed, progress=progress or no_progress).summary()


def assess(
    setup: Setup,
    bank: FilterBank,
    *,
    band: Band | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Evaluation:
    """As ``evaluate``, keeping what figures need."""
    check_fit(setup, bank)
    seed = checks.checked("seed", checks.whole(0, 2**32 - 1), seed)
    model = Model(setup)
    top = top_frequency(setup, bank.sample_rate)
    band = checked_band((model.band[0], min(model.band[1], top)) if band is None else band, top)
    frequencies = Frequencies.of(band, bin_spacing(bank.setup), top)
    every, inputs = frequencies.every, bank.inputs
    limits.require_memory(
        8 * len(every) * bank.loudspeakers * (4 * len(setup.zones) + 12 * inputs)
        + 24 * bank.filters.size,
        "Scoring this bank",
        "Use fewer zones or shorter filters.",
    )
    scoring = ScoringPoints.of(model, np.random.default_rng(seed))

    # Signals 0..inputs-1 are the array's programmes. The single loudspeaker's follow.
    wanted = np.tile(model.targets(every).transpose(1, 0, 2), (1, 2, 1))
    driving = responses.driving(bank, every)
    moments = scoring.moments(every, driving, each_alone=True, progress=progress)
    chosen, single_driving, single_moments = _singles(model, frequencies, moments, wanted)
    driving = np.concatenate([driving, single_driving], axis=2)
    mean, level = np.concatenate([moments[:, :, :inputs], single_moments], axis=2)
    error, effort = amplitude_error(mean, level, wanted), (np.abs(driving) ** 2).sum(axis=1)
    watts = None
    if model.surface:
        watts = power.radiated(model.surface, model.weight, every, driving, progress)
        watts *= model.source_scale**2
    scores = [
        Scores(
            level=level[:, n],
            target=wanted[:, n] ** 2,
            error=error[:, n],
            effort=effort[:, n],
            quiet_power=None if watts is None else watts[0, :, n],
            total_power=None if watts is None else watts[1, :, n],
        )
        for n in range(2 * inputs)
    ]

    few = thinned(frequencies.in_band, robustness.FREQUENCIES)
    simulation = robustness.ErrorSimulation(scoring, every[few], driving[few], wanted[few], seed)
    with_errors = simulation.run(
        [s.map(lambda v: frequencies.split(v)[0]).mean() for s in scores], progress
    )
    systems = [
        SystemScores(
            driving[:, :, n], scores[n], {kind: found[n] for kind, found in with_errors.items()}
        )
        for n in range(2 * inputs)
    ]
    results = []
    for n, programme in enumerate(programmes(setup)):
        loudest = int(wanted[0, n].argmax())
        response = _zone_response(scoring, FilterBank(bank.filters[[n]], bank.sample_rate), loudest)
        results.append(
            ProgrammeScores(
                programme.name, systems[n], systems[inputs + n], chosen[n], response, loudest
            )
        )
    return Evaluation(model, bank, frequencies, scoring, results)


def check_fit(setup: Setup, bank: FilterBank) -> None:
    """Refuse a bank that cannot play in ``setup``."""
    if not isinstance(setup, Setup) or not isinstance(bank, FilterBank):
        raise SfsrenderError(
            "Give a Setup and then a FilterBank. Use load_setup(path) and FilterBank.load(path)."
        )
    needed = len(programmes(setup)), loudspeaker_count(setup)
    if (bank.inputs, bank.loudspeakers) != needed:
        raise SfsrenderError(
            f"The bank takes {bank.inputs} input(s) to {bank.loudspeakers} loudspeakers, but the "
            f"setup has {needed[0]} programme(s) and {needed[1]} loudspeakers. Name a bank for "
            "this array, with its JSON beside it, or make one with 'sfsrender design'."
        )
    if not bank.filters.any():
        raise SfsrenderError("Every tap of the bank is zero. Design it again.")


def _singles(
    model: Model, frequencies: Frequencies, moments: Real, wanted: Real
) -> tuple[list[Indices], Complex, Real]:
    """For each programme the best loudspeakers, with their driving signals and their moments."""
    inputs = wanted.shape[1] // 2
    alone, rows = moments[:, :, inputs:], np.arange(moments.shape[1])
    powers = None
    if model.surface:
        powers = power.each_alone(model.surface, model.weight, frequencies.thirds)
    chosen, matched = [], np.empty_like(moments[:, :, :inputs])
    driving = np.zeros((len(rows), model.loudspeakers, inputs), complex)
    for n in range(inputs):
        chosen.append(best_single(model, frequencies, alone, wanted[:, n], powers))
        speaker, bright = chosen[n][frequencies.third_of], wanted[0, n] > 0
        mean, level = alone[:, rows, speaker]
        gain = matching_gain(moments[1, :, n][:, bright].sum(axis=1), level[:, bright].sum(axis=1))
        driving[rows, speaker, n] = gain
        matched[:, :, n] = gain[:, np.newaxis] * mean, gain[:, np.newaxis] ** 2 * level
    return chosen, driving, matched


def _zone_response(scoring: ScoringPoints, bank: FilterBank, index: int) -> Samples:
    model, points = scoring.model, scoring.points[index]
    if points is not None:
        return responses.at_points(model, bank, points[:_TIMED_POINTS], reflections=False)[0]
    microphones = list(range(min(scoring.counts[index], _TIMED_POINTS)))
    return responses.at_microphones(model, bank, model.setup.zones[index], microphones)[0]


def _notes(model: Model) -> list[str]:
    """Limits of the figures that the reader should know."""
    listed = any(zone.points for zone in model.setup.zones)
    notes = {
        "The setup gives no loudspeaker positions, so there is no radiated power and no field "
        "map. Add [[loudspeakers]] to get them.": not model.surface,
        "Measured zones are scored at their microphones, and 0 dB is what an average loudspeaker "
        "gives there. For a fair test, score the bank on a second measurement.": model.survey,
        "Zones given as points are scored at those points, not between them.": listed,
        "Radiated power and maps count the direct sound only, without the room's "
        "reflections.": model.surface and (model.room or model.survey),
    }
    return [note for note, applies in notes.items() if applies]
