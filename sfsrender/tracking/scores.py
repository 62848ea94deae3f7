"""Contrast and level against time, at the listeners' true positions."""

import math
from dataclasses import replace

import numpy as np

from sfsrender.acoustics.field import QUICK
from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Real, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.frequencies import playing_band
from sfsrender.evaluation.scoring.heard import default_weighting
from sfsrender.evaluation.scoring.points import ScoringPoints
from sfsrender.evaluation.scoring.scores import Summary, decibels
from sfsrender.evaluation.scoring.signals import Signals
from sfsrender.evaluation.spectra import Spectrum, log_frequencies
from sfsrender.scene.movement import with_poses
from sfsrender.scene.setup import programmes
from sfsrender.tracking.offline import PathFollower

WINDOW = 0.25  # seconds over which each figure is taken
SYSTEMS = ("following", "fixed")
_INSTANTS = 3  # that are scored in each window
# Of a room. Following cancels only the earliest reflections, and each window averages its instants.
_DETAIL = replace(QUICK, exact=True, rays=256, horizon=0.008, cell=0.0)
_POINTS = 128  # quasi-random ones in each zone


def score_path(
    follower: PathFollower,
    fixed: FilterBank,
    *,
    spectrum: PathLike = "pink",
    weighting: str | None = None,
    progress: Progress = no_progress,
) -> Summary:
    """The figures under the keys of ``evaluate --path --json``."""
    setup, model = follower.setup, Model(follower.setup)
    responses.check_fit(setup, fixed)
    weighting = weighting or default_weighting(model, setup.sample_rate)
    heard = Spectrum.of(spectrum, fixed)
    frequencies = log_frequencies(min(setup.sample_rate, fixed.sample_rate) / 2)
    windows = max(math.ceil(follower.paths.duration / WINDOW - 1e-9), 1)
    times = (np.arange(windows * _INSTANTS) + 0.5) * WINDOW / _INSTANTS
    weights = np.array([heard.weights(frequencies, weighting, n) for n in range(fixed.inputs)])
    fixed_driving = responses.driving(fixed, frequencies)
    levels = []
    for time, bank in zip(times.tolist(), follower.banks_at(times.tolist()), strict=True):
        progress("Scoring the path", time / (windows * WINDOW))
        try:
            moved = model.with_zones(with_poses(setup, follower.poses(time)))
        except SfsrenderError as error:
            raise SfsrenderError(f"The path cannot be scored at {time:.2f} s. {error}") from None
        driving = np.dstack([responses.driving(bank, frequencies), fixed_driving])
        levels.append(_levels(moved, frequencies, driving, weights))
    means = np.reshape(levels, (windows, _INSTANTS, *levels[0].shape)).mean(axis=1)
    low, high = playing_band(model, setup.sample_rate)
    played = weights * ((frequencies >= low) & (frequencies <= high))
    targets = np.einsum("if,ifz->iz", played, model.targets(frequencies) ** 2)
    return {
        "listening": {"spectrum": heard.name, "weighting": weighting},
        "safe_gain_db": decibels(follower.banks.safe_gain**2),
        "window": WINDOW,
        "times": ((np.arange(windows) + 0.5) * WINDOW).tolist(),
        "programmes": [
            {"name": programme.name}
            | {
                system: _figures(means[:, s, n], targets[n], f"db{weighting.lower()}")
                for s, system in enumerate(SYSTEMS)
            }
            for n, programme in enumerate(programmes(setup))
        ],
    }


def _levels(model: Model, frequencies: Real, driving: np.ndarray, weights: Real) -> Real:
    """Weighted mean-square pressure, (systems, inputs, exact and with errors, zones)."""
    points = ScoringPoints.of(model, np.random.default_rng(0), even=True, detail=_DETAIL).fewer(
        _POINTS
    )
    signals = Signals(points, None, frequencies, driving, no_progress)
    found = np.array([signals.signal(n).levels for n in range(driving.shape[2])])
    return np.einsum("if,sicfz->sicz", weights, found.reshape(len(SYSTEMS), -1, *found.shape[1:]))


def _figures(levels: Real, targets: Real, unit: str) -> Summary:
    """From ``levels`` (windows, exact and with errors, zones)."""
    bright = targets > 0
    loud = levels[:, :, bright].mean(axis=2)
    contrasts = [None, None]
    if not bright.all():
        contrasts = decibels((loud / levels[:, :, ~bright].mean(axis=2).clip(1e-300)).T)
    level = loud[:, 0] / targets[bright].mean()
    return {
        f"contrast_{unit}": contrasts[0],
        f"contrast_with_errors_{unit}": contrasts[1],
        "level_offset_db": decibels(level),
        "level_variation_db": round(
            float(np.abs(power_db(level) - power_db(level).mean()).max()), 3
        ),
    }
