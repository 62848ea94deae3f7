"""The reference that the engines are held to."""

import numpy as np


def noise(seed, *shape):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, shape).astype(np.float32)


def direct(signal, filters):
    """The full convolution of (frames, inputs) with (inputs, outputs, taps), summed in float64."""
    signal, filters = np.asarray(signal, float), np.asarray(filters, float)
    columns = [
        sum(np.convolve(x, h) for x, h in zip(signal.T, paths, strict=True))
        for paths in filters.swapaxes(0, 1)
    ]
    return np.stack(columns, axis=1)


def error_db(result, expected):
    """The worst channel's largest error, relative to that channel's peak."""
    assert result.shape == expected.shape
    error = np.abs(result - expected).max(axis=0) / np.abs(expected).max(axis=0)
    return 20 * np.log10(error.max() + 1e-30)


def crossfaded(before, after, start, length=384):
    """From one signal to the other, by smoothstep from frame `start` on."""
    x = np.clip((np.arange(len(before)) + 1 - start) / length, 0, 1)[:, np.newaxis]
    return before + (3 * x**2 - 2 * x**3) * (after - before)
