"""Runs the whole job on the paper's setup, with no sound card."""

import logging
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import soundfile

from sfsrender.audiofile.sink import AudioSink
from sfsrender.base.arrays import power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, replacing
from sfsrender.base.folders import output_folder
from sfsrender.base.progress import Progress
from sfsrender.convolution.convolver import Convolver
from sfsrender.convolution.render import render_file
from sfsrender.demo.music import music
from sfsrender.evaluation.evaluation import assess
from sfsrender.evaluation.preview import ear_bank
from sfsrender.reporting.outputs import Outputs
from sfsrender.reporting.views import View, views_of
from sfsrender.scene.setup_file import load_setup
from sfsrender.synthesis.designer import design

_log = logging.getLogger(__name__)

OUTSIDE = (1.5, 0.0, 0.0)
FILES = {
    "report.html": "maps and curves; open it in a browser",
    "inside.wav": "what the listener hears",
    "outside.wav": f"what a neighbour hears, {OUTSIDE[0]:g} m away on the quiet side",
    "loudspeakers.wav": "what the 24 loudspeakers play",
    "music.wav": "what went in",
    "paper.wav": "the filter bank",
    "paper.toml": "the setup; copy it to describe your own array",
}
_MARK = ".sfsrender-demo"  # tells a later run that the files beside it are its own
_PREVIEW_GAIN_DB = 12.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Demo:
    """What the demonstration found. ``drop_db`` is the level of one preview over the other."""

    folder: Path
    view: View
    engine: str
    seconds: float
    drop_db: float


def run_demo(output: PathLike, progress: Progress) -> Demo:
    """Write ``FILES`` into a folder."""
    folder = _claim(Path(output))
    with as_file(files(__package__) / "paper.toml") as original:
        setup = load_setup(original)
        _copy_setup(original, folder / "paper.toml")
    bank = design(setup, progress=progress)
    bank.save(folder / "paper.wav")

    tune, samples = folder / "music.wav", music(bank.sample_rate).astype(np.float32)
    with AudioSink(tune, bank.sample_rate, 1, "PCM_24").open(len(samples)) as write:
        write(samples[:, np.newaxis])
    render_file(tune, bank, folder / "loudspeakers.wav", progress=progress)
    levels = []
    for name, place in (("inside.wav", None), ("outside.wav", OUTSIDE)):
        ears = ear_bank(setup, bank, place)
        render_file(tune, ears, folder / name, gain_db=_PREVIEW_GAIN_DB, subtype="PCM_24")
        with (folder / name).open("rb") as file:
            levels.append(power_db(np.sum(soundfile.read(file)[0] ** 2)))

    views = views_of({"Array": assess(setup, bank, progress=progress)})
    Outputs(report=folder / "report.html").write("24 loudspeakers, one listener", views, progress)
    return Demo(
        folder=folder,
        view=views[0],
        engine=Convolver(bank).engine,
        seconds=len(samples) / bank.sample_rate,
        drop_db=float(levels[0] - levels[1]),
    )


def _claim(folder: Path) -> Path:
    """``folder``, made if need be, unless the demo would replace somebody's files there."""
    taken = [name for name in (*FILES, "paper.json") if (folder / name).exists()]
    if taken and not (folder / _MARK).exists():
        raise SfsrenderError(
            f"The demo would replace {folder / taken[0]}, which it did not write. "
            "Choose another folder with -o."
        )
    with output_folder(folder):
        (folder / _MARK).touch()
    return folder


def _copy_setup(original: Path, copy: Path) -> None:
    if not copy.exists():
        with replacing(copy) as partial:
            partial.write_bytes(original.read_bytes())
    elif copy.read_bytes() != original.read_bytes():
        _log.warning("%s was edited and is kept. The demo uses its own setup.", copy)
