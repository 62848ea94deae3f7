"""A desktop without hardware: a private PipeWire with null sinks, and its session manager.

Everything lives under a runtime folder of its own, so no other PipeWire is reached.
"""

import json
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from support.jack import wait_until

RATE = 48000
ALSA_PLUGIN = Path(__file__).parents[2] / "build" / "pipewire-alsa"  # unpacked by the Makefile
SERVER = """
context.properties = {
    core.daemon = true  core.name = pipewire-0  support.dbus = false  link.max-buffers = 16
    default.clock.quantum = 2048  default.clock.min-quantum = 2048
}
context.spa-libs = {
    audio.convert.* = audioconvert/libspa-audioconvert  support.* = support/libspa-support
}
context.modules = [
    { name = libpipewire-module-rt  flags = [ nofail ] }
    { name = libpipewire-module-protocol-native } { name = libpipewire-module-metadata }
    { name = libpipewire-module-spa-node-factory } { name = libpipewire-module-client-node }
    { name = libpipewire-module-access } { name = libpipewire-module-adapter }
    { name = libpipewire-module-link-factory } { name = libpipewire-module-session-manager }
]
context.objects = [ { factory = spa-node-factory  args = {
    factory.name = support.node.driver  node.name = clock  priority.driver = 20000
} } ]
"""
# The session manager's stock rules, less those that look for hardware or need D-Bus.
SESSION = 'load_module("metadata") device_defaults.enable()'
ALSA = """
pcm_type.pipewire {{ lib "{library}" }}
pcm.pipewire {{ type pipewire }}
pcm.!default {{ type pipewire }}
"""


def gains_heard(samples, frequencies):
    """The amplitude of each tone in each channel, signed against that tone's loudest channel.

    It is the median over short stretches, since a busy machine makes PipeWire lose some.
    """
    frames = RATE // 20
    blocks = samples[: len(samples) - len(samples) % frames].reshape(-1, frames, samples.shape[1])
    blocks = blocks[np.abs(blocks).max(axis=(1, 2)) > 0]
    assert len(blocks) >= 5, "hardly anything was heard"
    turns = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(frames)) / RATE)
    tones = turns @ blocks * 2 / frames
    loudest = np.take_along_axis(tones, np.abs(tones).argmax(axis=2)[..., None], axis=2)
    return np.median((tones * np.exp(-1j * np.angle(loudest))).real, axis=0)


def positions(channels):
    return ["FL", "FR"] if channels == 2 else [f"AUX{k}" for k in range(channels)]


class PipeWire:
    """Programs reach it through `env`. The first sink that is added is the default."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="pw-"))  # a socket's path must be short
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(("PIPEWIRE", "XDG"))}
        self.env |= dict.fromkeys(["HOME", "XDG_RUNTIME_DIR"], str(self.folder))
        self.env |= {"DBUS_SESSION_BUS_ADDRESS": "disabled:", "JACK_DEFAULT_SERVER": "none"}
        self._processes, self._sinks = [], {}
        (self.folder / "server.conf").write_text(SERVER)
        rules = self.folder / ".config" / "wireplumber"
        for part, text in (("main", SESSION), ("bluetooth", "")):
            (rules / f"{part}.lua.d").mkdir(parents=True)
            (rules / f"{part}.lua.d" / "90-enable-all.lua").write_text(text)
        try:
            self.start("pipewire", "-c", self.folder / "server.conf")
            wait_until((self.folder / "pipewire-0").exists)
            self.start("wireplumber")
            wait_until(lambda: '"default"' in self.run("pw-cli", "ls", "Metadata"))
        except BaseException:
            self.close()
            raise

    def start(self, *words, **options):
        """A program that runs until this server closes."""
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._processes.append(subprocess.Popen(words, env=self.env, **quiet | options))
        return self._processes[-1]

    def run(self, *words):
        options = {"capture_output": True, "text": True, "check": True, "timeout": 60}
        return subprocess.run(words, env=self.env, **options).stdout

    def ports(self):
        return self.run("pw-link", "--input", "--output").splitlines()

    def add(self, name, channels, description=None, kind="Audio/Sink"):
        """A null device. JACK programs know it by its `description`."""
        properties = {
            "factory.name": "support.null-audio-sink",
            "node.name": name,
            "node.description": description or name,
            "media.class": kind,
            "audio.position": ",".join(positions(channels)),
            "priority.session": 2000 - len(self._sinks),
            "object.linger": True,
        }
        self.run("pw-cli", "create-node", "adapter", json.dumps(properties))
        self._sinks[name] = channels
        wait_until(lambda: sum(p.startswith(f"{name}:") for p in self.ports()) == 2 * channels)

    def choose(self, name):
        """Make a sink the default, as the desktop's sound settings do."""
        value = json.dumps({"name": name})
        self.run("pw-metadata", "0", "default.configured.audio.sink", value, "Spa:String:JSON")
        wait_until(lambda: f'"{name}"' in self.run("pw-metadata", "0", "default.audio.sink"))

    def has(self, name):
        return any(port.startswith(f"{name}:") for port in self.ports())

    def remove(self, name):
        self.run("pw-cli", "destroy", name)

    def use_alsa_plugin(self):
        """Make this server ALSA's `pipewire` and `default`, as the package pipewire-alsa does."""
        name = "libasound_module_pcm_pipewire.so"
        found = [*ALSA_PLUGIN.rglob(name), *Path("/usr").glob(f"lib*/**/alsa-lib/{name}")]
        assert found, "PipeWire's ALSA plug-in is missing. Run 'make develop'."
        (self.folder / ".asoundrc").write_text(ALSA.format(library=found[0]))

    @contextmanager
    def record(self, sink):
        """Yields a function that gives all that has reached the sink, as (frames, channels)."""
        names, path = positions(self._sinks[sink]), self.folder / f"{sink}.raw"
        properties = json.dumps({"stream.capture.sink": True, "stream.dont-remix": True})
        words = "--target", sink, "-P", properties, "--format", "f32", "--rate", str(RATE)
        words += "--channels", str(len(names)), "--channel-map", ",".join(names)

        def samples():
            data = np.fromfile(path, "<f4")
            return data[: len(data) - len(data) % len(names)].reshape(-1, len(names))

        with path.open("wb") as file:
            process = self.start("pw-record", *words, "-", stdout=file)
        wait_until(lambda: len(samples()))
        yield samples
        enough = len(samples()) + RATE // 4
        wait_until(lambda: len(samples()) > enough)
        process.terminate()
        process.wait(20)

    def close(self):
        for process in reversed(self._processes):
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()
            process.wait()
        shutil.rmtree(self.folder)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()
