"""A sound card without hardware: JACK's dummy server, recorded sample for sample.

    with JackServer(outputs=24) as server, server.record() as recorder:
        cli("play", "music.wav", "-f", "bank.wav", "--device", "system", env=server.env)
    recorder.samples  # (frames, 24): all that reached the device

A process finds its server through the environment, so whatever plays runs in a subprocess.
"""

import fcntl
import itertools
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import jack
import numpy as np

jack.set_error_function(lambda message: None)
jack.set_info_function(lambda message: None)

# Run in the background or under nohup, the tests would hand their deafness to these on to the
# commands that they stop. A handler is not inherited.
for stop in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
    if signal.getsignal(stop) == signal.SIG_IGN:
        signal.signal(stop, lambda *_: None)


def wait_until(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"nothing happened within {seconds} s"
        time.sleep(0.01)
    return value


def _claim_name():
    """A server name that no one else holds, and the lock that says so.

    JACK has eight places for servers, and that of a killed one is given only to its namesake.
    Names that were never used again would soon fill them all.
    """
    for number in itertools.count():
        name = f"sfsrender-test-{os.getuid()}-{number}"
        lock = (Path(tempfile.gettempdir()) / f"{name}.lock").open("w")
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return name, lock


class JackServer:
    """The device `system`. A synchronous server waits for its clients, so load loses no block."""

    def __init__(self, outputs=24, inputs=2, rate=48000, period=256, flags=("-r", "-S")):
        self.outputs, self.rate, self.period = outputs, rate, period
        self.name, self._lock = _claim_name()
        self.env = os.environ | {
            "JACK_DEFAULT_SERVER": self.name,
            "JACK_NO_AUDIO_RESERVATION": "1",
            "JACK_NO_START_SERVER": "1",
        }
        self._flags, self._inputs = flags, inputs
        self.start()

    def start(self):
        """Also after `stop` or `kill`, under the same name."""
        driver = f"-d dummy -m -r {self.rate} -p {self.period} -C {self._inputs} -P {self.outputs}"
        self.process = subprocess.Popen(
            ["jackd", "-n", self.name, "-t", "2000", *self._flags, *driver.split()],
            env=self.env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[self._lock.fileno()],
        )
        try:
            wait_until(self._answers)
        except BaseException:
            self.close()
            raise

    def _answers(self):
        assert self.process.poll() is None, "jackd did not start"
        try:
            client = self.connect(f"probe-{self.name}")
        except jack.JackOpenError:
            return False
        ready = len(client.get_ports("system:monitor_")) == self.outputs
        client.close()
        return ready

    def connect(self, name):
        """A bare `jack.Client`."""
        return jack.Client(name, servername=self.name, no_start_server=True)

    def device(self, name, process, outputs=0, inputs=0):
        """Another sound card. `process(played)` maps (period, outputs) to (period, inputs)."""
        return Device(self, name, process, outputs, inputs)

    def record(self):
        """Record all that is played to `system`, until the recorder is closed."""
        return Recorder(self)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.kill()

    def close(self):
        self.stop()
        self._lock.close()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()


class Device:
    """A JACK client, which PortAudio lists as a sound card."""

    def __init__(self, server, name, process, outputs, inputs):
        self.client = server.connect(name)
        played = [self.client.inports.register(f"playback_{k + 1}") for k in range(outputs)]
        heard = [self.client.outports.register(f"capture_{k + 1}") for k in range(inputs)]

        @self.client.set_process_callback
        def _(frames):
            block = np.empty((frames, outputs), np.float32)
            for k, port in enumerate(played):
                block[:, k] = port.get_array()
            answer = process(block)
            for k, port in enumerate(heard):
                port.get_array()[:] = answer[:, k]

        self.client.activate()

    def close(self):
        self.client.deactivate()
        self.client.close()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()


class Recorder(Device):
    """Listens to the server's monitor ports, which repeat what its outputs are given."""

    def __init__(self, server):
        self._blocks, self._rate = [], server.rate
        super().__init__(server, f"tape-{server.name}", self._blocks.append, server.outputs, 0)
        for k, port in enumerate(self.client.inports):
            self.client.connect(f"system:monitor_{k + 1}", port)
        self.wait(0.02)

    @property
    def samples(self):
        """Shaped (frames, outputs)."""
        return np.concatenate(self._blocks[:])

    def wait(self, seconds):
        """Let this much more sound pass, however long the machine takes over it."""
        wait_until(lambda: self._blocks)
        count = len(self._blocks) + seconds * self._rate / len(self._blocks[0])
        wait_until(lambda: len(self._blocks) >= count, 60 + 4 * seconds)

    def wait_for_sound(self):
        wait_until(lambda: any(block.any() for block in self._blocks[-64:]))

    def close(self):
        self.wait(0.02)
        heard = len(self._blocks)
        super().close()
        del self._blocks[heard:]  # the server can run one more cycle with the ports disconnected
