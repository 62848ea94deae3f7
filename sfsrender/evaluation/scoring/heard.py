"""What a sound level meter would show: a bank over the whole band, beside two baselines."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sfsrender.acoustics import baselines, impulse_responses
from sfsrender.acoustics.field import FINE, Detail
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.base.progress import Progress, no_progress
from sfsrender.convolution.headroom import auto_gain
from sfsrender.dsp.bands import third_octave_means
from sfsrender.dsp.latency import timing
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.frequencies import playing_band
from sfsrender.evaluation.scoring import reflections
from sfsrender.evaluation.scoring.meter import Meter
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.quiet_side import QuietSide
from sfsrender.evaluation.scoring.scores import Summary, decibels, unevenness
from sfsrender.evaluation.scoring.signals import Signal, Signals
from sfsrender.evaluation.scoring.subwoofers import best_by_hand
from sfsrender.evaluation.spectra import CURVES, HIGHEST, LOWEST, Spectrum, log_frequencies
from sfsrender.evaluation.speech import speech_conditions, speech_figures
from sfsrender.scene.record import setup_record
from sfsrender.scene.setup import Setup, amplitudes, programmes, top_frequency

SYSTEMS = ("array", "single", "delay_and_sum")
_METER_POINTS, _FEWEST_METER_POINTS = 200, 32  # on the quiet side
_BASS_ONLY = 600.0  # hertz; an array that plays no higher is C-weighted by default
# A room's response swings from one frequency to the next. Zones of few points take more
# frequencies to average that out, up to this many times the usual number.
_DENSITY = 16


@dataclass(frozen=True, eq=False)
class Heard:
    """A bank as heard.

    Attributes:
        summary: The figures, under the keys of ``evaluate --json``.
        baselines: For each programme, the signals of "single" and "delay_and_sum".
    """

    model: Model
    bank: FilterBank
    frequencies: Real
    spectrum: Spectrum
    weighting: str
    baselines: list[dict[str, Complex]]
    summary: Summary

    def driving(self, system: str, programme: int, frequencies: Real) -> Complex:
        """The signals of one of ``SYSTEMS`` at any frequencies, (frequencies, loudspeakers)."""
        if system == "array":
            return responses.driving(self.bank, frequencies)[:, :, programme]
        nearest = np.abs(np.log(np.divide.outer(frequencies, self.frequencies))).argmin(axis=1)
        known = self.baselines[programme][system][nearest]
        if system == "single":
            return known
        unscaled = baselines.delay_and_sum(self.model, self.frequencies[nearest])[:, :, programme]
        gains = np.linalg.norm(known, axis=1) / np.linalg.norm(unscaled, axis=1).clip(1e-30)
        return (
            gains[:, np.newaxis] * baselines.delay_and_sum(self.model, frequencies)[:, :, programme]
        )


def as_heard(
    model: Model,
    bank: FilterBank,
    *,
    spectrum: PathLike | Spectrum = "pink",
    weighting: str | None = None,
    seed: int = 0,
    quiet_side: QuietSide | None = None,
    detail: Detail = FINE,
    progress: Progress = no_progress,
) -> Heard:
    """Score the saved taps over the whole band, with the setup's tolerances.

    Args:
        spectrum: "pink", "speech" or an audio file.
        weighting: "A" or "C". By default A, or C for an array that plays only bass.
        quiet_side: One that already holds the radiation matrices.
        detail: Of a room's reflections.
    """
    setup, inputs = model.setup, bank.inputs
    playing = playing_band(model, bank.sample_rate)
    weighting = checked_weighting(weighting) or default_weighting(model, bank.sample_rate)
    spectrum = Spectrum.of(spectrum, bank)
    scoring = ScoringPoints.of(model, np.random.default_rng(seed), even=True, detail=detail)
    top = top_frequency(setup, bank.sample_rate)
    in_room = model.reverberant
    frequencies = log_frequencies(top, math.ceil(_DENSITY / min(scoring.counts)) if in_room else 1)
    if not all(spectrum.weights(frequencies, weighting, n).any() for n in range(inputs)):
        raise SfsrenderError(
            f"The {weighting} weighting counts sound from {LOWEST[weighting]:g} Hz, and there is "
            "none that both the programme and the responses cover. Choose another weighting or "
            "spectrum."
        )

    # Radiation counts where it is asked for, or where a programme has no quiet zone to judge it by.
    radiates = model.surface and (setup.radiation or amplitudes(setup).all(axis=1).any())
    quiet_side = (quiet_side or QuietSide(model)) if radiates else None
    # A measured room's reflections are unknown away from the microphones.
    outside = None
    if quiet_side and not model.has_measurements:
        outside = quiet_side.meter_points(
            max(_METER_POINTS // model.point_cost(detail), _FEWEST_METER_POINTS)
        )
    if outside is not None:
        scoring = replace(scoring, points=(*scoring.points, outside))

    by_hand = baselines.subwoofer_arrays(model, frequencies) if playing[1] <= _BASS_ONLY else {}
    beams = baselines.delay_and_sum(model, frequencies)
    driving = np.dstack([responses.driving(bank, frequencies), beams, *by_hand.values()])
    signals = Signals(scoring, quiet_side, frequencies, driving, progress)
    found: list[Summary] = []
    played, meters = [], []
    for n, (programme, wanted) in enumerate(
        zip(programmes(setup), model.targets(frequencies), strict=True)
    ):
        meter = Meter(
            frequencies, wanted, setup.zones, spectrum, weighting, n, playing, model.spl_offset_db
        )
        meters.append(meter)
        array = signals.signal(n)
        beam = _matched(signals.signal(inputs + n), array, meter)
        single = _single(signals, array, meter, model)
        systems = dict(zip(SYSTEMS, (array, single, beam), strict=True))
        played.append({name: systems[name].driving for name in SYSTEMS[1:]})
        progress("Timing the arrival", n / inputs)
        found.append(
            {
                "name": programme.name,
                **_timing(model if detail.exact else model.without_reflections(), bank, n),
                "heard": {name: meter.read(signal) for name, signal in systems.items()},
            }
        )
        if by_hand:
            kinds = {kind: signals.signal(k * inputs + n) for k, kind in enumerate(by_hand, 2)}
            found[-1]["heard"]["by_hand"] = best_by_hand(kinds, array, meter)
    _add_reflections([figures["heard"] for figures in found], scoring, bank, meters, signals)
    if setup.speech:
        levels = [signals.signal(n).levels[1] for n in range(inputs)]
        spoken = speech_figures(model, bank, frequencies, levels)
        for figures, (by_zone, best) in zip(found, spoken, strict=True):
            figures["best_speech"] = best
            for name, zone in figures["heard"]["array"]["zones"].items():
                zone.update(by_zone[name])
    tolerances = _tolerances(model)
    summary = {
        "bank": _bank_summary(bank),
        "sphere": _sphere_summary(model),
        "room": reflections.room_summary(model),
        "measured": model.has_measurements,
        "same_measurement": model.has_measurements and _designed_on(setup, bank),
        "listening": {
            "spectrum": spectrum.name,
            "weighting": weighting,
            "band": [LOWEST[weighting], min(HIGHEST, top)],
            "playing_band": [round(edge, 3) for edge in playing],
            "tolerance": tolerances[0],
            "measured_tolerance": tolerances[1] if len(tolerances) > 1 else None,
            "radiation": setup.radiation is not None,
            "in_room": in_room,
            "meter_distance": _distance(model, outside),
            "speech": setup.speech and speech_conditions(setup.speech),
        },
        "programmes": found,
    }
    return Heard(model, bank, frequencies, spectrum, weighting, played, summary)


def default_weighting(model: Model, sample_rate: int) -> str:
    """A, or C for an array that plays only bass."""
    return "C" if playing_band(model, sample_rate)[1] <= _BASS_ONLY else "A"


def checked_weighting(weighting: Any) -> str | None:
    if weighting is not None and str(weighting).upper() not in CURVES:
        raise SfsrenderError(f"There is no weighting {weighting!r}. Give 'A' or 'C'.")
    return weighting and weighting.upper()


def _add_reflections(
    heard: list[Summary],
    scoring: ScoringPoints,
    bank: FilterBank,
    meters: list[Meter],
    signals: Signals,
) -> None:
    """To each programme's figures: its leaks in a room, or what a room would leave of it."""
    model = scoring.model
    if model.enclosure:
        for figures, meter in zip(heard, meters, strict=True):
            figures["leaks"] = reflections.leaks(scoring, bank, meter)
    elif not (model.reverberant or model.setup.ground):
        played = [signals.signal(n) for n in range(len(meters))]
        contrasts = reflections.contrasts_indoors(scoring, bank, meters, played)
        for figures, contrast in zip(heard, contrasts, strict=True):
            figures["array"]["contrast_indoors_dba"] = contrast


