"""The thread that keeps the audio thread's ring full."""

import threading
from collections import deque
from contextlib import closing

from sfsrender.base.arrays import Samples
from sfsrender.playback.chain import Ring
from sfsrender.playback.playlist import Playlist

_RETRY = 0.02  # seconds between tries at a full ring


class Reader:
    """Feeds one playlist to a ring, in place of ``previous``. Positions count ring frames.

    Attributes:
        end: The position after the last frame, once there will be no more.
        error: Why the playlist was cut short, if it was.
        stopped: Whether `stop` has been called.
    """

    def __init__(
        self, ring: Ring, playlist: Playlist, rate: int, previous: "Reader | None"
    ) -> None:
        self.playlist = playlist
        self.end: int | None = None
        self.error: Exception | None = None
        self.stopped = False
        self._ring, self._rate = ring, rate
        self._writing, self._cancelled = threading.Lock(), threading.Event()
        self._start = self._written = previous.cancel() if previous else 0
        first = min(playlist.first, len(playlist.names) - 1)
        self._tracks: deque[tuple[int, int]] = deque([(self._start, first)])
        ring.flush()
        # A daemon, and never joined: it may be stuck on a dead network drive or an idle pipe.
        threading.Thread(target=self._feed, name="sfsrender reader", daemon=True).start()

    def cancel(self) -> int:
        """Write nothing more, and return the position reached."""
        with self._writing:
            self._cancelled.set()
            return self._written

    def stop(self) -> None:
        """Fade out now."""
        self.stopped, self.end = True, self.cancel()
        self._ring.flush()

    def locate(self) -> tuple[int, int]:
        """The index of the track that is playing, and the frames since it began."""
        position = self._ring.position
        with self._writing:
            while len(self._tracks) > 1 and self._tracks[1][0] <= position:
                self._tracks.popleft()
            start, index = self._tracks[0]
        return index, max(position - start, 0)

    def ended(self) -> bool:
        """Whether the last frame has been played."""
        return self._ring.position == self.end

    def moved_to(self, ring: Ring, rate: int) -> "Reader":
        """A reader of an unused ring, from the start of the current track. A pipe ends here."""
        playing = not (self.stopped or self.ended())
        self.cancel()
        repeat = playing and self.playlist.repeatable
        index = self.locate()[0] if repeat else len(self.playlist.names)
        reader = Reader(ring, self.playlist.remainder(index), rate, None)
        reader.error, reader.stopped = self.error, self.stopped
        return reader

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
                self._ring.finish()
                self.end = self._written

    def _write(self, chunk: Samples) -> bool:
        while True:
            with self._writing:
                if self._cancelled.is_set():
                    return False
                count = self._ring.write(chunk)
                self._written += count
            chunk = chunk[count:]
            if not len(chunk):
                return True
            self._cancelled.wait(_RETRY)
