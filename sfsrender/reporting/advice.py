"""What to change, in words."""

from collections.abc import Iterator

from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.advice.ranking import advise
from sfsrender.evaluation.scoring.heard import Heard
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting.speech import is_private
from sfsrender.reporting.tables import Headline, meter_unit, number, quoted

ADVICE_TITLE = "What would gain most"
ADVICE_WORDS = "Each change is predicted alone, with the filters designed again."
_MOST_NAMED = 3  # quiet zones


def advice_headlines(heard: Heard, progress: Progress = no_progress) -> list[Headline]:
    """The predicted gain, the change, and how to write it into the setup; the best first."""
    found = []
    for advice in advise(heard, progress):
        zones = quoted(advice.zones) if len(advice.zones) <= _MOST_NAMED else "the quiet zones"
        found.append(
            Headline(
                f"{number(advice.gain_db, '+')} {meter_unit(heard.summary)}",
                f"of contrast to {zones}: {advice.change.action}",
                advice.change.keys,
            )
        )
    return [*found, *_quieter(heard.summary)]


def _quieter(summary: Summary) -> Iterator[Headline]:
    """For the programme that is overheard most, if a lower level would serve it better."""
    spoken = [programme for programme in summary["programmes"] if programme.get("best_speech")]

    def overheard(programme: Summary) -> float:
        zones = programme["heard"]["array"]["zones"].values()
        return float(max(zone["sti"] for zone in zones if zone["neighbour"]))

    if not spoken or is_private(overheard(programme := max(spoken, key=overheard))):
        return
    best = programme["best_speech"]
    drop = summary["listening"]["speech"]["level_dba"] - best["level_dba"]
    if drop >= 1:
        what = f"'{programme['name']}'" if len(summary["programmes"]) > 1 else "speech"
        yield Headline(
            f"{number(drop)} dB",
            f"less for the neighbours: play {what} at {best['level_dba']:g} dB(A)",
            f"Their STI falls from {overheard(programme):.2f} to {best['neighbour_sti']:.2f}, and "
            f"the listeners keep {best['listener_sti']:.2f}.",
        )