def _single(signals: Signals, array: Signal, meter: Meter, model: Model) -> Signal:
    """Each measure from the loudspeaker that is best at it, so that none flatters the array."""
    frequencies, bright = meter.frequencies, meter.bright
    in_zones = signals.alone_levels
    level = in_zones[:, :, bright].mean(axis=2)

    def best(unwanted: Real) -> Signal:
        chosen = baselines.best_single(frequencies, level, unwanted, model.usable(frequencies))
        return _matched(signals.single(chosen), array, meter)

    if not bright.all():
        single = best(in_zones[:, :, ~bright].mean(axis=2))
    elif signals.alone_power is not None:
        single = best(signals.alone_power)
    else:
        single = best(level * unevenness(signals.alone_mean, in_zones, meter.wanted))
    if signals.alone_power is not None:
        single = replace(single, power=best(signals.alone_power).power)
    if signals.alone_outside is not None:
        single = replace(single, outside=best(signals.alone_outside).outside)
    return single


def _matched(baseline: Signal, array: Signal, meter: Meter) -> Signal:
    """``baseline`` equalised to the array's level in the bright zones, in each third octave."""
    wanted, found = (
        third_octave_means(meter.frequencies, s.levels[0][:, meter.bright].mean(axis=1))
        for s in (array, baseline)
    )
    return baseline.scaled(baselines.matching_gain(wanted, found))


