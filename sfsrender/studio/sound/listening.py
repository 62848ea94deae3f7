"""What the browser needs to play any point on headphones: music, and the filters to the ears."""

import base64
import io
from functools import cache
from typing import Any

import numpy as np
import soundfile
import soxr

from sfsrender.base.arrays import Samples, from_db, power_db
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.field.maps import target_level
from sfsrender.evaluation.listening.preview import ear_bank
from sfsrender.scene.checks import Vector
from sfsrender.scene.setup import Setup, bright_zones
from sfsrender.studio.design.designs import Design
from sfsrender.studio.sound.output import demo_music

SAMPLE_RATE = 48000  # of the page's audio
_FREQUENCIES = 200  # over which the level is averaged
_LOUDEST_DB = 9.0  # over the bright zone; close to a loudspeaker, the true level would hurt


@cache
def music_file() -> bytes:
    file = io.BytesIO()
    soundfile.write(file, demo_music(SAMPLE_RATE), SAMPLE_RATE, "PCM_16", format="WAV")
    return file.getvalue()


def place_of(setup: Setup, position: Vector, selected: Any) -> Vector | str:
    """A measured zone is heard at its microphones, if it is ``selected`` or all that is known."""
    measured = {f"zones/{n}": zone.name for n, zone in enumerate(setup.zones) if zone.responses}
    if isinstance(selected, str) and selected in measured:
        return measured[selected]
    return position if setup.loudspeakers else bright_zones(setup)[0].name


def ears(
    design: Design, place: Vector | str, facing: float, programme: int, channels: int
) -> dict[str, Any]:
    """A left and a right filter for each channel, scaled so that the bright zone's level is 1.

    Audio with a channel for each input feeds them all. Any other plays as one ``programme``.
    """
    bank = ear_bank(design.setup, design.bank, place, facing)
    inputs = list(range(bank.inputs)) if channels == bank.inputs else [programme % bank.inputs]
    frequencies = design.typical_frequencies(inputs[0], _FREQUENCIES)
    target = max(target_level(design.model, index, frequencies).mean() for index in inputs)
    powers = np.abs(responses.driving(bank, frequencies)[:, :, inputs]) ** 2
    level = float(power_db(powers.sum(axis=2).mean() / target))
    excess = max(level - _LOUDEST_DB, 0)
    filters = bank.filters[inputs] * from_db(-excess) / np.sqrt(target)
    pairs = [[_encoded(taps, bank.sample_rate) for taps in pair] for pair in filters]
    return {
        "pairs": pairs,
        "level": level,
        "unit": f"dB{design.weighting}",
        "reduced": excess > 0,
        "zone": place if isinstance(place, str) else None,
    }


def _encoded(taps: Samples, sample_rate: int) -> str:
    if sample_rate != SAMPLE_RATE:
        taps = soxr.resample(taps, sample_rate, SAMPLE_RATE) * (sample_rate / SAMPLE_RATE)
    return base64.b64encode(taps.astype("<f4").tobytes()).decode()
