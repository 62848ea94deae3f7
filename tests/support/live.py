"""Signals and measures for the tests of playback."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import soundfile

from sfsrender import FilterBank

RATE = 48000


def tone(frames, frequency=200.0, rate=RATE):
    """A cosine at half of full scale, so it begins at its crest."""
    return (0.5 * np.cos(2 * np.pi * frequency / rate * np.arange(frames))).astype(np.float32)


def random_bank(loudspeakers, taps=300, inputs=1, seed=0, rate=RATE):
    """Dense filters that pass 200 Hz well, with the sign and delay of each drawn at random."""
    rng = np.random.default_rng(seed)
    filters = 0.3 / taps * rng.standard_normal((inputs, loudspeakers, taps))
    for taps_of_one in filters.reshape(-1, taps):
        taps_of_one[rng.integers(taps)] = rng.choice([-2, 2])
    return FilterBank(filters, rate)


def has_click(samples, amplitude=0.5, frequency=200.0, rate=RATE):
    """Whether anything bends much more sharply than a steady tone of this amplitude.

    At the defaults, a step of -65 dB re full scale counts.
    """
    bends = np.diff(
        np.pad(np.asarray(samples, float).T, [(0, 0)] * (samples.ndim - 1) + [(2, 0)]), 2
    )
    return not np.abs(bends).max() <= 1.5 * amplitude * (2 * np.pi * frequency / rate) ** 2


def align(recorded, expected):
    """The stretch of a recording that lines up with `expected`, judged by the loudest channel."""
    from scipy.signal import correlate

    channel = np.abs(expected).max(axis=0).argmax()
    match = correlate(recorded[:, channel].astype(float), expected[:, channel], "valid")
    return recorded[match.argmax() :][: len(expected)]


@contextmanager
def running(server, *words, **options):
    """`sfsrender WORDS...` on a JACK server, in the background."""
    command = [sys.executable, "-m", "sfsrender", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": server.env}
    with subprocess.Popen(command, **pipes | options) as process:
        try:
            yield process
        finally:
            process.terminate()  # a killed client would hold a synchronous server up
            with suppress(subprocess.TimeoutExpired):
                process.wait(20)
            process.kill()


def read_until(process, words):
    """The next line of standard error that has these words."""
    lines = []
    for line in process.stderr:
        lines.append(line.decode())
        if words in lines[-1]:
            return lines[-1]
    raise AssertionError(f"'{words}' is not in {lines}")


def sounding(samples, floor=1e-6):
    """From the first frame with sound to the last."""
    loud = np.flatnonzero(np.abs(samples).max(axis=1) > floor)
    return samples[loud[0] : loud[-1] + 1]


def write_audio(path, samples, rate=RATE):
    soundfile.write(path, samples, rate, "FLOAT")
    return path


def write_bank(path, filters, rate=RATE):
    FilterBank(filters, rate).save(path)
    return path


def with_startup_code(env, folder, code):
    """An environment in which Python runs `code` first."""
    (folder / "sitecustomize.py").write_text(code)
    return env | {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), env.get("PYTHONPATH")]))}