def _timing(model: Model, bank: FilterBank, programme: int) -> Summary:
    """In the programme's loudest zone."""
    zone = model.setup.zones[int(amplitudes(model.setup)[programme].argmax())]
    alone = FilterBank(bank.filters[[programme]], bank.sample_rate)
    paths = impulse_responses.in_zone(model, zone)
    found = timing(responses.through(alone, paths)[0], bank.sample_rate, paths.first_sound)
    return {name: round(value, 3) for name, value in found._asdict().items()}


def _tolerances(model: Model) -> list[Summary]:
    """Those that the zones are scored with: one, or a second for measured zones among others."""
    distinct = {model.tolerance(zone) for zone in model.setup.zones}
    ordered = sorted(distinct, key=lambda tolerance: tolerance != model.tolerance())
    return [json.loads(json.dumps(asdict(tolerance))) for tolerance in ordered]


def _designed_on(setup: Setup, bank: FilterBank) -> bool:
    """Whether the bank's record names one of the setup's measurements."""

    def checksums(value: Any, measured: bool = False) -> set[str]:
        if isinstance(value, Mapping):
            if measured and isinstance(samples := value.get("samples"), Mapping):
                return {str(samples.get("checksum"))}
            return set().union(*(checksums(v, key == "responses") for key, v in value.items()))
        items = value if isinstance(value, list) else []
        return set().union(*(checksums(item, measured) for item in items))

    return bool(checksums(setup_record(setup)) & checksums(bank.setup))


def _distance(model: Model, points: Real | None) -> float | None:
    if points is None or model.surface is None:
        return None
    return round(float(np.linalg.norm(points[0] - model.surface.centre)), 3)


def _bank_summary(bank: FilterBank) -> Summary:
    per_ms = bank.sample_rate / 1000
    return {
        "sample_rate": bank.sample_rate,
        "inputs": bank.inputs,
        "loudspeakers": bank.loudspeakers,
        "taps": bank.taps,
        "length_ms": round(bank.taps / per_ms, 3),
        "delay_ms": round(bank.delay / per_ms, 3),
        "peak_gain_db": decibels(responses.peak_gain(bank.filters) ** 2),
        "safe_gain_db": decibels(bank.safe_gain**2),
        "auto_gain_db": decibels(auto_gain(bank) ** 2),
    }


def _sphere_summary(model: Model) -> Summary | None:
    if model.surface is None:
        return None
    return {
        "centre": model.surface.centre.round(6).tolist(),
        "radius": round(model.surface.radius, 6),
        "quiet_directions": (model.weight.quiet_directions.round(6) + 0.0).tolist(),
    }
