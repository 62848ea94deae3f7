"""The systems that a table, a figure or a report compares, for each programme."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sfsrender.evaluation.evaluation import Evaluation, ProgrammeScores
from sfsrender.evaluation.scoring.scores import Summary
from sfsrender.reporting import tables
from sfsrender.reporting.headlines import headlines, main_headline
from sfsrender.reporting.levels import levels_section
from sfsrender.reporting.palette import DELAY_AND_SUM_STYLE, SINGLE_STYLE, style
from sfsrender.reporting.speech import speech_section


@dataclass(frozen=True, eq=False)
class System:
    """One way to play a programme: ``kind`` is "array", "single" or "delay_and_sum"."""

    label: str
    evaluation: Evaluation
    summary: Summary
    index: int  # of the programme
    kind: str
    style: tuple[str, str]

    @property
    def result(self) -> ProgrammeScores:
        return self.evaluation.results[self.index]

    @property
    def programme(self) -> Summary:
        return self.summary["programmes"][self.index]


@dataclass(frozen=True, eq=False)
class View:
    """One programme through each bank, and last through the first one's best single loudspeaker."""

    name: str
    systems: list[System]

    @property
    def arrays(self) -> list[System]:
        return self.systems[:-1]

    @property
    def summary(self) -> Summary:
        """One from which to take the units and the name of the quiet side."""
        return next((e for e in self.systems if e.summary["sphere"]), self.systems[0]).summary

    @property
    def heard(self) -> list[System]:
        """The systems that have figures as heard: ``systems``, and then delay-and-sum."""
        beam = replace(
            self.systems[-1],
            label=tables.DELAY_AND_SUM,
            kind="delay_and_sum",
            style=DELAY_AND_SUM_STYLE,
        )
        return [*self.systems, beam]

    @property
    def heard_figures(self) -> dict[str, Summary]:
        return {s.label: s.programme["heard"][s.kind] for s in self.heard}

    def as_heard(self) -> tables.Table:
        columns = self.heard_figures
        if by_hand := self.systems[-1].programme["heard"].get("by_hand"):
            columns[by_hand["kind"].capitalize()] = by_hand
        table = tables.as_heard(self.summary, columns)
        latencies = [tables.number(system.programme["latency_ms"]) for system in self.arrays]
        table.rows.append(["Latency, ms", *latencies, *"-" * (len(columns) - len(latencies))])
        return table

    def overall(self) -> tables.Table:
        columns = {e.label: e.programme["overall"][e.kind] for e in self.systems}
        table = tables.overall(self.summary, columns)
        if len(self.arrays) > 1:
            arrivals = [tables.number(system.programme["arrival_ms"]) for system in self.arrays]
            gains = [
                tables.number(system.summary["bank"]["peak_gain_db"]) for system in self.arrays
            ]
            table.rows.append(["Arrival in the zone, ms", *arrivals, "-"])
            table.rows.append(["Peak gain, dB", *gains, "-"])
        return table

    def headlines(self) -> list[tables.Headline]:
        if len(self.arrays) == 1:
            return headlines(self.systems[0].summary, self.systems[0].programme)
        return [main_headline(e.label, e.summary, e.programme) for e in self.arrays]


def views_of(evaluations: Mapping[str, Evaluation]) -> list[View]:
    """A view for each programme. Those of different setups are paired in their order."""
    summaries = {label: evaluation.summary() for label, evaluation in evaluations.items()}
    views = []
    for index in range(max(evaluation.bank.inputs for evaluation in evaluations.values())):
        systems = [
            System(label, evaluation, summaries[label], index, "array", style(number))
            for number, (label, evaluation) in enumerate(evaluations.items())
            if index < evaluation.bank.inputs
        ]
        first = systems[0]
        single = System(
            tables.SINGLE, first.evaluation, first.summary, index, "single", SINGLE_STYLE
        )
        views.append(View(first.result.name, [*systems, single]))
    return views


def zone_sections(summary: Summary) -> list[tables.Section]:
    """The tables of zones by programmes that apply."""
    return [section for section in (levels_section(summary), speech_section(summary)) if section]


def notes(views: list[View]) -> list[str]:
    """Limits of the figures that the reader should know."""
    arrays = views[0].arrays
    found = list(dict.fromkeys(note for system in arrays for note in system.summary["notes"]))
    if len(arrays) > 1:
        found.append(f"Tables and pictures show the baselines of {arrays[0].label}, at its level.")
    return found
