"""A microphone's calibration file and sensitivity, and responses corrected for them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from sfsrender.base import limits
from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.scene import checks
from sfsrender.scene.checks import KeyProblem
from sfsrender.scene.loudspeaker_data import FrequencyResponse
from sfsrender.scene.measurements import Responses
from sfsrender.scene.readers.frequency_response import read_frequency_response

_CALIBRATOR_SPL = 94.0  # one pascal, at which sensitivities are quoted
_REFERENCE = 1000.0  # hertz, likewise
_ABSOLUTE_DB = 10.0  # a file that is further from 0 dB there holds absolute levels
_MOST_CORRECTION_DB = 20.0  # more would only raise the noise
_FLAT_BAND, _FLAT_DB = (200.0, 4000.0), 12.0  # no measuring microphone varies more within that
_RINGING = 0.1  # seconds for which a correction of the deepest bass lasts


def check_sensitivities(value: Any) -> tuple[float, ...]:
    values = [value] if checks.is_number(value) else value
    level = checks.number(-100, 0, "dBFS at 94 dB SPL")
    return checks.list_of(level, "levels", limits.CONTROL_POINTS)(values)


def read_microphone_file(path: Path) -> FrequencyResponse:
    """Rows of hertz and the microphone's own deviation in dB, under any titles.

    A sensitivity in a title is not used. What it means for the recorded level depends on gains
    that the file does not know.
    """
    response = read_frequency_response(path)
    frequencies, levels = response.frequencies, response.levels_db
    middle = np.interp(np.geomspace(*_FLAT_BAND, 50), frequencies, levels)
    if np.ptp(middle) > _FLAT_DB:
        raise SfsrenderError(
            f"{path} varies by {np.ptp(middle):.0f} dB from {_FLAT_BAND[0]:g} to "
            f"{_FLAT_BAND[1]:g} Hz, which no measuring microphone does. Name the microphone's "
            "calibration file."
        )
    reference = float(np.interp(_REFERENCE, frequencies, levels))
    offset = reference if abs(reference) > _ABSOLUTE_DB else 0.0
    return FrequencyResponse(frequencies=frequencies, levels_db=levels - offset)


def with_microphones(
    responses: Responses, files: Sequence[Path], sensitivities: Sequence[float]
) -> Responses:
    """As flat microphones of the first one's sensitivity would have recorded them."""
    for name, given in (("microphone_file", files), ("sensitivity", sensitivities)):
        if len(given) not in (0, 1, responses.microphones):
            raise KeyProblem(
                name,
                f"'{name}' has {len(given)} entries for "
                f"{counted(responses.microphones, 'microphone')}. Give one for all, or one each.",
            )
    if files:
        responses = replace(responses, samples=_equalised(responses, files))
    if sensitivities:
        gains = 10 ** ((sensitivities[0] - np.array(sensitivities)) / 20)
        samples = responses.samples * gains[:, np.newaxis, np.newaxis]
        level = _CALIBRATOR_SPL - sensitivities[0]
        responses = replace(responses, samples=samples, full_scale_spl=level)
    return responses


def _equalised(responses: Responses, files: Sequence[Path]) -> Real:
    length, rate = responses.samples.shape[2], responses.sample_rate
    size = 2 * fft.next_fast_len(length + round(_RINGING * rate), real=True)
    inverses = {path: _inverse(read_microphone_file(path), size, rate) for path in set(files)}
    result = np.empty_like(responses.samples)
    for index, samples in enumerate(responses.samples):
        inverse = inverses[files[index % len(files)]]
        result[index] = fft.irfft(fft.rfft(samples, size) * inverse, size)[:, :length]
    return result


def _inverse(microphone: FrequencyResponse, size: int, sample_rate: float) -> Complex:
    """At the bins of a real FFT. It has minimum phase, as a pressure microphone does."""
    hertz = fft.rfftfreq(size, 1 / sample_rate).clip(microphone.frequencies[0])
    levels = np.interp(np.log(hertz), np.log(microphone.frequencies), microphone.levels_db)
    cepstrum = fft.irfft(-levels.clip(-_MOST_CORRECTION_DB) * np.log(10) / 20, size)
    cepstrum[1 : size // 2] *= 2
    return np.exp(fft.rfft(cepstrum[: size // 2 + 1], size))
