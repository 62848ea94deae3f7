"""Scores a filter bank in a setup."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sfsrender.acoustics import impulse_responses
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.notices import warn_of_measurements
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples
from sfsrender.base.files import PathLike
from sfsrender.base.memory import require_memory
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.frequencies import Band, Frequencies, bin_spacing, checked_band
from sfsrender.evaluation.scoring import robustness
from sfsrender.evaluation.scoring.heard import Heard, as_heard
from sfsrender.evaluation.scoring.held_out import held_out
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.quiet_side import QuietSide
from sfsrender.evaluation.scoring.scores import Scores, Summary
from sfsrender.evaluation.scoring.unweighted import SystemScores, Unweighted, unweighted
from sfsrender.evaluation.spectra import Spectrum
from sfsrender.scene import checks
from sfsrender.scene.setup import Setup, amplitudes, programmes, top_frequency

SYSTEMS = ("array", "single")
_TIMED_POINTS = 6  # enough to find the main peak of a zone's impulse response


@dataclass(frozen=True, eq=False)
class ProgrammeScores:
    """What one programme does.

    Attributes:
        response: Impulse responses at a few points of its loudest zone, (points, samples).
        loudest: The index of that zone.
        held_out: The estimate for other measurements, if one was made.
    """

    name: str
    unweighted: Unweighted
    response: Samples
    loudest: int
    held_out: Summary | None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A bank's scores in a setup, with the data from which figures are drawn."""

    model: Model
    bank: FilterBank
    frequencies: Frequencies
    heard: Heard
    results: list[ProgrammeScores]

    def in_decibels(self, scores: Scores) -> Summary:
        zones = [zone.name for zone in self.model.setup.zones]
        return scores.decibels(zones, directional=self.model.weight.order > 0)

    def summary(self) -> Summary:
        """The result as plain data, under the keys that the manual lists."""
        heard, findings = self.heard.summary, self.model.findings
        pairs = zip(heard["programmes"], self.results, strict=True)
        return {
            "band": list(self.frequencies.band),
            **heard,
            "errors": asdict(robustness.ALL),
            "programmes": [figures | self._programme(result) for figures, result in pairs],
            "calibration": findings.summary() if findings else None,
            "notes": _notes(self.model, heard["same_measurement"]),
        }

    def _programme(self, result: ProgrammeScores) -> Summary:
        split, systems = (
            self.frequencies.split,
            {system: getattr(result.unweighted, system) for system in SYSTEMS},
        )

        def both(change: Any) -> Summary:
            return {name: self.in_decibels(s.scores.map(change)) for name, s in systems.items()}

        def under(kind: str, system: SystemScores) -> Summary:
            measures = self.in_decibels(system.under_errors[kind])
            return {key: measures[key] for key in ("level_db", "mse_db", "contrast_db", "p_rad_db")}

        energy = (result.response.astype(float) ** 2).sum(axis=0)
        return {
            "held_out": result.held_out,
            "arrival_ms": round(1000 * int(energy.argmax()) / self.bank.sample_rate, 3),
            "overall": both(lambda values: split(values)[0].mean(axis=0)),
            "per_frequency": {
                "frequencies": self.frequencies.in_band.round(4).tolist(),
                **both(lambda values: split(values)[0]),
            },
            "third_octaves": {
                "frequencies": self.frequencies.thirds.tolist(),
                "single_loudspeaker": (result.unweighted.chosen + 1).tolist(),
                **both(lambda values: split(values)[1].mean(axis=1)),
            },
            "robustness": {
                kind: {name: under(kind, system) for name, system in systems.items()}
                for kind in result.unweighted.array.under_errors
            },
        }


