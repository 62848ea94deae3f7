"""Making audio files with ffmpeg, and reading them as `render` and `play` do."""

import os
import subprocess
import threading
from contextlib import contextmanager

import numpy as np

from sfsrender import FilterBank
from sfsrender.audiofile.source import AudioSource


def ffmpeg(*parts):
    """Its standard output. Strings are split into words, and paths are not."""
    words = [word for part in parts for word in (part.split() if isinstance(part, str) else [part])]
    command = ["ffmpeg", "-y", "-nostdin", "-v", "error", *words]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def read(path, inputs=1, **options):
    with AudioSource(path, FilterBank(np.ones((inputs, 1, 1)), 48000), **options) as source:
        chunks = list(source.chunks())
    assert all(c.dtype == np.float32 and c.flags.c_contiguous and len(c) for c in chunks)
    return np.concatenate([np.zeros((0, inputs), np.float32), *chunks])


@contextmanager
def piped(data, folder, hold=None):
    """A named pipe that delivers `data` in odd pieces, and stays open until `hold` is set."""

    def feed():
        with path.open("wb", buffering=0) as pipe:
            for start in range(0, len(data), 4001):
                pipe.write(data[start : start + 4001])
            if hold:
                hold.wait(30)

    os.mkfifo(path := folder / "pipe")
    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    yield path
    feeder.join()
