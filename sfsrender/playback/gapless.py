"""Joining one track to the next with no gap and no click."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sfsrender.base.arrays import Samples

_DIP = 0.005  # seconds on each side of a join that would click
_STEP = 1.5  # the largest second difference at a join, relative to that around it
_FLOOR = 1e-4  # a few steps of 16-bit audio


@dataclass(frozen=True)
class Segment:
    """Frames at their file's own rate. ``starts`` is the index of the track that they begin."""

    samples: Samples
    rate: int
    starts: int | None = None


def join(segments: Iterable[Segment]) -> Iterator[Segment]:
    """The same frames, none added or lost.

    Tracks that run on from each other are untouched. Where the waveform would jump, or the rate
    changes, the level dips to zero for a moment.
    """
    held: Segment | None = None  # the last frames so far, in case a join follows
    for segment in segments:
        samples, length = segment.samples, max(1, round(_DIP * segment.rate))
        if held is not None:
            tail, head = held.samples, samples[:length]
            if segment.starts is not None and (held.rate != segment.rate or _has_step(tail, head)):
                held = replace(held, samples=tail * _fade_in(len(tail))[::-1])
                samples = np.concatenate([head * _fade_in(len(head)), samples[length:]])
            if segment.starts is None:
                samples = np.concatenate([held.samples, samples])
            else:
                yield held
        yield replace(segment, samples=samples[:-length])
        held = Segment(samples[-length:], segment.rate)
    if held is not None:
        yield held


def _fade_in(length: int) -> Samples:
    return np.sin(np.pi / 2 * np.arange(length, dtype=np.float32) / length)[:, np.newaxis] ** 2


def _has_step(tail: Samples, head: Samples) -> bool:
    """Whether the second difference at the join stands out, in any channel."""
    if min(len(tail), len(head)) < 3:
        return False
    curvature = np.abs(np.diff(np.concatenate([tail, head]), 2, axis=0))
    across = np.s_[len(tail) - 2 : len(tail)]
    around = np.delete(curvature, across, axis=0).max(axis=0)
    return bool((curvature[across].max(axis=0) > _STEP * around + _FLOOR).any())
