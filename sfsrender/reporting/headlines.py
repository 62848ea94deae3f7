"""The few figures that matter most, as a sound level meter would show them, in plain words."""

from dataclasses import replace

import numpy as np

from sfsrender.base.arrays import FLOOR_DB, from_db
from sfsrender.dsp.latency import PRE_ECHO_MS
from sfsrender.evaluation.scoring.heard import SYSTEMS
from sfsrender.evaluation.scoring.meter import CREST_DB
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting.levels import played_level, playing_conditions, spl_unit
from sfsrender.reporting.room import indoors_headline, leaks_headline, reverberation_headline
from sfsrender.reporting.speech import speech_headlines
from sfsrender.reporting.tables import Headline, conditions, meter_unit, number, quiet_side, quoted

_LEVEL_TOLERANCE_DB = 3  # an offset from the target that is marked as poor
# Net power leaves out energy that flows back in. If it claims this much more than a level meter
# on the quiet side shows, the meter's reading is given in its place.
_POWER_OVER_METER_DB = 3
_NO_PRE_ECHO_DB = -60
_ROUNDING_DB = 0.05
_MOST_CONTRASTS = 5  # headlines for quiet zones; past them, the rest share one


def headline_lines(summary: Summary) -> list[str]:
    """The conditions and every programme's headlines, as plain text."""
    lines = [conditions(summary)]
    for programme in summary["programmes"]:
        if len(summary["programmes"]) > 1:
            lines += ["", f"Programme '{programme['name']}'"]
        lines += [line for headline in headlines(summary, programme) for line in headline.lines()]
    return lines


def headlines(summary: Summary, programme: Summary) -> list[Headline]:
    writer = _Writer(summary, programme)
    found = [
        *writer.contrasts(),
        indoors_headline(programme),
        leaks_headline(summary, programme),
        writer.held_out(),
        writer.radiation(),
        *speech_headlines(summary, programme),
        writer.level(),
        *writer.spl(),
        writer.latency(),
    ]
    if (room := summary["room"]) and not programme["heard"]["leaks"]:
        found.append(reverberation_headline(room))
    return [headline for headline in found if headline]


def main_headline(name: str, summary: Summary, programme: Summary) -> Headline:
    """One figure for one of several banks."""
    return replace(headlines(summary, programme)[0], subject=name)


