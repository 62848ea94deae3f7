"""CPU time and peak memory of ``design`` as a whole process, over 16 seats in a free field."""

import argparse
import tempfile
from pathlib import Path

import commands
import numpy as np

BAND = "[design]\nmin_frequency = 100\n"
SEATS = commands.zone("bright", (0, 0.45, 1.2), 0.15, 0.1)
SEATS += commands.zone("quiet", (0, -0.45, 1.2), 0.15, 0.1, amplitude=0)


def seats():
    return commands.array(np.linspace((1, 0.9, 1.2), (1, -0.9, 1.2), 16)) + SEATS + BAND


def wall(rows):
    """Rows of 32 loudspeakers, 6 cm apart each way, 2 m before the seats."""
    places = [(2, 0.06 * n - 0.96, 0.8 + 0.06 * row) for row in range(rows) for n in range(32)]
    return commands.array(places) + SEATS + BAND


def gallery():
    """Three exhibits, each under 16 pistons and with its own programme, in a live room."""
    text, steps = "", np.linspace(-0.18, 0.18, 4)
    for name, x in zip("ABC", (-2.5, 0, 2.5), strict=True):
        places = [(x + along, across, 3.1) for along in steps for across in steps]
        keys = {"directivity": "{ piston = 0.08 }", "facing": [0, 0, -1], "band": [150, 16000]}
        text += commands.array(places, **keys) + commands.zone(name, (x, 0, 1.6), 0.4, 0.2)
        text += f'[[programmes]]\nname = "{name}"\namplitudes = {{ {name} = 1 }}\n'
    return text + "[room]\nsize = [9, 6, 3.2]\ncorner = [-4.5, -3.5, 0]\nreverberation_time = 0.6\n"


CASES = {"wall-160": wall(5), "gallery-48": gallery(), "wall-512": wall(16)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    print(f"{'case':12}{'CPU s':>8}{'seats':>8}{'ratio':>8}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as temporary:

        def design(text):
            setup = Path(temporary) / "setup.toml"
            setup.write_text(text)
            return commands.run("design", setup, "-o", setup.with_suffix(".wav"))

        for name in args.cases:
            pairs = [(design(CASES[name]), design(seats())) for _ in range(args.runs)]
            (cpu, _, peak), (unit, _, _) = np.median(pairs, axis=0)
            print(f"{name:12}{cpu:8.1f}{unit:8.2f}{cpu / unit:8.1f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main()
