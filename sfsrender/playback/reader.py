"""The thread that keeps the audio thread's ring full."""

import threading
from collections import deque
from contextlib import closing

from sfsrender.base.arrays import Samples
from sfsrender.playback.chain import Chain
from sfsrender.playback.playlist import Playlist

_RETRY = 0.02  # seconds between tries at a full ring


class Reader:
    """Feeds one playlist to a chain, in place of ``previous``. Positions count ring frames.

    Attributes:
        end: The position after the last frame, once there will be no more.
        error: Why the playlist was cut short, if it was.
    """

    def __init__(
        self, chain: Chain, playlist: Playlist, rate: int, previous: "Reader | None"
    ) -> None:
        self.playlist = playlist
        self.end: int | None = None
        self.error: Exception | None = None
        self._chain, self._rate = chain, rate
        self._writing, self._cancelled = threading.Lock(), threading.Event()
        self._start = self._written = previous.cancel() if previous else 0
        self._tracks: deque[tuple[int, int]] = deque([(self._start, playlist.first)])
        chain.flush()
        # A daemon, and never joined: it may be stuck on a dead network drive or an idle pipe.
        threading.Thread(target=self._feed, name="sfsrender reader", daemon=True).start()

    def cancel(self) -> int:
        """Write nothing more, and return the position reached."""
        with self._writing:
            self._cancelled.set()
            return self._written

    def locate(self, position: int) -> tuple[int, int]:
        """The index of the track at ``position``, and the frames since it began."""
        with self._writing:
            while len(self._tracks) > 1 and self._tracks[1][0] <= position:
                self._tracks.popleft()
            start, index = self._tracks[0]
        return index, max(position - start, 0)

    def _feed(self) -> None:
        def mark(frame: int, index: int) -> None:
            self._tracks.append((self._start + frame, index))

        try:
            with closing(self.playlist.chunks(self._rate, mark)) as chunks:
                for chunk in chunks:
                    if not self._write(chunk):
                        return
        except Exception as error:  # raised again on the thread that waits
            self.error = error
        with self._writing:
            if not self._cancelled.is_set():
                self._chain.finish()
                self.end = self._written

    def _write(self, chunk: Samples) -> bool:
        while True:
            with self._writing:
                if self._cancelled.is_set():
                    return False
                count = self._chain.write(chunk)
                self._written += count
            chunk = chunk[count:]
            if not len(chunk):
                return True
            self._cancelled.wait(_RETRY)
