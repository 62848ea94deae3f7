"""What the browser needs to play any point on headphones: music, and the filters to the ears."""

import base64
import io
from functools import cache, lru_cache
from typing import Any

import numpy as np
import soundfile
import soxr

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples, from_db, power_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.evaluation.field import responses
from sfsrender.evaluation.field.maps import target_level
from sfsrender.evaluation.frequencies import playing_band
from sfsrender.evaluation.listening.preview import ear_bank
from sfsrender.evaluation.scoring.heard import SYSTEMS
from sfsrender.scene.checks import Vector
from sfsrender.scene.setup import Setup, bright_zones
from sfsrender.studio.choice import Choice
from sfsrender.studio.design.designs import Design
from sfsrender.studio.sound.error_level import with_errors
from sfsrender.studio.sound.tracks import demo_music
from sfsrender.synthesis.from_driving import bank_from_driving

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
    if any(zone.responses and zone.name == selected for zone in setup.zones):
        return str(selected)
    return position if setup.loudspeakers else bright_zones(setup)[0].name


def ears(
    design: Design,
    system: str,
    place: Vector | str,
    facing: float,
    choice: Choice,
    channels: int,
    progress: Progress,
) -> dict[str, Any]:
    """A left and a right filter for each channel, scaled so that the bright zone's level is 1.

    The audio plays as the chosen programme. If all are heard ``together``, audio with a channel
    for each feeds each its own, and any other feeds them all alike.

    Args:
        system: One of ``SYSTEMS``: the design itself, or a baseline.
    """
    programme = choice.input_of(design.bank)
    if programme is None:
        raise SfsrenderError(f"That design has no programme '{choice.name}'.")
    inputs = list(range(design.bank.inputs)) if choice.together else [programme]
    if system != SYSTEMS[0]:
        design.heard(progress)
    played = design.bank if system == SYSTEMS[0] else _baseline(design, system)
    bank = ear_bank(design.model, played, place, facing, progress=progress)
    if not isinstance(place, str):
        bank = with_errors(bank, design.model, played, place, progress)
    frequencies = design.typical_frequencies(inputs[0], _FREQUENCIES)
    target = max(target_level(design.model, index, frequencies).mean() for index in inputs)
    powers = np.abs(responses.driving(bank, frequencies)[:, :, inputs]) ** 2
    level = float(power_db(powers.sum(axis=2).mean() / target))
    excess = max(level - _LOUDEST_DB, 0)
    filters = bank.filters[inputs] * from_db(-excess) / np.sqrt(target)
    if channels != len(inputs):
        filters = filters.sum(axis=0, keepdims=True)
    pairs = [[_encoded(taps, bank.sample_rate) for taps in pair] for pair in filters]
    return {
        "pairs": pairs,
        "level": level,
        "unit": f"dB{design.weighting}",
        "reduced": excess > 0,
        "zone": place if isinstance(place, str) else None,
    }


@lru_cache(maxsize=1)  # a drag asks for the same one again and again
def _baseline(design: Design, system: str) -> FilterBank:
    bank, heard = design.bank, design.heard(no_progress)
    frequencies = np.arange(1.0, bank.taps // 2) * (bank.sample_rate / bank.taps)
    low, high = playing_band(design.model, bank.sample_rate)
    frequencies = frequencies[(frequencies >= low) & (frequencies <= high)]
    signals = [heard.driving(system, index, frequencies) for index in range(bank.inputs)]
    return bank_from_driving(frequencies, signals, bank.sample_rate, taps=bank.taps)


def _encoded(taps: Samples, sample_rate: int) -> str:
    if sample_rate != SAMPLE_RATE:
        taps = soxr.resample(taps, sample_rate, SAMPLE_RATE) * (sample_rate / SAMPLE_RATE)
    return base64.b64encode(taps.astype("<f4").tobytes()).decode()
