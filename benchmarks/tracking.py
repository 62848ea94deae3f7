"""Zones that follow their listeners: the sound along a path, the speed, and a long run on JACK.

    python benchmarks/tracking.py [sound] [speed] [delay] [soak] [--seconds 600]

sound   Renders noise and a tone along a path, and carries the loudspeakers' signals to moving
        microphones in the time domain. It uses none of the package's acoustics or scores.
speed   Times a redesign beside the paper's ADMM.
delay   Sends positions to `play --follow`, and finds them in what JACK's dummy server records.
soak    Moves both zones all the time, beside the bare callback of soak.py. Linux only.
"""

import argparse
import logging
import multiprocessing
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly
from scipy.signal.windows import tukey

import sfsrender
from sfsrender.scene.movement import Pose
from sfsrender.tracking.banks import RegionBanks

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))

import soak  # noqa: E402
from support import heard, live, physics  # noqa: E402
from support.jack import JackServer  # noqa: E402
from support.tracking import SOFA, sofa  # noqa: E402

RATE = 48000
WINDOW = RATE // 4
SECONDS, VELOCITY = 3, np.array([0, 0.2, 0])
RADIUS, HEIGHT, MICROPHONES = 0.12, 0.1, 48
OVERSAMPLING = 8  # after which a straight line between samples is true to 0.1 dB at 16 kHz


def write_scene(folder, name):
    """The setup and the path, with zones the size of a head."""
    speakers, *zones = heard.SCENES[name]
    setup = f"[[loudspeakers]]\npositions = {np.array(speakers).tolist()}\n"
    path = "time,zone,x,y,z\n"
    for zone, amplitude, (centre, *_) in zip(("bright", "quiet"), (1, 0), zones, strict=True):
        shape = f"centre = {list(centre)}, radius = {RADIUS}, height = {HEIGHT}"
        setup += f'[[zones]]\nname = "{zone}"\namplitude = {amplitude}\ncylinder = {{ {shape} }}\n'
        for seconds in 0, SECONDS:
            path += "{},{},{},{},{}\n".format(seconds, zone, *(centre + seconds * VELOCITY))
    (folder / "setup.toml").write_text(setup + "[design]\nmin_frequency = 100\n")
    (folder / "path.csv").write_text(path)


def render(folder, samples, *flags):
    soundfile.write(folder / "in.wav", samples, RATE, "FLOAT")
    words = "render", "in.wav", "--setup", "setup.toml", "-o", "out.wav", *flags
    command = [sys.executable, "-m", "sfsrender", *words]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return soundfile.read(folder / "out.wav")[0]


