"""A sound card without hardware: an ALSA device that writes all it is given into a pipe."""

import os
import threading
import time

import numpy as np

RATE = 48000
CONFIGURATION = """
pcm.discard {{ type null }}
pcm.tape {{ type file; slave.pcm discard; file "{pipe}"; format raw }}
pcm.!default {{
    type plug
    slave {{ pcm tape; format FLOAT_LE; channels {outputs}; rate {rate} }}
}}
"""


class AlsaDevice:
    """The default device in `env`. Emptying its pipe at the sample rate gives it a clock."""

    def __init__(self, folder, outputs):
        self.outputs = outputs
        os.mkfifo(pipe := folder / "tape")
        settings = CONFIGURATION.format(pipe=pipe, outputs=self.outputs, rate=RATE)
        (folder / ".asoundrc").write_text(settings)
        self.env = os.environ | {
            "HOME": str(folder),
            "JACK_DEFAULT_SERVER": "none",
            "JACK_NO_START_SERVER": "1",
        }
        self._pipe = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
        self._data, self._done = bytearray(), False
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def _record(self):
        due = 0
        while True:
            done = self._done
            try:
                self._data += (data := os.read(self._pipe, 1 << 16))
                due = max(due, time.monotonic() - 0.05) + len(data) / (4 * self.outputs * RATE)
                time.sleep(max(0, due - time.monotonic()))
            except BlockingIOError:
                if done:
                    return
                time.sleep(0.005)

    @property
    def samples(self):
        """All that was played so far, shaped (frames, outputs)."""
        data = bytes(self._data)
        frames = len(data) // (4 * self.outputs)
        return np.frombuffer(data, "<f4", frames * self.outputs).reshape(-1, self.outputs)

    def stop(self):
        self._done = True
        self._thread.join()
        os.close(self._pipe)
