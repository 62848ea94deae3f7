"""What stands side by side in a table, a figure or a report."""

from collections.abc import Mapping
from dataclasses import dataclass

from sfsrender.evaluation.evaluation import Evaluation, Outcome, Summary
from sfsrender.reporting import tables
from sfsrender.reporting.headlines import Headline, headlines, verdict

# Okabe and Ito's palette, which colour-blind readers can tell apart. Lines differ in dash too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("solid", "dashdot", "dot")
GREY = "#666666"
OVERLAY = "#7fd4ff"  # shows on both ends of the maps' colour scale


def style(index: int) -> tuple[str, str]:
    """The colour and the dash of a figure's n-th line."""
    turn, place = divmod(index, len(_COLOURS))
    return _COLOURS[place], _DASHES[(turn + place) % len(_DASHES)]


@dataclass(frozen=True, eq=False)
class Entry:
    """One way to play a programme: ``side`` is "array" or "single"."""

    label: str
    evaluation: Evaluation
    summary: Summary
    index: int  # of the programme
    side: str
    style: tuple[str, str]

    @property
    def outcome(self) -> Outcome:
        return self.evaluation.outcomes[self.index]

    @property
    def programme(self) -> Summary:
        return self.summary["programmes"][self.index]


@dataclass(frozen=True, eq=False)
class View:
    """One programme through each bank, and last through the first one's best single loudspeaker."""

    name: str
    entries: list[Entry]

    @property
    def arrays(self) -> list[Entry]:
        return self.entries[:-1]

    @property
    def summary(self) -> Summary:
        """One from which to take the units and the name of the quiet side."""
        return next((e for e in self.entries if e.summary["sphere"]), self.entries[0]).summary

    def overall(self) -> tables.Table:
        columns = {e.label: e.programme["overall"][e.side] for e in self.entries}
        table = tables.overall(self.summary, columns)
        if len(self.arrays) > 1:
            arrivals = [tables.number(entry.programme["arrival_ms"]) for entry in self.arrays]
            gains = [tables.number(entry.summary["bank"]["peak_gain_db"]) for entry in self.arrays]
            table.rows.append(["Arrival in the zone, ms", *arrivals, "-"])
            table.rows.append(["Peak gain, dB", *gains, "-"])
        return table

    def headlines(self) -> list[Headline]:
        if len(self.arrays) == 1:
            return headlines(self.entries[0].summary, self.entries[0].programme)
        return [verdict(e.label, e.summary, e.programme) for e in self.arrays]


def views_of(evaluations: Mapping[str, Evaluation]) -> list[View]:
    """A view for each programme. Those of different setups are paired in their order."""
    summaries = {label: evaluation.summary() for label, evaluation in evaluations.items()}
    views = []
    for index in range(max(evaluation.bank.inputs for evaluation in evaluations.values())):
        entries = [
            Entry(label, evaluation, summaries[label], index, "array", style(number))
            for number, (label, evaluation) in enumerate(evaluations.items())
            if index < evaluation.bank.inputs
        ]
        first = entries[0]
        single = Entry(
            tables.SINGLE, first.evaluation, first.summary, index, "single", (GREY, "dash")
        )
        views.append(View(first.outcome.name, [*entries, single]))
    return views


def notes(views: list[View]) -> list[str]:
    """What a reader must know to take the figures rightly."""
    arrays = views[0].arrays
    found = list(dict.fromkeys(note for entry in arrays for note in entry.summary["notes"]))
    if len(arrays) > 1:
        found.append(
            f"The single loudspeaker shown is the best of {arrays[0].label}, at its level."
        )
    return found
