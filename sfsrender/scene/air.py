"""The air's speed of sound, and the reference for levels in it."""

import math

ZERO_CELSIUS = 273.15  # kelvin
ROOM_TEMPERATURE = 20.0  # degrees Celsius, assumed where a setup states none
REFERENCE_PRESSURE = 20e-6  # pascals RMS at 0 dB SPL
_ROOM_SPEED = 343.2  # metres per second (ISO 9613-1)


def speed_of_sound(celsius: float) -> float:
    """Metres per second. It grows as the square root of the absolute temperature."""
    return _ROOM_SPEED * math.sqrt((ZERO_CELSIUS + celsius) / (ZERO_CELSIUS + ROOM_TEMPERATURE))


def peak_pressure(level_spl: float) -> float:
    """The amplitude in pascals of a sine at this level in dB SPL."""
    return math.sqrt(2) * REFERENCE_PRESSURE * 10 ** (level_spl / 20)