class _Writer:
    """The headlines of one programme."""

    def __init__(self, summary: Summary, programme: Summary) -> None:
        self._summary, self._programme = summary, programme
        self._array = programme["heard"]["array"]
        self._unit = meter_unit(summary)
        zones = self._array["zones"]
        self._bright = [name for name, zone in zones.items() if zone["bright"]]
        self._quiet = [name for name in zones if name not in self._bright]
        self._inside = _listed(self._bright, "bright zones")

    def _all(self, measure: str, zone: str | None = None) -> list[float]:
        """A weighted measure of the array, the single loudspeaker and delay-and-sum."""
        systems = [self._programme["heard"][name] for name in SYSTEMS]
        figures = systems if zone is None else [system["zones"][zone] for system in systems]
        return [each[f"{measure}_{self._unit.lower()}"] for each in figures]

    def _baselines(self, single: float, beam: float) -> str:
        return (
            f"The best single loudspeaker gives {number(single)} {self._unit}, "
            f"and delay-and-sum {number(beam)}."
        )

    def _quieter(self, contrast: float) -> str:
        return f"{number(abs(contrast))} {self._unit} {'quieter' if contrast >= 0 else 'louder'}"

    def contrasts(self) -> list[Headline]:
        """One for each quiet zone: other people before a listener's other ear, the worst first."""
        if self._all("contrast_with_errors")[0] is None:
            return []
        zones = self._array["zones"]
        contrasts = {name: self._all("contrast_with_errors", name)[0] for name in self._quiet}
        names = sorted(contrasts, key=lambda name: (not zones[name]["neighbour"], contrasts[name]))
        found = [self._contrast(name) for name in names]
        if len(found) <= _MOST_CONTRASTS:
            return found
        shown = _MOST_CONTRASTS - 1
        rest = Headline(
            self._quieter(min(contrasts[name] for name in names[shown:])),
            f"or more in the other {len(names) - shown} quiet zones than in {self._inside}",
            ", ".join(f"'{name}' {number(contrasts[name])}" for name in names[shown:]) + ".",
            poor=any(headline.poor for headline in found[shown:]),
        )
        return [*found[:shown], rest]

    def _contrast(self, name: str) -> Headline:
        array, *others = self._all("contrast_with_errors", name)
        detail = [self._baselines(*others)]
        if by_hand := self._programme["heard"].get("by_hand"):
            figure = by_hand["zones"][name][f"contrast_with_errors_{self._unit.lower()}"]
            detail.append(f"An ordinary {by_hand['kind']} array gives {number(figure)}.")
            others.append(figure)
        detail.append(f"Without errors the array gives {number(self._all('contrast', name)[0])}.")
        poor = array < max(max(others) - _ROUNDING_DB, 0)
        zone = self._array["zones"][name]
        asked, found = zone["asked_contrast_db"], zone["contrast_with_errors_dba"]
        if asked is not None and found is not None:
            detail.append(f"'{name}' asks for {asked:g} dBA and gets {number(found)}.")
            poor |= found < asked - 10 * _ROUNDING_DB
        where = f"in '{name}' than in {self._inside}"
        return Headline(self._quieter(array), where, " ".join(detail), poor)

    def held_out(self) -> Headline | None:
        estimate = self._programme.get("held_out")
        if not estimate:
            return None
        parts = {"state": "the last measurement", "microphones": "every fourth microphone"}
        part, error = parts[estimate["left_out"]], _percent(estimate["amplitude_error_db"])
        where = f"at {part}, for a bank designed without it"
        advice = "This tests a change of the room."
        if estimate["left_out"] == "microphones":
            advice = "This tests the space between the microphones, and not a change of the room."
        contrast = estimate[f"contrast_with_errors_{self._unit.lower()}"]
        if contrast is None:
            return Headline(error, f"deviation of the amplitude {where}", advice)
        detail = f"The amplitude there deviates by {error}. {advice}"
        return Headline(self._quieter(contrast), where, detail, poor=contrast < 0)

    def radiation(self) -> Headline | None:
        array, single, beam = self._all("p_rad_with_errors")
        listening = self._summary["listening"]
        if array is None or (self._quiet and not listening["radiation"]):
            return None
        outside, *others = self._all("outside_contrast_with_errors")
        side, detail = quiet_side(self._summary), ""
        if outside is not None:
            place = "all round" if side == "in all directions" else side.replace("to", "on", 1)
            place += f", {listening['meter_distance']:.3g} m from the array's centre"
            overstated = single - array > outside - others[0] + _POWER_OVER_METER_DB
            if listening["in_room"] or overstated or FLOOR_DB in (array, single):
                poor = outside < max(others) - _ROUNDING_DB
                where = f"{place}, than in {self._inside}"
                return Headline(self._quieter(outside), where, self._baselines(*others), poor)
            detail = f" A meter {listening['meter_distance']:.3g} m from the centre finds it "
            detail += (
                f"{self._quieter(outside)} than the zone (one loudspeaker: {number(others[0])})."
            )
        elif FLOOR_DB in (array, single):
            return None

        def saving(power: float, than: float) -> str:
            word = "less" if than - power > -_ROUNDING_DB else "more"
            return f"{number(abs(than - power))} {self._unit} {word}"

        summed = "" if beam == FLOOR_DB else f" Delay-and-sum sends {saving(beam, single)}."
        sound = "direct sound, reflections left out," if listening["in_room"] else "sound"
        return Headline(
            saving(array, single),
            f"{sound} {side} than from the best single loudspeaker",
            f"At the same level in {self._inside}.{summed}{detail}",
            poor=array > single + _ROUNDING_DB,
        )

    def level(self) -> Headline:
        offset = self._array["level_offset_db"]
        way = "off" if abs(offset) < _ROUNDING_DB else "over" if offset > 0 else "under"
        errors = [_percent(self._programme["heard"][s]["amplitude_error_db"]) for s in SYSTEMS]
        return Headline(
            f"{number(abs(offset))} dB {way}",
            f"the target level in {self._inside}",
            f"Its third octaves lie within {number(self._array['ripple_db'])} dB of their mean. "
            "The amplitude deviates by {}; with one loudspeaker by {}, and with delay-and-sum "
            "by {}.".format(*errors),
            poor=abs(offset) > _LEVEL_TOLERANCE_DB,
        )

    def spl(self) -> list[Headline]:
        zones, key = self._array["zones"], f"spl_{self._unit.lower()}"
        if zones[self._bright[0]][key] is None:
            return []
        loudest = max(self._bright, key=lambda name: zones[name][key])
        weighted = spl_unit(self._summary)
        limiting = self._array["limiting_loudspeaker"]
        most, *others = self._all("max_spl")
        return [
            Headline(
                f"{number(played_level(self._summary, zones[loudest]))} {weighted}",
                f"in '{loudest}' as it will play",
                f"{playing_conditions(self._summary)} An input at 0 dBFS RMS, at a gain of 0 dB, "
                f"would give {number(zones[loudest][key])} {weighted}.",
            ),
            Headline(
                f"{number(most)} {weighted}",
                f"at most in '{loudest}', limited by loudspeaker {limiting}",
                f"Its peaks, {CREST_DB:g} dB over the RMS level, reach full scale for an input at "
                f"{number(self._array['max_input_dbfs'])} dBFS RMS. {self._baselines(*others)}",
            ),
        ]

    def latency(self) -> Headline:
        early = self._programme["pre_echo_db"]
        share = "none" if early < _NO_PRE_ECHO_DB else f"{number(early)} dB of the energy"
        return Headline(
            f"{self._programme['latency_ms']:.1f} ms",
            "of latency, over a loudspeaker driven directly",
            f"Pre-echo, more than {PRE_ECHO_MS:g} ms before the main peak: {share}. "
            "A sound card adds its own latency.",
        )


def _percent(mse_db: float) -> str:
    share = max(100 * from_db(mse_db), 0.01)
    return np.format_float_positional(share, 2, fractional=False, trim="-") + "%"


def _listed(names: list[str], kind: str) -> str:
    return quoted(names) if len(names) <= 2 else f"the {kind}"
