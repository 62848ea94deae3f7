"""The three or four figures that matter most, in plain words."""

from dataclasses import dataclass, replace

import numpy as np

from sfsrender.base.arrays import FLOOR_DB, from_db
from sfsrender.evaluation.evaluation import Summary
from sfsrender.reporting.tables import number, quiet_side

_LEVEL_TOLERANCE_DB = 3


@dataclass(frozen=True)
class Headline:
    """``figure`` and ``meaning`` read as one phrase; ``detail`` says what to hold it against.

    Attributes:
        poor: Whether the figure is bad news.
        subject: The bank that it describes, where there are several.
    """

    figure: str
    meaning: str
    detail: str
    poor: bool = False
    subject: str = ""


def headlines(summary: Summary, programme: Summary) -> list[Headline]:
    overall, with_errors = programme["overall"], programme["robustness"]["all"]
    array = overall["array"]
    bright = [name for name, zone in array["zones"].items() if zone["target_db"] is not None]
    inside = _listed(bright, "bright zones")
    found = []
    if array["contrast_db"] is not None:
        quiet = _listed([name for name in array["zones"] if name not in bright], "quiet zones")
        found.append(_contrast(overall, with_errors, f"in {quiet} than in {inside}"))
    if array["p_rad_db"] is not None:
        found.append(_radiation(overall, with_errors, quiet_side(summary), inside))
    offset = array["level_db"] - array["target_db"]
    way = "off" if abs(offset) < 0.05 else "over" if offset > 0 else "under"
    level = Headline(
        f"{number(abs(offset))} dB {way}",
        f"the target level in {inside}, on average",
        f"{_evenness(array)} With one loudspeaker, by {_percent(overall['single']['mse_db'])}.",
        poor=abs(offset) > _LEVEL_TOLERANCE_DB,
    )
    length = summary["bank"]["length_ms"]
    arrival = Headline(
        f"{programme['arrival_ms']:.1f} ms",
        "until the sound reaches the zone",
        f"The filters are {length:.0f} ms long. A sound card adds its own latency.",
    )
    return [*found, level, arrival]


def main_headline(name: str, summary: Summary, programme: Summary) -> Headline:
    """One figure for one of several banks."""
    arrival = f"The sound arrives after {programme['arrival_ms']:.1f} ms."
    detail = f"{_evenness(programme['overall']['array'])} {arrival}"
    return replace(headlines(summary, programme)[0], detail=detail, subject=name)


def _contrast(overall: Summary, with_errors: Summary, where: str) -> Headline:
    array, single = overall["array"]["contrast_db"], overall["single"]["contrast_db"]
    return Headline(
        f"{number(abs(array))} dB {'quieter' if array >= 0 else 'louder'}",
        where,
        f"One loudspeaker gives a contrast of {number(single)} dB. With everyday errors the "
        f"array gives {number(with_errors['array']['contrast_db'])} dB.",
        poor=array < max(single - 0.05, 0),
    )


def _radiation(overall: Summary, with_errors: Summary, side: str, inside: str) -> Headline:
    if overall["array"]["p_rad_db"] == FLOOR_DB:
        why = "As much flows back in as flows out, which does not make it silent there."
        return Headline("No power", f"goes {side}, on balance", why)

    def saving(sides: Summary) -> str:
        saved = sides["single"]["p_rad_db"] - sides["array"]["p_rad_db"]
        return f"{number(abs(saved))} dB {'less' if saved > -0.05 else 'more'}"

    return Headline(
        saving(overall),
        f"sound {side} than from the best single loudspeaker",
        f"At the same level in {inside}. With everyday errors, {saving(with_errors)}.",
        poor=saving(overall).endswith("more"),
    )


def _evenness(measures: Summary) -> str:
    mse = measures["mse_db"]
    return f"The amplitude deviates by {_percent(mse)} (MSE {number(mse)} dB)."


def _percent(mse_db: float) -> str:
    share = max(100 * from_db(mse_db), 0.01)
    return np.format_float_positional(share, 2, fractional=False, trim="-") + "%"


def _listed(names: list[str], kind: str) -> str:
    return " and ".join(f"'{name}'" for name in names) if len(names) <= 2 else f"the {kind}"
