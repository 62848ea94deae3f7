"""An impulse response that Room EQ Wizard (REW) exported as text."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.text import read_text

_EXPORT = "Export the impulse response from REW as text, with its headers."
_MARGINS = " \t\u00a0,;\"'"  # what editors and spreadsheets put round the content of a line
_DIGITS = str.maketrans({",": ".", "\u2212": "-", "\u2013": "-"})
_RATE_ROUNDING = 1e-4  # relative; a spreadsheet may have shortened the sample interval


class RewImpulse(NamedTuple):
    """One response.

    Attributes:
        samples: At their level before any normalisation.
        start_time: Of the first sample, in seconds after the timing reference.
        timed: False if it was measured without such a reference.
    """

    samples: Real
    sample_rate: float
    start_time: float
    timed: bool


def read_rew_impulse(path: Path) -> RewImpulse:
    """Notes begin with ``*``, the header has ``number // label``, and each sample has a line."""
    lines = [line.strip(_MARGINS) for line in read_text(path, "REW export").split("\n")]
    fields: dict[str, float] = {}
    notes, first = "", len(lines)
    for index, line in enumerate(lines):
        value, _, label = line.partition("//")
        if label and not line.startswith(("*", "#")):
            name = _words(label.partition("(")[0]).replace("normaliz", "normalis")
            fields[name] = _number(path, index, value.strip(_MARGINS))
        elif fields and _is_number(line):
            first = index
            break
        else:
            notes += _words(line).replace("normaliz", "normalis") + "\n"
    if not fields.get("sample interval", 0) > 0 or "start time" not in fields:
        raise SfsrenderError(
            f"{path} is not a readable REW impulse response: it gives no sample interval and "
            f"start time. {_EXPORT}"
        )
    if "ir is the min phase" in notes:
        raise SfsrenderError(
            f"{path} holds a minimum-phase response, which lacks the delays that the filters "
            "depend on. Export the measured response."
        )
    samples = _samples(path, lines, first)
    if len(samples) != fields.get("response length", len(samples)) or not len(samples):
        raise SfsrenderError(
            f"{path} holds {len(samples)} samples, and its header says "
            f"{fields.get('response length', 0):.0f}. Export it again."
        )
    if "ir is normalised" in notes:
        if not fields.get("peak value before normalisation"):
            raise SfsrenderError(
                f"{path} is normalised and does not give its former peak, so its level is lost. "
                "Export it without normalising."
            )
        samples *= abs(fields["peak value before normalisation"])
    rate = min(1 / fields["sample interval"], 1e12)
    if abs(round(rate / 25) * 25 / rate - 1) < _RATE_ROUNDING:  # as all usual rates are
        rate = round(rate / 25) * 25.0
    return RewImpulse(samples, rate, fields["start time"], "no timing reference" not in notes)


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+", text.lower()))


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text.translate(_DIGITS)))
    except ValueError:
        return False


def _number(path: Path, index: int, text: str) -> float:
    if not _is_number(text):
        raise SfsrenderError(f"{path}, line {index + 1}: {text[:40]!r} is not a number. {_EXPORT}")
    return float(text.translate(_DIGITS))


def _samples(path: Path, lines: list[str], first: int) -> Real:
    try:
        return np.array(
            "\n".join(filter(None, lines[first:])).translate(_DIGITS).splitlines(), float
        )
    except ValueError:  # a remark among the samples, or a fault whose line must be found
        numbered = enumerate(lines[first:], first)
        return np.array([_number(path, n, line) for n, line in numbered if line[:1] not in "*#"])
