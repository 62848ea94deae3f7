"""The ``responses`` table of a zone, and the files that it names."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import require_file
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.measurements import Responses
from sfsrender.scene.readers.binary import check_size, decoding
from sfsrender.scene.readers.matlab_numpy import read_variable
from sfsrender.scene.readers.sofa import open_sofa
from sfsrender.scene.readers.sofa_channels import sort_channels

_AXES = ("microphone", "loudspeaker", "sample")
_ARRAY_SUFFIXES = (".mat", ".npy", ".npz")


def _names(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    return checks.list_of(checks.text, "file names", limits.CONTROL_POINTS)(names)


def _axes(value: Any) -> tuple[str, ...]:
    def axis(name: Any) -> str:
        return checks.choice(*_AXES)(checks.text(name).lower().removesuffix("s"))

    axes: tuple[str, ...] = checks.list_of(axis, "axes", len(_AXES))(value)
    if len(set(axes)) < len(axes):
        raise checks.must_be("a list that names each axis once", value)
    return axes


def _numbers(what: str, most: int) -> checks.Check:
    return checks.list_of(checks.whole(1, most), what, most)


@dataclass(frozen=True, kw_only=True)
class ResponseFiles(checks.Checked):
    """Where a zone's responses are stored, and how.

    Attributes:
        file: One name or several. Several files make the first axis.
        variable: The array's name in a MATLAB or ``.npz`` file.
        axes: What the axes stand for. Those of sound files are file, then channel.
        microphone_count: Divides the channels of one sound file into the two ``axes``.
        microphones, loudspeakers: Use only these, counted from 1, in this order.
        positions: Of the microphones that are used.
        centre: Or the middle of the zone, which then stands for each of them.
    """

    file: tuple[str, ...] = key(_names)
    variable: str | None = key(checks.text, None)
    axes: tuple[str, ...] | None = key(_axes, None)
    sample_rate: float | None = key(checks.number(100, limits.SAMPLE_RATES[1]), None)
    microphone_count: int | None = key(checks.whole(1, limits.FILTERS), None)
    microphones: tuple[int, ...] | None = key(_numbers("microphones", limits.CONTROL_POINTS), None)
    loudspeakers: tuple[int, ...] | None = key(_numbers("loudspeakers", limits.LOUDSPEAKERS), None)
    positions: tuple[Vector, ...] | None = key(
        checks.list_of(checks.point, "positions", limits.CONTROL_POINTS), None
    )
    centre: Vector | None = key(checks.point, None)


def read_responses(paths: Sequence[Path], table: ResponseFiles) -> Responses:
    """The responses in ``paths``, which ``table.file`` led to."""
    for path in paths:
        require_file(path, "responses")
    suffix = paths[0].suffix.lower()
    is_array, is_sofa = suffix in _ARRAY_SUFFIXES, suffix == ".sofa"
    if table.variable and not is_array:
        raise KeyProblem("variable", "'variable' applies to MATLAB and NumPy files. Remove it.")
    if table.microphone_count and (is_array or is_sofa or len(paths) > 1):
        raise KeyProblem(
            "microphone_count", "'microphone_count' applies to a single sound file. Remove it."
        )
    places, rate = None, None
    if is_sofa:
        samples, rate, places = _sofa(paths, table.axes)
    elif is_array:
        samples, rate = _arrays(paths, table)
    else:
        samples, rate = _sounds(paths, table)
    samples = _pick(samples, 0, table.microphones, "microphones")
    samples = _pick(samples, 1, table.loudspeakers, "loudspeakers")
    if places is not None:
        places = _pick(places, 0, table.microphones, "microphones")
    if not np.isfinite(samples).all():
        raise SfsrenderError(f"{paths[0]} holds NaN or infinite samples. Repair or remove them.")
    checks.at_most_one({"positions": table.positions, "centre": table.centre})
    if table.positions or table.centre:
        places = np.array(table.positions or [table.centre] * len(samples))
    return Responses(
        samples=samples,
        sample_rate=_rate(paths[0], rate, table.sample_rate),
        positions=places,
    )


def _rate(path: Path, stored: float | None, given: float | None) -> float:
    if stored and given and abs(stored / given - 1) > 1e-6:
        raise KeyProblem(
            "sample_rate",
            f"{path} gives a sample rate of {stored:g} Hz, not {given:g}. Remove 'sample_rate'.",
        )
    rate = given or stored
    if not rate:
        raise KeyProblem("responses", f"{path} gives no sample rate. Add 'sample_rate' in hertz.")
    return rate


def _pick(values: Real, axis: int, numbers: tuple[int, ...] | None, name: str) -> Real:
    if numbers is None:
        return values
    if max(numbers) > values.shape[axis] or len(set(numbers)) < len(numbers):
        raise KeyProblem(
            name, f"'{name}' must list different numbers from 1 to {values.shape[axis]}."
        )
    return values.take(np.array(numbers) - 1, axis)


def _arrange(values: Real, axes: Sequence[str]) -> Real:
    """``values``, whose axes are ``axes``, as (microphones, loudspeakers, samples)."""
    order = [*axes, *(axis for axis in _AXES if axis not in axes)]
    values = values.reshape(values.shape + (1,) * (len(_AXES) - values.ndim))
    return values.transpose([order.index(axis) for axis in _AXES])


def _stack(paths: Sequence[Path], parts: Sequence[Real], time: int) -> Real:
    """One array for each file along a new first axis, the shorter padded along ``time``."""
    length = max(part.shape[time] for part in parts)
    shape = (*parts[0].shape[:time], length, *parts[0].shape[time + 1 :])
    check_size(f"{paths[0]} with the other files", (len(parts), *shape))
    stacked = np.zeros((len(parts), *shape))
    for path, part, place in zip(paths, parts, stacked, strict=True):
        if np.delete(part.shape, time).tolist() != np.delete(shape, time).tolist():
            raise SfsrenderError(
                f"{path} and {paths[0]} hold different numbers of responses. "
                "List only files from one measurement."
            )
        place[tuple(map(slice, part.shape))] = part
    return stacked


def _one_rate(paths: Sequence[Path], rates: Sequence[float | None]) -> float | None:
    for path, rate in zip(paths, rates, strict=True):
        if rate != rates[0]:
            raise SfsrenderError(f"{path} and {paths[0]} differ in sample rate. Resample one.")
    return rates[0]


def _arrays(paths: Sequence[Path], table: ResponseFiles) -> tuple[Real, float | None]:
    several, axes = len(paths) > 1, table.axes or ()
    parts, rates = [], []
    for path in paths:
        values, rate = read_variable(path, table.variable)
        check_size(f"{path} with the other files", (len(paths), *values.shape))
        if values.ndim != len(axes) - several:  # MATLAB adds and drops axes of length 1
            values = values.squeeze()
        if "sample" not in axes[several:] or not 0 <= len(axes) - several - values.ndim <= (
            path.suffix.lower() == ".mat"
        ):
            raise KeyProblem(
                "axes",
                f"{path} holds an array shaped {values.shape}. Say in 'axes' what "
                f"{'the files and then ' if several else ''}its axes stand for, as in "
                'axes = ["loudspeaker", "microphone", "sample"].',
            )
        parts.append(values.reshape(values.shape + (1,) * (len(axes) - several - values.ndim)))
        rates.append(rate)
    values = _stack(paths, parts, axes.index("sample") - 1) if several else parts[0]
    samples = _arrange(values, axes)
    if samples.shape[2] < min(samples.shape[0], 32) or samples.shape[2] < samples.shape[1]:
        raise KeyProblem(
            "axes",
            f"With these 'axes', {paths[0]} holds {samples.shape[0]} microphones and "
            f"{samples.shape[1]} loudspeakers, but only {samples.shape[2]} samples. "
            "Check their order.",
        )
    return samples, _one_rate(paths, rates)


def _sounds(paths: Sequence[Path], table: ResponseFiles) -> tuple[Real, float | None]:
    parts, rates = [], []
    for path in paths:
        with decoding(path, "sound, SOFA, MATLAB or NumPy"), soundfile.SoundFile(path) as file:
            check_size(path, (len(paths), file.channels, file.frames))
            parts.append(file.read(file.frames, dtype="float64", always_2d=True).T)
            rates.append(float(file.samplerate))
    values = _stack(paths, parts, 1)
    axes = [axis for axis in table.axes or () if axis != "sample"]
    count = table.microphone_count
    if len(paths) == 1 and len(axes) < 2 and (count or 1) == 1:
        return _arrange(values[0], [*(axes or ["loudspeaker"]), "sample"]), rates[0]
    if len(axes) < 2 and not (axes and len(paths) > 1 and values.shape[1] == 1):
        each = "each file" if len(paths) > 1 else "each run of neighbouring channels"
        raise KeyProblem(
            "axes",
            f'Add axes = ["loudspeaker", "microphone"] if {each} holds one loudspeaker, or '
            'axes = ["microphone", "loudspeaker"] if it holds one microphone.',
        )
    if len(paths) == 1:
        if count is None or values.shape[1] % count:
            raise KeyProblem(
                "microphone_count",
                f"{paths[0]} has {values.shape[1]} channels. Give a 'microphone_count' that "
                "divides them evenly.",
            )
        split = (count, -1) if axes[0] == "microphone" else (-1, count)
        values = values.reshape(*split, values.shape[2])
    axes += [axis for axis in _AXES if axis not in axes]
    return _arrange(values, axes), _one_rate(paths, rates)


def _sofa(paths: Sequence[Path], axes: Sequence[str] | None) -> tuple[Real, float, Real | None]:
    if len(paths) > 1:
        raise KeyProblem("file", "A zone takes one SOFA file. Give each file a zone of its own.")
    with open_sofa(paths[0]) as sofa:
        samples, rate = sofa.impulse_responses(), sofa.sample_rate()
        if axes is not None:
            if samples.shape[2] > 1 or len(axes) < 2 or "sample" in axes[:2]:
                raise KeyProblem(
                    "axes",
                    "For a SOFA file with one emitter, 'axes' says what its measurements and its "
                    "receivers stand for. Name those two, or remove it.",
                )
            return _arrange(samples[:, :, 0], [*axes[:2], "sample"]), rate, None
        samples, places = sort_channels(sofa, samples)
    return samples, rate, places
