"""The speech transmission index, in words."""

from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.evaluation.speech import GOOD_STI, PRIVATE_STI
from sfsrender.reporting.tables import Headline, Section, by_zone_and_programme, number, quoted

# The usual ratings of IEC 60268-16, each with the index from which it holds.
_RATINGS = ((0.75, "excellent"), (GOOD_STI, "good"), (0.45, "fair"), (0.3, "poor"), (0.0, "bad"))
_DISTRACTING = 0.5  # the index by which ISO 3382-3 defines the distance of distraction


def rating(sti: float) -> str:
    """Of the intelligibility, for someone who wants to understand."""
    return next(word for least, word in _RATINGS if round(sti, 2) >= least)


def is_private(sti: float) -> bool:
    return round(sti, 2) < PRIVATE_STI


def privacy(sti: float) -> str:
    """What the index means for someone who should not understand."""
    if is_private(sti):
        return "private: speech may be heard, but is not understood"
    if round(sti, 2) < _DISTRACTING:
        return "not private: someone who listens will understand some of it"
    return "not private: speech is understood, and will distract"


def speech_conditions(summary: Summary) -> str:
    speech = summary["listening"]["speech"]
    noise = speech["noise_dba"]
    background = "with no background noise" if noise is None else f"in {noise:.0f} dB(A) of noise"
    return f"For speech at {speech['level_dba']:g} dB(A) in its bright zones, {background}."


def speech_headlines(summary: Summary, programme: Summary) -> list[Headline]:
    """The listener who understands least, and the neighbour who understands most."""
    if not summary["listening"]["speech"]:
        return []
    zones = programme["heard"]["array"]["zones"]
    by_index = sorted(zones, key=lambda name: zones[name]["sti"])

    def together(name: str) -> str:
        sti = zones[name]["sti_with_others"]
        return "" if sti is None else f" With the other programmes speaking too, it is {sti:.2f}."

    name = next(name for name in by_index if zones[name]["bright"])
    sti = zones[name]["sti"]
    meaning = f"in '{name}': intelligibility is {rating(sti)}"
    detail = speech_conditions(summary) + together(name)
    found = [Headline(f"STI {sti:.2f}", meaning, detail, poor=round(sti, 2) < GOOD_STI)]
    overhearing = [name for name in reversed(by_index) if zones[name]["neighbour"]]
    if not overhearing:
        return found
    name, *others = overhearing
    sti, best = zones[name]["sti"], programme["best_speech"]
    detail = f"The speech is {number(zones[name]['speech_dba'])} dB(A) there.{together(name)}"
    if exposed := [other for other in others if not is_private(zones[other]["sti"])]:
        detail += f" Not private either: {quoted(exposed)}."
    detail += (
        f" The best speech level is {best['level_dba']:g} dB(A), which gives the listeners "
        f"{best['listener_sti']:.2f} and the neighbours {best['neighbour_sti']:.2f}."
    )
    meaning = f"in '{name}', which is {privacy(sti)}"
    return [*found, Headline(f"STI {sti:.2f}", meaning, detail, poor=not is_private(sti))]


def speech_section(summary: Summary) -> Section | None:
    if not summary["listening"]["speech"]:
        return None

    def words(zone: Summary, sti: float) -> str:
        if zone["neighbour"]:
            return f"{sti:.2f}, {'private' if is_private(sti) else 'not private'}"
        return f"{sti:.2f}, {rating(sti)}"

    def cell(zone: Summary) -> str:
        alone, together = words(zone, zone["sti"]), zone["sti_with_others"]
        return alone if together is None else f"{alone} ({words(zone, together)})"

    text = f"The speech transmission index runs from 0 to 1. {speech_conditions(summary)}"
    if len(summary["programmes"]) > 1:
        text += " Each programme alone, and in brackets with the others speaking too."
    return Section("Speech in the zones", by_zone_and_programme(summary, "STI", cell), text)
