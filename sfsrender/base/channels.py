"""Lists of channels as people write them, counted from 1."""

import re
from collections import Counter
from collections.abc import Iterable
from numbers import Integral

from sfsrender.base.errors import SfsrenderError, counted

HIGHEST_CHANNEL = 4096


def parse_channels(channels: str | Iterable[int], kind: str = "channel") -> tuple[int, ...]:
    """The numbers in ``"1-8,17-32"`` or in a list, in order. Each counts from 1 and occurs once."""
    fix = f"Give {kind}s from 1 to {HIGHEST_CHANNEL} as numbers and ranges, such as 1-8,17-32."
    numbers: list[int] = []
    if isinstance(channels, str):
        for part in channels.split(","):
            match = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[-\u2013]\s*([0-9]{1,4})\s*)?", part)
            if not match or len(numbers) > HIGHEST_CHANNEL:
                raise SfsrenderError(f"Cannot read '{channels}' as a list of {kind}s. {fix}")
            first, last = int(match[1]), int(match[2] or match[1])
            step = 1 if last >= first else -1
            numbers.extend(range(first, last + step, step))
    elif isinstance(channels, Iterable):
        numbers.extend(channels)
    if not numbers:
        raise SfsrenderError(f"{channels!r} is not a list of {kind}s. {fix}")
    for number in numbers:
        if not isinstance(number, Integral) or not 1 <= number <= HIGHEST_CHANNEL:
            raise SfsrenderError(f"There is no {kind} {number!r}. {fix}")
    number, times = Counter(numbers).most_common(1)[0]
    if times > 1:
        raise SfsrenderError(f"The list names {kind} {number} more than once. Name each once.")
    return tuple(map(int, numbers))


def channel_map(channels: str | Iterable[int] | None, loudspeakers: int) -> tuple[int, ...]:
    """The device channel of each loudspeaker, from 1. By default they are the first ones."""
    if channels is None:
        return tuple(range(1, loudspeakers + 1))
    numbers = parse_channels(channels)
    if len(numbers) != loudspeakers:
        raise SfsrenderError(
            f"The channel map names {counted(len(numbers), 'channel')} for "
            f"{counted(loudspeakers, 'loudspeaker')}. Give one channel for each loudspeaker."
        )
    return numbers
