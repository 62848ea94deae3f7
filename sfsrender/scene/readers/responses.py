"""The ``responses`` table of a zone, and the files that it names."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from sfsrender.base import limits
from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import library_path, require_file
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem, Vector, key
from sfsrender.scene.measurements import MOST_STATES, TEMPERATURES, Responses
from sfsrender.scene.readers.alignment import apply_delays
from sfsrender.scene.readers.binary import check_size, decoding
from sfsrender.scene.readers.matlab_numpy import read_variable
from sfsrender.scene.readers.microphone_file import check_sensitivities, with_microphones
from sfsrender.scene.readers.rew_impulse import read_rew_impulse
from sfsrender.scene.readers.sofa import open_sofa
from sfsrender.scene.readers.sofa_channels import sort_channels
from sfsrender.scene.tables import build

_log = logging.getLogger(__name__)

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
        microphone_count: Divides the channels of one sound file, or files that hold one response
            each, into the two ``axes``.
        microphones, loudspeakers: Use only these, counted from 1, in this order.
        positions: Of the microphones that are used.
        centre: Or the middle of the zone, which then stands for each of them.
        temperature: Of the air during the measurement, in degrees Celsius.
        microphone_file: The microphones' calibration file, or one for each that is used.
        sensitivity: The input level in dBFS that 94 dB SPL gives, likewise.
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
    temperature: float | None = key(checks.number(*TEMPERATURES), None)
    microphone_file: tuple[str, ...] | None = key(_names, None)
    sensitivity: tuple[float, ...] | None = key(check_sensitivities, None)


class _Stored(NamedTuple):
    """What files hold: samples (microphones, loudspeakers, samples), and what they say of them."""

    samples: Real
    sample_rate: float | None
    start_time: float = 0.0
    positions: Real | None = None


def response_tables(value: Any) -> list[Any]:
    """A table for each measurement under the key ``responses``. A list of names is one."""
    several = isinstance(value, list) and any(isinstance(entry, dict) for entry in value)
    entries = value if several else [value]
    return [{"file": entry} if isinstance(entry, str | list) else entry for entry in entries]


def read_zone_responses(value: Any, find: Callable[[str], list[Path]]) -> list[Responses]:
    """What stands under the key ``responses``. ``find`` gives the files that a name means."""
    entries = response_tables(value)
    if len(entries) > MOST_STATES:
        raise KeyProblem(
            "responses", f"The zone lists {len(entries)} measurements. Keep at most {MOST_STATES}."
        )
    tables = [build(ResponseFiles, entry, "responses") for entry in entries]
    measurements = []
    for table in tables:
        responses = _read([path for name in table.file for path in find(name)], table)
        files = [path for name in table.microphone_file or () for path in find(name)]
        measurements.append(with_microphones(responses, files, table.sensitivity or ()))
    return measurements


def _read(paths: Sequence[Path], table: ResponseFiles) -> Responses:
    """The responses in ``paths``, which ``table.file`` led to."""
    for path in paths:
        require_file(path, "responses")
    suffix = paths[0].suffix.lower()
    is_array, is_sofa = suffix in _ARRAY_SUFFIXES, suffix == ".sofa"
    if table.variable and not is_array:
        raise KeyProblem("variable", "'variable' applies to MATLAB and NumPy files. Remove it.")
    if table.microphone_count and (is_array or is_sofa):
        raise KeyProblem(
            "microphone_count", "'microphone_count' applies to sound and text files. Remove it."
        )
    read = _sofa if is_sofa else _arrays if is_array else _texts if suffix == ".txt" else _sounds
    samples, rate, start_time, places = read(paths, table)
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
        temperature=table.temperature,
        start_time=start_time or None,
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


def _arrays(paths: Sequence[Path], table: ResponseFiles) -> _Stored:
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
    return _Stored(samples, _one_rate(paths, rates))


def _sounds(paths: Sequence[Path], table: ResponseFiles) -> _Stored:
    parts, rates = [], []
    for path in paths:
        kind = "sound, SOFA, MATLAB or NumPy"
        with decoding(path, kind), soundfile.SoundFile(library_path(path)) as file:
            check_size(path, (len(paths), file.channels, file.frames))
            parts.append(file.read(file.frames, dtype="float64", always_2d=True).T)
            rates.append(float(file.samplerate))
    return _Stored(_sort_tracks(paths[0], _stack(paths, parts, 1), table), _one_rate(paths, rates))


def _texts(paths: Sequence[Path], table: ResponseFiles) -> _Stored:
    files = [read_rew_impulse(path) for path in paths]
    if untimed := [path for path, file in zip(paths, files, strict=True) if not file.timed]:
        _log.warning(
            "%s was measured with no timing reference, so the delays between the loudspeakers are "
            "lost and the filters will be wrong. In REW, measure with a loopback or an acoustic "
            "timing reference.",
            untimed[0],
        )
    _one_rate(paths, [file.sample_rate for file in files])
    rate, starts = files[0].sample_rate, np.array([[file.start_time] for file in files])
    values = _stack(paths, [file.samples[np.newaxis] for file in files], 1)
    values, start = apply_delays(paths[0], values, starts * rate)
    return _Stored(_sort_tracks(paths[0], values, table), rate, start / rate)


def _sort_tracks(first: Path, values: Real, table: ResponseFiles) -> Real:
    """From (files, channels, samples) to (microphones, loudspeakers, samples)."""
    files, channels, length = values.shape
    axes, count = [axis for axis in table.axes or () if axis != "sample"], table.microphone_count
    is_row = files == 1 or channels == 1
    if is_row and len(axes) < 2 and (count or 1) == 1:
        return _arrange(values.reshape(-1, length), [*(axes or ["loudspeaker"]), "sample"])
    tracks = "channels" if files == 1 else "files"
    if len(axes) < 2:
        each = f"each run of neighbouring {tracks}" if is_row else "each file"
        raise KeyProblem(
            "axes",
            f'Add axes = ["loudspeaker", "microphone"] if {each} holds one loudspeaker, or '
            'axes = ["microphone", "loudspeaker"] if it holds one microphone.',
        )
    if count and not is_row:
        raise KeyProblem(
            "microphone_count",
            "'microphone_count' applies to a single file, or to files of one channel. Remove it.",
        )
    if files == 1 or count:
        if count is None or files * channels % count:
            holder = f"{first} has" if files == 1 else "There are"
            raise KeyProblem(
                "microphone_count",
                f"{holder} {files * channels} {tracks}. Give a 'microphone_count' that divides "
                "them evenly.",
            )
        values = values.reshape(*((count, -1) if axes[0] == "microphone" else (-1, count)), length)
    return _arrange(values, [*axes, "sample"])


def _sofa(paths: Sequence[Path], table: ResponseFiles) -> _Stored:
    if len(paths) > 1:
        raise KeyProblem(
            "file",
            "A measurement takes one SOFA file. For several measurements of the zone, write "
            'responses = [{ file = "a.sofa" }, { file = "b.sofa" }].',
        )
    axes = table.axes
    with open_sofa(paths[0]) as sofa:
        (samples, start), rate = sofa.timed_responses(), sofa.sample_rate()
        if axes is not None:
            if samples.shape[2] > 1 or len(axes) < 2 or "sample" in axes[:2]:
                raise KeyProblem(
                    "axes",
                    "For a SOFA file with one emitter, 'axes' says what its measurements and its "
                    "receivers stand for. Name those two, or remove it.",
                )
            return _Stored(_arrange(samples[:, :, 0], [*axes[:2], "sample"]), rate, start / rate)
        samples, places = sort_channels(sofa, samples)
    return _Stored(samples, rate, start / rate, places)
