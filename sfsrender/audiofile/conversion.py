"""Changing the rate and the number of channels of a stream of chunks."""

from collections.abc import Iterable, Iterator

import numpy as np

from sfsrender.base.arrays import Samples


def fit_channels(chunk: Samples, channels: int) -> Samples:
    """Mono feeds every channel, and is the mean of several. Otherwise the first ones are kept."""
    present = chunk.shape[1]
    if present == channels:
        return chunk
    if channels == 1:
        return sum(chunk.T[1:], chunk.T[0])[:, np.newaxis] / present
    if present == 1:
        return chunk.repeat(channels, axis=1)
    return np.pad(chunk[:, :channels], [(0, 0), (0, max(0, channels - present))])


def resample(chunks: Iterable[Samples], old: int, new: int, channels: int) -> Iterator[Samples]:
    """The chunks at the rate ``new``, with no delay. No chunk that it makes is empty."""
    if old == new:
        yield from chunks
        return
    import soxr

    resampler = soxr.ResampleStream(old, new, channels)
    for chunk in chunks:
        if len(resampled := resampler.resample_chunk(chunk)):
            yield resampled
    if len(rest := resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)):
        yield rest