def weighted_noise():
    """Pink and A-weighted. It repeats with each window, so its own level does not vary."""
    frequencies = np.fft.rfftfreq(WINDOW, 1 / RATE).clip(1)
    power = heard.a_weights(frequencies) / frequencies * (abs(frequencies - 8050) <= 7950)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(power)))
    period = np.fft.irfft(np.sqrt(power) * phases)
    return np.tile(0.01 * period / period.std(), SECONDS * RATE // WINDOW)


def arrivals(output, speakers, points):
    """For each point that moves along the path, each loudspeaker's sound there."""
    fine = resample_poly(output.T, OVERSAMPLING, 1, axis=1)
    times = np.arange(SECONDS * RATE) / RATE
    for point in points:
        places = point + np.outer(times, VELOCITY)
        sounds = []
        for speaker, signal in zip(speakers, fine, strict=True):
            distances = np.linalg.norm(places - speaker, axis=1)
            index = ((times - distances / physics.C) * RATE * OVERSAMPLING).clip(0)
            whole, part = index.astype(int), index % 1
            sounds.append((signal[whole] * (1 - part) + signal[whole + 1] * part) / distances)
        yield np.array(sounds) / (4 * np.pi)


def window_levels(output, speakers, centre):
    """A zone's level in dB in each window, with everyday errors."""
    points = physics.cylinder_points(MICROPHONES, 3, RADIUS, HEIGHT) + centre
    power = sum(
        sounds.sum(axis=0) ** 2 + heard.ERRORS * (sounds**2).sum(axis=0)
        for sounds in arrivals(output, speakers, points)
    )
    return physics.db(power.reshape(-1, WINDOW).mean(axis=1))


def beyond_an_octave(signals, hertz):
    """In dB re all the energy, for the worst of ``signals`` (signals, frames)."""
    power = abs(np.fft.rfft(signals)) ** 2
    frequencies = np.fft.rfftfreq(signals.shape[1], 1 / RATE)
    far = (frequencies < hertz / 2) | (frequencies > 2 * hertz)
    return physics.db(power[:, far].sum(axis=1) / power.sum(axis=1)).max()


def sound(folder, args):
    print("Both listeners move 0.6 m sideways in 3 s. dBA in each quarter second, with errors.")
    for name, (speakers, (bright, *_), (quiet, *_)) in heard.SCENES.items():
        write_scene(folder, name)
        for label, flags in ("following", ["--path", "path.csv"]), ("fixed", []):
            output = render(folder, weighted_noise(), *flags)
            loud, soft = (window_levels(output, speakers, centre) for centre in (bright, quiet))
            print(
                f"{name:8}{label:10} contrast {min(loud - soft):5.1f} to {max(loud - soft):4.1f}, "
                f"level within {abs(loud - loud.mean()).max():.1f} dB of its mean"
            )
        fade = tukey(SECONDS * RATE, 0.1)
        output = render(folder, 0.01 * live.tone(len(fade), 500) * fade, "--path", "path.csv")
        (sounds,) = arrivals(output, speakers, [bright])
        print(
            f"{name:8}500 Hz, over an octave away: {beyond_an_octave(output.T, 500):.0f} dB on the "
            f"worst loudspeaker, {beyond_an_octave(fade * [sounds.sum(axis=0)], 500):.0f} dB at "
            "the listener"
        )


def timed(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def speed(folder, args):
    paper = sfsrender.load_setup(SOFA.with_name("paper.toml"))
    admm = replace(paper, design=replace(paper.design, solver="admm"))
    setups = {"sofa-follow": sofa(), **{name: heard.scene(name) for name in ("seats", "ceiling")}}
    for name, setup in setups.items():
        start = time.perf_counter()
        banks = RegionBanks(setup)
        ready, references, steps = time.perf_counter() - start, [], []
        for shifts in np.arange(75).reshape(3, -1, 1) * VELOCITY / 25:
            references.append(timed(sfsrender.design, admm))
            for shift in shifts:
                poses = {z.name: Pose(tuple(z.shape.centre + shift)) for z in setup.zones}
                steps.append(timed(banks.design, poses))
        step, reference = np.median(steps), np.median(references)
        print(
            f"{name:12} ready in {ready:.1f} s; a redesign takes {1000 * step:.1f} ms (at most "
            f"{1000 * max(steps):.1f}), 1/{reference / step:.0f} of ADMM's {reference:.2f} s"
        )


def opentrack_packet(left, back=0.0):
    """From metres."""
    return struct.pack("<6d", 100 * left, 0, 100 * back, 0, 0, 0)


def delay(folder, args):
    period = 32  # frames of the tone, so that the output repeats until the filters change
    track = live.write_audio(folder / "tone.wav", live.tone(RATE, RATE / period))
    for smoothing in 0, 50:
        text = SOFA.read_text().replace("forward = 180", "listen = 0")
        (folder / "setup.toml").write_text(text.replace("_ms = 50", f"_ms = {smoothing}"))
        words = "play", track, "--loop", "--setup", folder / "setup.toml", "--follow"
        with (
            JackServer(outputs=16) as server,
            live.running(server, *words, "--device", "system") as process,
            socket.socket(type=socket.SOCK_DGRAM) as tracker,
        ):
            port = live.read_until(process, "UDP port").split()[-1].rstrip(".\n")
            tracker.connect(("127.0.0.1", int(port)))
            time.sleep(1)
            found = []
            for step in range(1, 16):
                with server.record() as recorder:
                    sent = len(recorder.samples)
                    tracker.send(opentrack_packet(0.05 * (step % 2)))
                    recorder.wait(0.5)
                periods = recorder.samples[sent:].reshape(-1, period * server.outputs)
                change = np.linalg.norm(periods - periods[0], axis=1)
                found.append([np.argmax(change > share * change[-1]) for share in (0.01, 0.9)])
        first, most = np.transpose(found) * 1000 * period / RATE
        print(
            f"smoothing_ms = {smoothing:2}: a step of 5 cm reaches the output after "
            f"{np.median(first):.0f} ms (at most {first.max():.0f}), and 90% of it after "
            f"{np.median(most):.0f} ms (at most {most.max():.0f})"
        )


class Messages(logging.Handler):
    def __init__(self):
        super().__init__()
        self.texts = []

    def emit(self, record):
        self.texts.append(record.getMessage())


def run_follower(folder, start, end):
    """opentrack's packets move the viewer 250 times a second, and Python moves the reader."""
    from sfsrender.playback.native_chain import NativeChain
    from sfsrender.tracking.follower import Follower

    probe, plain = soak.Probe(folder, end - time.monotonic()), NativeChain.callback.fget
    NativeChain.callback = property(
        lambda chain: replace(plain(chain), function=probe.around(plain(chain).function))
    )
    log, messages = logging.getLogger("sfsrender"), Messages()
    log.addHandler(messages)
    log.setLevel(logging.INFO)
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, (40 * 44100, 2))
    soundfile.write(folder / "noise.flac", noise, 44100)
    viewer, reader = sofa().tracking.zones
    setup = sofa(zones=[replace(viewer, listen=0), reader])
    follower, memory, before = Follower(setup), [], 0
    sys.setswitchinterval(2e-4)  # as `sfsrender play` does
    with (
        follower.open_player(device="system", block_size=soak.BLOCK) as player,
        follower.start(player),
        socket.socket(type=socket.SOCK_DGRAM) as tracker,
    ):
        port = next(text for text in messages.texts if "UDP port" in text).split()[-1].rstrip(".")
        tracker.connect(("127.0.0.1", int(port)))
        player.play(folder / "noise.flac", loop=True)
        assert time.monotonic() < start, "The first design took too long."
        while (now := time.monotonic()) < end:
            left, back = 0.6 * np.sin(now / 2), 0.3 * np.sin(now / 3)
            tracker.send(opentrack_packet(left, back))
            player.move("reader", [2.5 - back, -0.55 - left, 1.1])
            if now < start:
                before = follower.designs
            elif len(memory) < 10 * (now - start):
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                memory.append(pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
            time.sleep(0.004)
        changes, status = follower.designs - before, player.status
    last = heard.score(follower.setup, follower.bank)
    fresh = heard.score(follower.setup, sfsrender.design(follower.setup))
    print(*messages.texts, f"Frames that the limiter touched: {status.limited_frames}", sep="\n")
    print(f"Contrast at the end: {last.contrast:.1f} dBA; a full design has {fresh.contrast:.1f}")
    late = status.dropouts - status.underruns - int(np.nansum(probe.rows[:, 4]))
    return probe.between(start, end), status, late, changes, memory


def long_run(folder, args):
    build = ["cc", "-O2", "-Wall", "-shared", "-fPIC", HERE / "soak_probe.c"]
    subprocess.run([*build, "-o", folder / "probe.so"], check=True)
    realtime = subprocess.run(["chrt", "-f", "10", "true"], capture_output=True).returncode == 0
    stolen, lead = soak.stolen_seconds(), 5 * soak.LEAD
    with JackServer(soak.CHANNELS, flags=["-R" if realtime else "-r"]) as server:
        os.environ.update(server.env)
        now = time.monotonic()
        start, end = now + lead, now + lead + args.seconds
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            bare = pool.submit(soak.run_bare, folder, now, end)
            time.sleep(2)  # JACK gets confused if two clients of one name arrive together
            played = pool.submit(run_follower, folder, start, end).result()
            soak.report(args.seconds, bare.result()[bare.result()[:, 0] >= start], *played)
    print(f"Real-time scheduling: {'yes' if realtime else 'no'}")
    print(f"Processor time taken by the host: {soak.stolen_seconds() - stolen:.1f} s")
    print("Load average over 1, 5 and 15 minutes:", *(f"{load:.1f}" for load in os.getloadavg()))


PARTS = {"sound": sound, "speed": speed, "delay": delay, "soak": long_run}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (default: all but soak)")
    parser.add_argument("--seconds", type=int, default=600, help="of the soak")
    args = parser.parse_args()
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"There is no part {unknown.pop()!r}.")
    for name in args.parts or list(PARTS)[:-1]:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder), args)


if __name__ == "__main__":
    main()
