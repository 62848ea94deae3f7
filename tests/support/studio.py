"""A running studio, and its socket as a page uses it."""

import http.client
import itertools
import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from websockets.sync.client import connect

PATIENCE = 120  # seconds

# Small, so that its design takes little time.
SETUP = """\
# Two seats.
sample_rate = 48000

[[loudspeakers]]
line = { count = 4, start = [1, 0.3, 1], end = [1, -0.3, 1] }  # the bar

[[zones]]
name = "near"
sphere = { centre = [0, 0.4, 1], radius = 0.1 }  # a head

[[zones]]
name = "far"
sphere = { centre = [0, -0.4, 1], radius = 0.1 }
amplitude = 0

[design]
min_frequency = 200
"""


class Link:
    """A printed address: ``http://HOST:PORT/?token=TOKEN``."""

    def __init__(self, url):
        self.url, parts = url, urlsplit(url)
        self.host, self.port, self.netloc = parts.hostname, parts.port, parts.netloc
        self.token = parts.query.removeprefix("token=")

    def http(self, path, method="GET", body=None, **headers):
        """The response to a request for ``path``, in which {} stands for the token."""
        connection = http.client.HTTPConnection(self.host, self.port, timeout=PATIENCE)
        try:
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path.format(self.token), body, headers)
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    @contextmanager
    def page(self, token=None, **options):
        address = f"ws://{self.netloc}/{token or self.token}/socket"
        with connect(address, proxy=None, max_size=None, max_queue=None, **options) as socket:
            yield Page(socket)


_CHANGES = ("edit", "text", "undo", "redo", "revert", "merge", "save")


class Refused(Exception):
    """The server's answer to a request."""


class Page:
    def __init__(self, socket):
        self.socket, self.state, self._ids = socket, {}, itertools.count(1)

    def send(self, type_, **details):
        number = next(self._ids)
        if type_ in _CHANGES and "revision" not in details:
            details["revision"] = self.until("setup")["revision"]
        self.socket.send(json.dumps({"type": type_, "id": number, **details}))
        return number

    def ask(self, type_, **details):
        number = self.send(type_, **details)
        while (message := self.receive()).get("id") != number:
            pass
        if "error" in message:
            raise Refused(message["error"])
        return message["value"]

    def receive(self, timeout=PATIENCE):
        message = json.loads(self.socket.recv(timeout))
        self.state[message["type"]] = message.get("value")
        return message

    def until(self, topic, condition=bool):
        """The topic's state, once it is there and meets the condition."""
        deadline = time.monotonic() + PATIENCE
        while not (self.state.get(topic) and condition(self.state[topic])):
            self.receive(deadline - time.monotonic())
        return self.state[topic]

    def designed(self):
        """The scores of the full design."""
        activity = self.until("activity", lambda activity: activity["state"] in ("done", "failed"))
        assert activity["state"] == "done", activity
        return self.until("scores", lambda scores: not scores["draft"])


@contextmanager
def studio(folder, *words, env=None, program=(sys.executable, "-m", "sfsrender")):
    """``sfsrender studio`` in ``folder``. Yields its link, with the process as ``.process``."""
    command = [*program, "studio", "--no-browser", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *map(str, words)], cwd=folder, env=env, **pipes) as process:
        try:
            first = process.stdout.readline().strip()
            assert first, process.stderr.read()
            link = Link(first)
            link.process = process
            yield link
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
        messages = process.stderr.read()
        assert "Traceback" not in messages and "internal fault" not in messages, messages


TWO_PROGRAMMES = SETUP.replace("amplitude = 0\n", "") + "".join(
    f'\n[[programmes]]\nname = "{name}"\namplitudes = {{ {zone} = 1 }}\n'
    for name, zone in (("news", "near"), ("film", "far"))
)
