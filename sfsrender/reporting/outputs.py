"""The files that scores can be written to: checked before the work, and written after it."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, check_output
from sfsrender.base.folders import output_folder
from sfsrender.base.progress import Progress, no_progress
from sfsrender.reporting.advice import advice_headlines
from sfsrender.reporting.charts import Chart
from sfsrender.reporting.fields import fields_of
from sfsrender.reporting.tables import Table
from sfsrender.reporting.views import View

_WROTE_REPORT = "Wrote {}. Open it in a browser."
_WROTE_FIGURES = "Wrote {} figures into {}."


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """A report, a folder of figures, both or neither.

    Attributes:
        suffix: Of the figures: "png", "svg" or "pdf".
        frequency: Of the amplitude map, in hertz.
    """

    report: PathLike | None = None
    figures: PathLike | None = None
    suffix: str = "png"
    frequency: float | None = None

    def prepare(self, inputs: Iterable[PathLike], top: float) -> None:
        """Refuse now what could not be written later. ``top`` is the highest frequency known."""
        if self.frequency is not None and not 1 <= self.frequency <= top:
            raise SfsrenderError(
                f"There is no map at {self.frequency:g} Hz. Give a frequency from 1 to {top:g} Hz."
            )
        with self._folder():
            if self.report is not None:
                report = check_output(self.report, inputs)
                if report.suffix.lower() not in (".html", ".htm"):
                    raise SfsrenderError(f"The report is a web page. Name it {report.stem}.html.")

    def _folder(self) -> AbstractContextManager[object]:
        """That of the figures. The report may go into it too."""
        return nullcontext() if self.figures is None else output_folder(self.figures)

    def write(self, title: str, views: list[View], progress: Progress = no_progress) -> list[str]:
        """Write the files, and return a line about each kind."""
        if self.report is None and self.figures is None:
            return []
        fields = [fields_of(view, len(views), self.frequency, progress) for view in views]
        lines = []
        with self._folder():
            if self.report is not None:
                from sfsrender.reporting.report.page import save_report

                first, *compared = views[0].arrays
                advice = [] if compared else advice_headlines(first.evaluation.heard, progress)
                save_report(title, views, fields, advice, self.report)
                lines.append(_WROTE_REPORT.format(self.report))
            if self.figures is not None:
                from sfsrender.reporting.figure_files import save_figures

                progress("Drawing the figures", 0.0)
                paths = save_figures(views, fields, Path(self.figures), self.suffix)
                lines.append(_WROTE_FIGURES.format(len(paths), self.figures))
        return lines

    def write_charts(
        self, title: str, words: list[str], charts: list[Chart], tables: list[tuple[str, Table]]
    ) -> list[str]:
        """As ``write``, for scores that have no maps. ``tables`` come with their headings."""
        lines = []
        with self._folder():
            if self.report is not None:
                from sfsrender.reporting.report.page import save_chart_page

                save_chart_page(title, words, charts, tables, self.report)
                lines.append(_WROTE_REPORT.format(self.report))
            if self.figures is not None:
                from sfsrender.reporting.figure_files import save_charts

                paths = save_charts(charts, Path(self.figures), self.suffix)
                lines.append(_WROTE_FIGURES.format(len(paths), self.figures))
        return lines
