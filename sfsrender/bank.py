"""The filter bank: all that the offline and the real-time stage share."""

import hashlib
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from sfsrender.base import limits
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, check_output, replacing, require_file, write_error
from sfsrender.base.locks import locked
from sfsrender.base.memory import require_memory
from sfsrender.base.text import read_text

FORMAT = "sfsrender-bank"
FORMAT_VERSION = 1
_RECORDS = ("setup", "processor")  # tables that a bank keeps without reading them


@dataclass(frozen=True, eq=False)
class FilterBank:
    """One FIR filter from each input to each loudspeaker.

    Attributes:
        filters: Taps, shaped (inputs, loudspeakers, taps). Kept as a read-only float32 copy.
        sample_rate: Hertz.
        delay: Samples from an input to the main peak of the loudspeaker signals.
        setup: The setup that made the bank, as the tables of a setup file, or None.
        processor: For a bank that was designed for a processor, each channel's settings there.
    """

    filters: Samples = field(repr=False)
    sample_rate: int
    _: KW_ONLY
    delay: int = 0
    setup: Mapping[str, Any] | None = field(default=None, repr=False)
    processor: Mapping[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        try:
            with np.errstate(over="ignore"):
                filters = np.asarray(self.filters).astype("<f4", order="C", casting="same_kind")
        except (TypeError, ValueError):
            raise SfsrenderError("Filter taps must be an array of real numbers.") from None
        if filters.ndim != 3:
            raise SfsrenderError(
                f"Filters must be shaped (inputs, loudspeakers, taps), not {filters.shape}."
            )
        _check_size(filters.shape[0] * filters.shape[1], filters.shape[2], "The bank")
        if not np.isfinite(filters).all():
            raise SfsrenderError("The bank holds NaN or infinite taps. Design or export it again.")
        low, high = limits.SAMPLE_RATES
        if not _is_whole(self.sample_rate, low, high):
            raise SfsrenderError(
                f"The bank's sample rate is {self.sample_rate!r}. "
                f"Use a whole number of hertz from {low} to {high}."
            )
        if not _is_whole(self.delay, 0, filters.shape[2]):
            raise SfsrenderError(
                f"The bank's delay is {self.delay!r}. Give whole samples within the filters."
            )
        if not isinstance(self.setup, Mapping | None):
            raise SfsrenderError("A bank's 'setup' is a dict of a setup file's tables, or None.")
        if not isinstance(self.processor, Mapping | None):
            raise SfsrenderError("A bank's 'processor' is a dict of its settings, or None.")
        filters.flags.writeable = False
        object.__setattr__(self, "filters", filters)
        object.__setattr__(self, "sample_rate", int(self.sample_rate))
        object.__setattr__(self, "delay", int(self.delay))

    @property
    def inputs(self) -> int:
        return self.filters.shape[0]

    @property
    def loudspeakers(self) -> int:
        return self.filters.shape[1]

    @property
    def taps(self) -> int:
        return self.filters.shape[2]

    @cached_property
    def safe_gain(self) -> float:
        """The largest factor, up to 1, at which no input within full scale can clip an output."""
        worst = np.abs(self.filters).sum(axis=(0, 2), dtype=np.float64).max()
        return 1 / max(float(worst), 1.0)

    def save(self, path: PathLike) -> None:
        """Write ``path``, a float32 WAV, and the JSON beside it.

        A failure keeps the old pair. Simultaneous saves take turns, and the last one stands.
        """
        # libsndfile stamps float files with the time; SciPy gives the same bytes every time.
        from scipy.io import wavfile

        path = check_bank_output(path)
        frames = self.filters.reshape(-1, self.taps)
        description = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "sample_rate": self.sample_rate,
            "inputs": self.inputs,
            "loudspeakers": self.loudspeakers,
            "taps": self.taps,
            "delay": self.delay,
            "safe_gain": self.safe_gain,
            "checksum": _checksum(frames),
            "setup": None if self.setup is None else dict(self.setup),
        }
        if self.processor is not None:
            description["processor"] = dict(self.processor)
        try:
            text = json.dumps(description, indent=2, ensure_ascii=False) + "\n"
        except (TypeError, ValueError) as error:
            raise SfsrenderError(
                f"The bank's 'setup' or 'processor' cannot be saved: {error}. "
                "Use plain numbers, text and lists."
            ) from None
        sidecar, pending = _sidecar(path), _pending(path)
        # Two files cannot change at once. The new JSON first waits under a name that `load`
        # knows, so a kill at any point leaves a WAV with a JSON that matches it.
        try:
            with locked(sidecar):
                _settle(path)
                try:
                    with replacing(path) as partial_wav:
                        wavfile.write(partial_wav, self.sample_rate, frames.T)
                        with replacing(pending) as partial_json:
                            partial_json.write_text(text, encoding="utf-8")
                    pending.replace(sidecar)
                finally:
                    _settle(path)
        except OSError as error:
            raise write_error(path, error) from None

    @classmethod
    def load(cls, path: PathLike) -> "FilterBank":
        """Read a bank. A sound file with no JSON beside it is a bank with one input."""
        path = require_file(path, "filter bank")
        with suppress(SfsrenderError):
            return cls._read(path)
        with locked(_sidecar(path)):  # a save may have come between reading the WAV and the JSON
            return cls._read(path)

    @classmethod
    def _read(cls, path: Path) -> "FilterBank":
        frames, rate = _read_frames(path)
        description = _matching_pending(path, frames)
        if description is None and _sidecar(path).exists():
            description = _read_description(_sidecar(path))
            _check_agreement(path, description, frames, rate)
        try:
            if description is None:
                peak = int(np.abs(frames).max(axis=0).argmax())
                return cls(frames[np.newaxis], rate, delay=peak)
            filters = frames.reshape(description["inputs"], description["loudspeakers"], -1)
            records = {key: description.get(key) for key in _RECORDS}
            return cls(filters, rate, delay=description["delay"], **records)
        except SfsrenderError as error:
            raise SfsrenderError(f"{path}: {error}") from None


