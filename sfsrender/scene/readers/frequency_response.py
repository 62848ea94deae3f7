"""A loudspeaker's response: FRD text, as from REW, ARTA or VituixCAD, or an impulse response."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft

from sfsrender.base import limits
from sfsrender.base.arrays import Real, gain_db
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.base.files import require_file
from sfsrender.base.text import read_text
from sfsrender.dsp.wrapped_phase import can_follow
from sfsrender.scene.loudspeaker_data import PHASE_TRUSTED_DB, FrequencyResponse
from sfsrender.scene.readers.binary import check_size, decoding
from sfsrender.scene.readers.response_table import read_response_table
from sfsrender.scene.readers.rew_impulse import read_rew_impulse

_log = logging.getLogger(__name__)

_SOUND_SUFFIXES = (".wav", ".flac", ".aif", ".aiff", ".w64", ".caf")
_REW_IMPULSE = re.compile(r"//\s*sample interval", re.IGNORECASE)
_PADDING = 4  # times the length of an impulse response, so that its phase can be followed


def read_frequency_response(path: Path) -> FrequencyResponse:
    """Rows of hertz, dB and optionally degrees; or one impulse response, as sound or text."""
    return read_frequency_responses([path])[0]


def read_frequency_responses(paths: Sequence[Path]) -> list[FrequencyResponse]:
    """Several at once, with one warning for all whose phase cannot be followed."""
    responses = [_read(path) for path in paths]
    if lost := [path for path, r in zip(paths, responses, strict=True) if not _has_clear_phase(r)]:
        _log.warning(
            "%s%s: the phase changes too much between frequencies to be followed, so the contrast "
            "may be far below the prediction. Export it with 12 or more points an octave, with "
            "the room windowed out and the delay removed, or leave the phase out.",
            lost[0],
            f" and {counted(len(lost) - 1, 'other file')}" if lost[1:] else "",
        )
    return responses


def _has_clear_phase(response: FrequencyResponse) -> bool:
    if response.phases_degrees is None:
        return True
    above_trusted = response.levels_db - response.levels_db.max() - PHASE_TRUSTED_DB
    trust = 10 ** (np.minimum(above_trusted, 0) / 10)
    return can_follow(response.frequencies, np.radians(response.phases_degrees), trust)


def _read(path: Path) -> FrequencyResponse:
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
