"""The bank, the report and the exports of a design, as files for the browser to save."""

import io
import shutil
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sfsrender.bank import bank_files
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.progress import Progress
from sfsrender.export.writer import PROCESSORS, PROGRAMS, export_bank
from sfsrender.studio.design.designs import Design
from sfsrender.studio.files.folder import Folder

KINDS = ("bank", "report", *PROGRAMS, *PROCESSORS)


class Download(NamedTuple):
    name: str
    content: bytes
    note: str = ""


def prepare(
    kind: str,
    design: Design,
    folder: Folder,
    stem: str,
    options: Mapping[str, Any],
    progress: Progress,
) -> Download:
    """``stem`` begins the file's name, and ``options`` are the player's."""
    if kind not in KINDS:
        raise SfsrenderError(f"There is no download {kind[:40]!r}. {suggest(kind[:40], KINDS)}")
    with folder.scratch() as scratch:
        if kind == "report":
            report = _report(design, f"{stem}.toml", scratch / "report.html", progress)
            return Download(f"{stem}.html", report)
        bank = scratch / f"{stem}.wav"
        design.bank.save(bank)
        if kind == "bank":
            return Download(f"{stem}-bank.zip", _zipped(bank_files(bank)))
        home = _new_home(folder, f"{stem}-{kind}")
        try:
            spec, files = export_bank(
                bank, kind, home, channels=options["channels"], block=options["block_size"]
            )
        except BaseException:
            shutil.rmtree(home, ignore_errors=True)
            raise
    names = [*files.configurations, *files.filters]
    sentences = [
        f"The export is in {home} too, and some programs look for the filters there.",
        f"The gain for live use is {spec.live_gain_db:.1f} dB.",
        *files.notes,
    ]
    return Download(f"{home.name}.zip", _zipped(home / name for name in names), " ".join(sentences))


def _new_home(folder: Folder, name: str) -> Path:
    """Some configurations give the full path of their filters, so each export has its folder."""
    number = 1
    while True:
        home = folder.path / (f"{name}-{number}" if number > 1 else name)
        try:
            home.mkdir()
        except FileExistsError:
            number += 1
        else:
            return home


def _report(design: Design, title: str, path: Path, progress: Progress) -> bytes:
    # Imported here, since they take a while to load and few sessions need them.
    from sfsrender.evaluation.evaluation import assess
    from sfsrender.reporting.outputs import Outputs
    from sfsrender.reporting.views import views_of

    evaluation = assess(design.setup, design.bank, redesign=False, progress=progress)
    Outputs(report=path).write(title, views_of({"Array": evaluation}), progress)
    return path.read_bytes()


def _zipped(paths: Iterable[Path]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            archive.write(path, path.name)
    return file.getvalue()
