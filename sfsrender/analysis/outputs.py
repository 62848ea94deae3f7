"""The files that scores can be written to: checked before the work, and written after it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from sfsrender.analysis.fields import fields_of
from sfsrender.analysis.views import View
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, check_output, write_error
from sfsrender.base.progress import Progress, no_progress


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
        if self.figures is not None:  # first, since the report may go into it
            make_folder(self.figures)
        if self.report is not None:
            report = check_output(self.report, inputs)
            if report.suffix.lower() not in (".html", ".htm"):
                raise SfsrenderError(f"The report is a web page. Name it {report.stem}.html.")

    def write(self, title: str, views: list[View], progress: Progress = no_progress) -> list[str]:
        """Write the files, and return a line about each kind."""
        if self.report is None and self.figures is None:
            return []
        fields = [fields_of(view, len(views), self.frequency, progress) for view in views]
        lines = []
        if self.report is not None:
            from sfsrender.analysis.report.page import save_report

            save_report(title, views, fields, self.report)
            lines.append(f"Wrote {self.report}. Open it in a browser.")
        if self.figures is not None:
            from sfsrender.analysis.figures import save_figures

            progress("Drawing the figures", 0.0)
            paths = save_figures(views, fields, Path(self.figures), self.suffix)
            lines.append(f"Wrote {len(paths)} figures into {self.figures}.")
        return lines


def make_folder(path: PathLike) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise SfsrenderError(f"{path} is a file. Name a folder.") from None
    except OSError as error:
        raise write_error(path, error) from None
    if not os.access(path, os.W_OK):
        raise SfsrenderError(f"Cannot write in {path}. Choose another folder.")