def evaluate(
    setup: Setup,
    bank: FilterBank,
    *,
    band: tuple[float, float] | None = None,
    spectrum: PathLike = "pink",
    weighting: str | None = None,
    redesign: bool = True,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Score a bank's taps between the design's bins, at random points of the zones.

    Args:
        setup: Where the bank plays. It need not be the setup that made the bank.
        bank: With one input for each programme of the setup.
        band: The lowest and highest frequency of the overall figures, in hertz. By default, the
            band that the setup controls.
        spectrum: Of the programme, for the figures as heard: "pink", "speech" or an audio file.
        weighting: "A" or "C". By default A, or C for an array that plays only bass.
        redesign: If the setup holds the measurement that made the bank, estimate the result on
            other measurements by designing again with a part left out.
        seed: For the scoring points and the simulated errors.
        progress: Called with what is being done, and the fraction of it that is finished.

    Returns:
        What ``sfsrender evaluate --json`` prints.

    Example:
        >>> scores = evaluate(setup, bank, band=(100, 990))["programmes"][0]["overall"]
        >>> scores["array"]["p_rad_db"] < scores["single"]["p_rad_db"]
        True
    """
    return assess(
        setup,
        bank,
        band=band,
        spectrum=spectrum,
        weighting=weighting,
        redesign=redesign,
        seed=seed,
        progress=progress or no_progress,
    ).summary()


def assess(
    setup: Setup,
    bank: FilterBank,
    *,
    band: Band | None = None,
    spectrum: PathLike | Spectrum = "pink",
    weighting: str | None = None,
    redesign: bool = True,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Evaluation:
    """As ``evaluate``, keeping what figures need."""
    responses.check_fit(setup, bank)
    seed = checks.checked("seed", checks.whole(0, 2**32 - 1), seed)
    model = Model(setup)
    warn_of_measurements(model)
    top = top_frequency(setup, bank.sample_rate)
    band = checked_band((model.band[0], min(model.band[1], top)) if band is None else band, top)
    frequencies = Frequencies.of(band, bin_spacing(bank.setup), top)
    every, inputs = frequencies.every, bank.inputs
    require_memory(
        8 * len(every) * bank.loudspeakers * (4 * len(model.setup.zones) + 12 * inputs)
        + 24 * bank.filters.size,
        "Scoring this bank",
        "Use fewer zones or shorter filters.",
    )
    quiet_side = QuietSide(model) if model.surface else None
    heard = as_heard(
        model,
        bank,
        spectrum=spectrum,
        weighting=weighting,
        seed=seed,
        quiet_side=quiet_side,
        progress=progress,
    )
    scoring = ScoringPoints.of(model.as_drawn(), np.random.default_rng(seed))
    scores = unweighted(
        scoring, quiet_side, frequencies, responses.driving(bank, every), seed, progress
    )
    estimates: list[Summary | None] = [None] * inputs
    if redesign and heard.summary["same_measurement"]:
        estimates = held_out(setup, heard, progress)
    results = []
    for n, programme in enumerate(programmes(setup)):
        loudest = int(amplitudes(model.setup)[n].argmax())
        response = _zone_response(scoring, FilterBank(bank.filters[[n]], bank.sample_rate), loudest)
        results.append(ProgrammeScores(programme.name, scores[n], response, loudest, estimates[n]))
    return Evaluation(model, bank, frequencies, heard, results)


def _zone_response(scoring: ScoringPoints, bank: FilterBank, index: int) -> Samples:
    model, points = scoring.model, scoring.points[index]
    if points is None:
        paths = impulse_responses.in_zone(model, model.setup.zones[index], _TIMED_POINTS)
    else:
        paths = impulse_responses.at_points(model.without_reflections(), points[:_TIMED_POINTS])
    return responses.through(bank, paths)[0]


def _notes(model: Model, same_measurement: bool) -> list[str]:
    """Limits of the figures that the reader should know."""
    listed = any(zone.points for zone in model.setup.zones)
    heads = any(zone.head for zone in model.setup.zones)
    notes = {
        "The setup gives no loudspeaker positions, so there is no radiated power and no field "
        "map. Add [[loudspeakers]] to get them.": not model.surface,
        "Measured zones are scored at their microphones, and 0 dB is what an average loudspeaker "
        "gives there.": model.has_measurements and model.spl_offset_db is None,
        "For a fair test, measure again and score the bank on that.": same_measurement,
        "An ear's figures are means over seven poses, within 1 cm and 3 degrees.": heads,
        "Zones given as points are scored at those points, not between them.": listed,
        "Radiated power counts the direct sound only, without the room's "
        "reflections.": model.surface and model.reverberant,
    }
    return [note for note, applies in notes.items() if applies]
