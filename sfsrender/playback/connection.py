"""A chain's stream to its sound card, and what stands in for that while the card is away."""

import logging
import threading

from sfsrender.playback import soundcard
from sfsrender.playback.chain import Chain
from sfsrender.playback.devices import DeviceError
from sfsrender.playback.route import Route, Router, StillAbsent
from sfsrender.playback.stream import NullStream, Stream, StreamFormat

_log = logging.getLogger(__name__)


class Connection:
    """One thread at a time may `open` and `lose`. Any other may `close`, and never waits for them.

    Attributes:
        problem: Why there is no device, while there is none.
        exclusive: Whether no lost stream can call its chain again. If one can, use a new chain.
        latency: That of the last stream.
    """

    def __init__(self, router: Router) -> None:
        self.router = router
        self.problem: str | None = None
        self.exclusive, self.latency = True, 0.0
        self._stream: Stream | NullStream | None = None
        self._reported: set[str] = set()
        self._closed, self._lock = False, threading.Lock()

    def open(self, route: Route, chain: Chain) -> int:
        """Play a silent or a new ``chain``. Returns the frames of delay that its workers add."""
        self._replace(None)
        blocks = route.blocks
        stream = soundcard.open_stream(
            chain.callback,
            output=route.output,
            outputs=blocks.outputs,
            sample_rate=blocks.sample_rate,
            block_size=blocks.block_size,
            source=route.source,
            inputs=blocks.inputs,
        )
        self._replace(stream)
        lag = chain.start(stream.latency)
        self.router.route, self.exclusive, self.latency = route, True, stream.latency
        self._reported.clear()
        return lag

    def check(self) -> None:
        """Raise if the device has gone."""
        if isinstance(stream := self._stream, Stream):
            stream.check()

    def report(self, error: Exception) -> None:
        """Note why there is no device. Each cause is logged once for each absence."""
        if not isinstance(error, StillAbsent):
            self.problem = str(error) or "Memory is short."
            if self.problem not in self._reported:
                self._reported.add(self.problem)
                _log.warning("Waiting for the sound card. %s", self.problem)

    def report_loss(self) -> None:
        assert self.router.route
        output, source = self.router.route.output, self.router.route.source
        names = f"'{output}'" + (f" or '{source}'" if source and source != output else "")
        self.report(DeviceError(f"The device {names} has stopped or disappeared."))

    def stand_in(self, chain: Chain, blocks: StreamFormat) -> None:
        """Run ``chain`` with no device, unless that is so already."""
        stream = self._stream
        if isinstance(stream, NullStream):
            return
        self._replace(None)
        self.exclusive = self.exclusive and (stream is None or stream.released)
        if self.exclusive:
            self._replace(NullStream(chain.callback, blocks))

    def close(self) -> None:
        self._closed = True
        self._replace(None)
        self.router.close()

    def _replace(self, stream: Stream | NullStream | None) -> None:
        with self._lock:
            old, self._stream = self._stream, None if self._closed else stream
            unwanted = [each for each in (old, stream) if each and each is not self._stream]
        for each in unwanted:
            each.close()
