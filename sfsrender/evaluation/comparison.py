"""Designs several setups and scores them on equal terms."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.radiation.directional_weight import DirectionalWeight
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.evaluation import Evaluation, assess
from sfsrender.evaluation.frequencies import Band, checked_band
from sfsrender.evaluation.spectra import check_spectrum
from sfsrender.scene.radiation import Radiation
from sfsrender.scene.setup import Setup, top_frequency
from sfsrender.synthesis.designer import design

_log = logging.getLogger(__name__)


def compare(
    setups: Mapping[str, Setup],
    *,
    solver: str | None = None,
    band: Band | None = None,
    spectrum: PathLike = "pink",
    weighting: str | None = None,
    progress: Progress = no_progress,
) -> dict[str, Evaluation]:
    """Design each named setup, and score all over one band, one sphere and one quiet side.

    ``solver`` replaces each setup's own. ``band`` is by default the part that all of them control.
    Without a ``weighting``, the first setup's default serves for all.
    """
    top = min(top_frequency(setup, setup.sample_rate) for setup in setups.values())
    band = checked_band(_common_band(setups) if band is None else band, top)
    radiation = _common_radiation(setups)
    check_spectrum(spectrum)
    evaluations = {}
    for name, setup in setups.items():

        def named(step: str, fraction: float, name: str = name) -> None:
            progress(f"{name}: {step}", fraction)

        try:
            if solver:
                setup = replace(setup, design=replace(setup.design, solver=solver))
            bank = design(setup, progress=named)
        except SfsrenderError as error:
            raise SfsrenderError(f"{name}: {error}") from None
        evaluations[name] = assess(
            _with_radiation(name, setup, radiation),
            bank,
            band=band,
            spectrum=spectrum,
            weighting=weighting,
            progress=named,
        )
        weighting = evaluations[name].heard.weighting
    return evaluations


def _common_band(setups: Mapping[str, Setup]) -> Band:
    lows, highs = zip(*(Model(setup).band for setup in setups.values()), strict=True)
    if max(lows) >= min(highs):
        raise SfsrenderError(
            "The setups control no frequency in common. Choose a band with --band LOW HIGH."
        )
    return max(lows), min(highs)


def _common_radiation(setups: Mapping[str, Setup]) -> Radiation | None:
    """The first ``[radiation]`` that has a quiet side, or else the first of any kind."""
    given = [setup.radiation for setup in setups.values() if setup.radiation]
    directional = [table for table in given if DirectionalWeight.of(table).order]
    return next(iter(directional or given), None)


def _with_radiation(name: str, setup: Setup, radiation: Radiation | None) -> Setup:
    if radiation is None or not setup.loudspeakers:
        return setup
    own = DirectionalWeight.of(setup.radiation)
    if own.order and own != DirectionalWeight.of(radiation):
        _log.warning(
            "%s is scored against the first quiet side among the setups, and not its own. "
            "Use 'sfsrender evaluate' for that.",
            name,
        )
    try:
        return replace(setup, radiation=radiation)
    except SfsrenderError:
        _log.info("%s does not fit in the others' radiation sphere, so it has its own.", name)
        return replace(setup, radiation=replace(radiation, radius=None, centre=None))