def bank_files(path: PathLike) -> tuple[Path, Path]:
    """The WAV and the JSON of the bank at ``path``."""
    return Path(path), _sidecar(Path(path))


def check_bank_output(path: PathLike, inputs: tuple[PathLike, ...] = ()) -> Path:
    """``path``, if a bank can go there without replacing ``inputs`` or an unrelated JSON."""
    path = check_output(path, inputs)
    if path.suffix.lower() != ".wav":
        raise SfsrenderError(f"A filter bank is a WAV file. Name it {path.stem}.wav.")
    sidecar = check_output(_sidecar(path), inputs)
    if sidecar.exists() and not (path.exists() and sidecar.stat().st_size == 0):
        with sidecar.open("rb") as file:
            if FORMAT.encode() not in file.read(limits.TEXT_BYTES).replace(b"\0", b""):
                raise SfsrenderError(
                    f"Saving {path} would replace {sidecar}, which does not describe a filter "
                    "bank. Choose another name, or move that file."
                )
    return path


def _sidecar(path: Path) -> Path:
    return path.resolve().with_suffix(".json") if path.is_symlink() else path.with_suffix(".json")


def _pending(path: Path) -> Path:
    sidecar = _sidecar(path)
    return sidecar.with_name(f".{sidecar.name}.new")


def _matching_pending(path: Path, frames: Samples) -> dict[str, Any] | None:
    """The JSON of a save that has replaced the WAV and got no further."""
    try:
        description = _read_description(_pending(path))
    except (SfsrenderError, OSError):
        return None
    return description if description["checksum"] == _checksum(frames) else None


def _settle(path: Path) -> None:
    """Finish or undo a save that was cut short."""
    if not _pending(path).exists():
        return
    try:
        finished = _matching_pending(path, _read_frames(path)[0]) is not None
    except SfsrenderError:
        finished = False
    if finished:
        _pending(path).replace(_sidecar(path))
    else:
        _pending(path).unlink()


def _checksum(frames: Samples) -> str:
    return "sha256:" + hashlib.sha256(np.ascontiguousarray(frames, "<f4").data).hexdigest()


def _is_whole(value: Any, low: int, high: int) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    number: Any = value
    return bool(low <= number <= high and number == math.floor(number))


def _check_size(filters: int, taps: int, name: object) -> None:
    if not 1 <= filters <= limits.FILTERS or not 1 <= taps <= limits.TAPS:
        raise SfsrenderError(
            f"{name} has {filters} filters of {taps} taps. A filter bank holds 1 to "
            f"{limits.FILTERS} filters of 1 to {limits.TAPS} taps. Check that it is a bank."
        )


def _read_frames(path: Path) -> tuple[Samples, int]:
    """Samples shaped (channels, taps), and their rate."""
    try:
        with soundfile.SoundFile(path) as file:
            _check_size(file.channels, file.frames, path)
            size = 12 * file.channels * file.frames
            require_memory(size, f"The bank {path}", "Use shorter filters.")
            frames = file.read(file.frames, dtype="float32", always_2d=True).T
            _check_size(len(frames), frames.shape[1], path)
            return frames, file.samplerate
    except (soundfile.SoundFileError, TypeError):  # TypeError: a raw file, which has no header
        raise SfsrenderError(
            f"{path} is not a readable WAV file. Name a bank that 'sfsrender design' wrote."
        ) from None


def _read_description(path: Path) -> dict[str, Any]:
    fix = "Design the bank again, or remove the JSON to use the WAV as a one-input bank."
    try:
        description = json.loads(read_text(path, "bank description"))
    except (ValueError, RecursionError) as error:
        raise SfsrenderError(f"{path} is not valid JSON ({error}). {fix}") from None
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        raise SfsrenderError(f"{path} does not describe a filter bank. {fix}")
    version = description.get("format_version")
    if _is_whole(version, FORMAT_VERSION + 1, 1 << 30):
        raise SfsrenderError(
            f"{path} has bank format version {version}, and this sfsrender reads up to version "
            f"{FORMAT_VERSION}. Upgrade sfsrender."
        )
    counts = ("format_version", "sample_rate", "inputs", "loudspeakers", "taps", "delay")
    sound = {
        key: type(description.get(key)) is int and description[key] >= (0 if key == "delay" else 1)
        for key in counts
    }
    sound["checksum"] = isinstance(description.get("checksum"), str)
    sound |= {key: isinstance(description.get(key), dict | None) for key in _RECORDS}
    for key, is_sound in sound.items():
        if not is_sound:
            raise SfsrenderError(f"{path}: '{key}' is missing or damaged. {fix}")
    return description


def _check_agreement(path: Path, description: dict[str, Any], frames: Samples, rate: int) -> None:
    stated_and_found = {
        "channel count": (description["inputs"] * description["loudspeakers"], len(frames)),
        "length": (description["taps"], frames.shape[1]),
        "sample rate": (description["sample_rate"], rate),
        "checksum": (description["checksum"], _checksum(frames)),
    }
    for name, (stated, found) in stated_and_found.items():
        if stated != found:
            raise SfsrenderError(
                f"{path} and {_sidecar(path).name} disagree on the {name}, so one has been "
                "changed or damaged. Design the bank again, or remove the JSON to use the WAV "
                "as a one-input bank."
            )
