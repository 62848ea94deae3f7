"""A loudspeaker's response: FRD text, as from REW, ARTA or VituixCAD, or an impulse response."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import fft

from sfsrender.base import limits
from sfsrender.base.arrays import Real, gain_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import require_file
from sfsrender.base.text import read_text
from sfsrender.scene.loudspeaker_data import FrequencyResponse
from sfsrender.scene.readers.binary import check_size, decoding
from sfsrender.scene.readers.layout_values import as_number
from sfsrender.scene.readers.rew_impulse import read_rew_impulse

_SOUND_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".w64", ".caf")
_REMARK = re.compile(r"\s*\"?(\*|#(?!N/A|[A-Z/0]+[!?])|%|//|;\s*[^\W\d])")
# In order of preference: the first two never occur within a number.
_SEPARATORS = (r"\s*[;|]\s*", r" *\t\s*", r",?\s+", r"\s*,\s*")
_REW_IMPULSE = re.compile(r"//\s*sample interval", re.IGNORECASE)
_LONGEST_LINE = 4096
_PADDING = 4  # times the length of an impulse response, so that its phase can be followed
_COLUMNS = {
    "frequency": r"freq|hz|^f$",
    "phase": r"pha|deg|°|\brad",
    "level": r"spl|db|mag|level|ampl|gain|pegel",
}


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_frequency_response(path: Path) -> FrequencyResponse:
    """Rows of hertz, dB and optionally degrees; or one impulse response, as sound or text."""
    if path.suffix.lower() in _SOUND_SUFFIXES:
        columns = _spectrum(path, *_sound(path))
    elif _REW_IMPULSE.search(text := read_text(path, "frequency response")):
        impulse = read_rew_impulse(path)
        columns = _spectrum(path, impulse.samples[:, np.newaxis], impulse.sample_rate)
    else:
        columns = _table(path, text)
    # Programs that know no phase write a column of zeros.
    phases = columns[2] if len(columns) > 2 and columns[2].any() else None
    try:
        return FrequencyResponse(
            frequencies=columns[0], levels_db=columns[1], phases_degrees=phases
        )
    except SfsrenderError as error:
        raise SfsrenderError(f"{path}: {error}") from None


def _sound(path: Path) -> tuple[Real, float]:
    require_file(path, "impulse response")
    with decoding(path, "sound"), soundfile.SoundFile(path) as file:
        check_size(path, (_PADDING, file.channels, file.frames))
        return file.read(dtype="float64", always_2d=True), file.samplerate


def _spectrum(path: Path, samples: Real, rate: float) -> Real:
    """Hertz, dB and degrees of ``samples`` (samples, channels)."""
    if (samples != samples[:, :1]).any() or not np.isfinite(samples).all() or not samples.any():
        raise SfsrenderError(
            f"{path} must hold one impulse response, finite and not silent. "
            "Export it with a single channel."
        )
    samples = samples[:, 0]
    size = fft.next_fast_len(
        max(_PADDING * len(samples), min(int(rate), limits.SAMPLE_RATES[1]) // 4), real=True
    )
    centred = np.roll(np.pad(samples, (0, size - len(samples))), -np.abs(samples).argmax())
    spectrum = fft.rfft(centred / np.abs(samples).max())[1:]
    frequencies = fft.rfftfreq(size, 1 / rate)[1:]
    return np.array([frequencies, gain_db(spectrum), np.angle(spectrum, deg=True)])


def _table(path: Path, text: str) -> Real:
    """Two or three columns, in rising order of frequency."""
    lines = [
        (number, line.replace("\u00a0", " "))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t;,|"\u00a0')
    ]
    rows = _split([(n, line) for n, line in lines if not _REMARK.match(line)])
    first = next((index for index, row in enumerate(rows) if _has_numbers(row)), None)
    if first is None or any(len(line) > _LONGEST_LINE for _, line in lines):
        raise SfsrenderError(
            f"{path} holds no frequency response. Give rows of hertz, dB and optionally degrees, "
            "or an impulse response as a WAV file."
        )
    while first and _is_damaged(rows[first - 1], len(rows[first].cells)):
        first -= 1
    rows = rows[first:]
    above = [line for number, line in lines if number < rows[0].line]
    order, scales = _layout(path, above[-2:], rows[0])
    values = np.array([_numbers(path, row, order, len(rows[0].cells)) for row in rows]) * scales
    _check_decimal_marks(path, rows)
    values = np.unique(values[values[:, 0] != 0], axis=0)
    if (repeated := values[1:, 0][np.diff(values[:, 0]) == 0]).size:
        raise SfsrenderError(
            f"{path} gives {repeated[0]:g} Hz twice, with different values. "
            "Keep one measurement in each file, with the frequency in the first column."
        )
    return values.T


def _split(lines: list[tuple[int, str]]) -> list[_Row]:
    """With the separator that gives the most rows of plain numbers."""

    def cells(line: str, separator: str) -> list[str]:
        line = line[:_LONGEST_LINE].strip(" ").rstrip(" \t;,|")
        line = line.lstrip() if separator == _SEPARATORS[2] else line
        quoted = re.findall(r'"([^"]*)"', line) if re.fullmatch(r'("[^"]*"\W?\s*)+', line) else []
        return quoted or [cell.strip(' "') for cell in re.split(separator, line)]

    def fit(separator: str) -> int:
        return sum(_has_numbers(_Row(n, cells(line, separator))) for n, line in lines[-200:])

    best = max(_SEPARATORS, key=fit)
    return [_Row(number, cells(line, best)) for number, line in lines]


def _has_numbers(row: _Row) -> bool:
    """Whether a row is data. A title may hold numbers, but does not consist mostly of them."""
    count = sum(as_number(cell) is not None for cell in row.cells)
    return count > 1 and 3 * count >= 2 * len(row.cells)


def _is_damaged(row: _Row, width: int) -> bool:
    """Whether a row above the data is one of them with a value missing, and not a title."""
    return len(row.cells) == width and any(as_number(cell) is not None for cell in row.cells[:2])


def _layout(path: Path, above: list[str], first: _Row) -> tuple[list[int], list[float]]:
    """Which columns hold hertz, dB and degrees, and the factors that bring them to those units."""
    width = len(first.cells)
    for line in reversed(above):
        line = line.lower().strip(' *#%/"')
        # A unit in brackets belongs to the word before it.
        splits = (re.split(s, re.sub(r"\s+(?=[(\[])", "", line)) for s in (r"[;|\t,]", r"\s+"))
        titles = next((titles for titles in splits if len(titles) == width), [])
        names = [next((n for n, p in _COLUMNS.items() if re.search(p, t)), None) for t in titles]
        if re.search(r"\bohm|Ω|\breal\b|\bimag|\(pa\)", line, re.IGNORECASE) and titles:
            raise SfsrenderError(f"{path} does not give levels in dB. Export the sound level.")
        if names.count("frequency") == 1 and names.count("level") == 1:
            order = [names.index(n) for n in ("frequency", "level", "phase") if n in names]
            units = [titles[index] for index in order]
            scales = [1000.0 if "khz" in units[0] else 1.0, 1.0]
            return order, scales + [180 / np.pi if "rad" in unit else 1.0 for unit in units[2:]]
    if width > 3:
        raise SfsrenderError(
            f"{path}, line {first.line}: {width} values, where hertz, dB and degrees are expected. "
            "Keep one measurement in each file; with commas between columns, use decimal points."
        )
    return list(range(width)), [1.0] * width


def _numbers(path: Path, row: _Row, order: list[int], width: int) -> list[float]:
    if len(row.cells) != width:
        raise SfsrenderError(
            f"{path}, line {row.line}: {len(row.cells)} values, where the rows above have {width}. "
            "Correct the row, or begin a remark with *."
        )
    values = [as_number(row.cells[index]) for index in order]
    for index, value in zip(order, values, strict=True):
        if value is None or not np.isfinite(value):
            raise SfsrenderError(
                f"{path}, line {row.line}: '{row.cells[index][:40]}' is not a plain number. "
                "Correct it, or remove the row."
            )
    return [value for value in values if value is not None]


def _check_decimal_marks(path: Path, rows: list[_Row]) -> None:
    """With both marks in use, one of them may stand between thousands."""
    lines = [
        next((row.line for row in rows if any(mark in cell for cell in row.cells)), None)
        for mark in ".,"
    ]
    if lines[0] and lines[1]:
        raise SfsrenderError(
            f"{path}, line {max(lines[0], lines[1])}: the numbers have both points and commas. "
            "Use one decimal mark, and nothing between thousands."
        )
