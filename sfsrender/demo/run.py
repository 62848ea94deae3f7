"""Designs, renders and scores two setups, with no sound card."""

import logging
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sfsrender.acoustics.model import Model
from sfsrender.audiofile.sink import AudioSink
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import gain_db, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, replacing
from sfsrender.base.folders import output_folder
from sfsrender.base.progress import Progress
from sfsrender.convolution.convolver import Convolver
from sfsrender.convolution.headroom import auto_gain
from sfsrender.convolution.render import render_file
from sfsrender.demo.installation import as_installed
from sfsrender.demo.music import music
from sfsrender.evaluation.evaluation import assess
from sfsrender.evaluation.listening.ear_levels import MeteredSource
from sfsrender.evaluation.listening.preview import ear_bank
from sfsrender.reporting.outputs import Outputs
from sfsrender.reporting.views import View, views_of
from sfsrender.scene.checks import Vector
from sfsrender.scene.setup_file import load_setup
from sfsrender.scene.shipped import shipped_setups
from sfsrender.synthesis.designer import design

_log = logging.getLogger(__name__)

OUTSIDE = (1.5, 0.0, 0.0)
FILES = {
    "music.wav": "what went in",
    "own-seat.wav": "two seats in a furnished room: what its listener hears, for headphones",
    "next-seat.wav": "the same moment in the other seat, 90 cm away",
    "two-seats.html": "maps and curves; open it in a browser",
    "two-seats.wav": "the filter bank",
    "two-seats.toml": "the setup; copy it to describe your own array",
    "inside.wav": "the paper's array: what the listener hears",
    "outside.wav": f"what a neighbour hears, {OUTSIDE[0]:g} m away on the quiet side",
    "loudspeakers.wav": "what the 24 loudspeakers play",
    "report.html": "maps and curves",
    "paper.wav": "the filter bank",
    "paper.toml": "the setup",
}
_SHIPPED = {"two-seats": "armchairs.toml", "paper": "paper.toml"}  # each case's setup
_MARK = ".sfsrender-demo"  # tells a later run that the files beside it are its own


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """``drop_db`` is the music's A-weighted level in one preview over the other."""

    title: str
    bank: FilterBank
    view: View
    drop_db: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Demo:
    folder: Path
    seats: Case
    paper: Case
    engine: str


def run_demo(output: PathLike, progress: Progress) -> Demo:
    """Write ``FILES`` into a folder."""
    folder = _claim(Path(output))
    places = {"own-seat.wav": "left seat", "next-seat.wav": "right seat"}
    title = "Two seats in a furnished room"
    seats = _run_case(folder, "two-seats", title, "two-seats.html", places, progress)
    places_outside = {"inside.wav": None, "outside.wav": OUTSIDE}
    title = "The paper's 24 loudspeakers round one listener"
    paper = _run_case(folder, "paper", title, "report.html", places_outside, progress)
    played = folder / "loudspeakers.wav"
    render_file(folder / "music.wav", paper.bank, played, gain_db="auto", progress=progress)
    return Demo(folder=folder, seats=seats, paper=paper, engine=Convolver(paper.bank).engine)


def _run_case(
    folder: Path,
    name: str,
    title: str,
    report: str,
    places: Mapping[str, Vector | str | None],
    progress: Progress,
) -> Case:
    """``places`` names the file and the place of two previews, the louder first."""
    original = shipped_setups() / _SHIPPED[name]
    setup = load_setup(original)
    _copy_setup(original, folder / f"{name}.toml")
    bank = design(setup, progress=progress)
    bank.save(folder / f"{name}.wav")

    tune, samples = folder / "music.wav", music(bank.sample_rate)
    with AudioSink(tune, bank.sample_rate, 1, "PCM_24").open(len(samples)) as write:
        write(samples.astype(np.float32)[:, np.newaxis])
    # The music is the first programme, and any other is silent.
    built, installed = as_installed(setup, bank)
    model = Model(built)
    every = [ear_bank(model, installed, place) for place in places.values()]
    ears = [FilterBank(pair.filters[:1], pair.sample_rate) for pair in every]
    gain = float(gain_db(auto_gain(ears[0])))  # one for both, so that their difference is true
    for file, pair in zip(places, ears, strict=True):
        render_file(tune, pair, folder / file, gain_db=gain, subtype="PCM_24")
    with MeteredSource(tune, ears) as meter:
        deque(meter.chunks(), maxlen=0)
    near, far = np.mean(10 ** (meter.levels() / 10), axis=1)

    views = views_of({"Array": assess(setup, bank, progress=progress)})
    Outputs(report=folder / report).write(title, views, progress)
    return Case(title=title, bank=bank, view=views[0], drop_db=float(power_db(near / far)))


def _claim(folder: Path) -> Path:
    """``folder``, made if need be, unless the demo would replace somebody's files there."""
    taken = [name for name in (*FILES, "paper.json", "two-seats.json") if (folder / name).exists()]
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
