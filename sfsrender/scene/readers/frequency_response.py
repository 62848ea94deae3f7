"""A loudspeaker's response: FRD text, as from REW, ARTA or VituixCAD, or an impulse response."""

import re
from pathlib import Path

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
from sfsrender.scene.readers.response_table import read_response_table
from sfsrender.scene.readers.rew_impulse import read_rew_impulse

_SOUND_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".w64", ".caf")
_REW_IMPULSE = re.compile(r"//\s*sample interval", re.IGNORECASE)
_PADDING = 4  # times the length of an impulse response, so that its phase can be followed


def read_frequency_response(path: Path) -> FrequencyResponse:
    """Rows of hertz, dB and optionally degrees; or one impulse response, as sound or text."""
    if path.suffix.lower() in _SOUND_SUFFIXES:
        columns = _spectrum(path, *_sound(path))
    elif _REW_IMPULSE.search(text := read_text(path, "frequency response")):
        impulse = read_rew_impulse(path)
        columns = _spectrum(path, impulse.samples[:, np.newaxis], impulse.sample_rate)
    else:
        columns = read_response_table(path, text)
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
