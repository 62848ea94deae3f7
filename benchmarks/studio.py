"""How quickly the studio follows a drag, in real Chromium.

    python benchmarks/studio.py

The time to a new map runs from the pointer's event to the drawing of the map, and is set against
the design of ``setups/paper.toml`` with ADMM in the same run. Run it on an idle machine.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import sfsrender

ROOT = Path(__file__).parent.parent
DRAGS, STEPS = 7, 240
SEATS = """
[[loudspeakers]]
line = {{ count = {count}, start = [1, 0.9, 1.2], end = [1, -0.9, 1.2] }}
[[zones]]
cylinder = {{ centre = [0, 0.45, 1.2], radius = 0.15, height = 0.1 }}
[[zones]]
cylinder = {{ centre = [0, -0.45, 1.2], radius = 0.15, height = 0.1 }}
amplitude = 0
[design]
min_frequency = 100
"""
CLOCKS = """
window.times = { moves: [], maps: [], frames: [] };
addEventListener("pointermove", (event) => times.moves.push(event.timeStamp), true);
const put = CanvasRenderingContext2D.prototype.putImageData;
CanvasRenderingContext2D.prototype.putImageData = function (...given) {
  put.apply(this, given);
  if (this.canvas.closest("#plan")) times.maps.push(performance.now());
};
window.countFrames = (now) => (times.frames.push(now), requestAnimationFrame(countFrames));
"""
RESET = "for (const list of Object.values(times)) list.length = 0"


def reference_ms():
    setup = sfsrender.load_setup(ROOT / "setups/paper.toml")
    setup = replace(setup, design=replace(setup.design, solver="admm"))
    times = []
    for _ in range(3):
        start = time.perf_counter()
        sfsrender.design(setup)
        times.append(time.perf_counter() - start)
    return 1000 * min(times)


@contextmanager
def studio(browser, loudspeakers):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "seats.toml")
        path.write_text(SEATS.format(count=loudspeakers))
        command = [sys.executable, "-m", "sfsrender", "studio", path, "--port=0", "--no-browser"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        with subprocess.Popen(command, **pipes) as server:
            try:
                with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
                    page = context.new_page()
                    page.set_default_timeout(300_000)
                    page.add_init_script(CLOCKS)
                    page.goto(server.stdout.readline().strip())
                    yield page
            finally:
                server.terminate()


def settle(page):
    for selector in ("#results[data-state=done]", "#plan[data-map=fine]", "#charts .main-svg"):
        page.wait_for_selector(selector)


def press(page, selector):
    box = page.evaluate(
        "(s) => document.querySelector(s).getBoundingClientRect().toJSON()", selector
    )
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    return x, y


def first_maps(page):
    """Milliseconds from each of several short drags to its first map."""
    delays = []
    for number in range(DRAGS):
        settle(page)
        x, y = press(page, '#plan [data-id="zones/0"] .outline')
        page.wait_for_timeout(200)
        page.evaluate(RESET)
        page.mouse.move(x - 15, y + 25 * (-1) ** number)
        page.wait_for_selector("#plan[data-map=coarse]")
        page.mouse.up()
        delays.append(page.evaluate("times.maps[0] - times.moves[0]"))
    return delays


def long_drag(page, selector):
    """Round a circle. Gives the milliseconds between frames, and the maps in a second."""
    x, y = press(page, selector)
    page.evaluate(f"{RESET}; window.counting ??= requestAnimationFrame(countFrames)")
    for angle in np.linspace(0, 2 * np.pi, STEPS):
        page.mouse.move(x + 50 * (np.cos(angle) - 1), y + 50 * np.sin(angle))
    times = page.evaluate("times")
    page.mouse.up()
    return np.diff(times["frames"]), 1000 * len(times["maps"]) / np.ptp(times["frames"])


def report_drag(label, intervals, maps):
    print(
        f"  {label}: {1000 / intervals.mean():.0f} frames a second, 95% within "
        f"{np.percentile(intervals, 95):.0f} ms; {maps:.1f} maps a second"
    )


def main():
    reference = reference_ms()
    print(f"paper.toml with ADMM: {reference:.0f} ms")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        with studio(browser, 16) as page:
            delays = first_maps(page)
            print(
                f"16 loudspeakers\n  First map: {np.median(delays):.0f} ms ({min(delays):.0f} to "
                f"{max(delays):.0f}), {np.median(delays) / reference:.2f} of the reference"
            )
            report_drag("Dragging a zone", *long_drag(page, '#plan [data-id="zones/0"] .outline'))
        with studio(browser, 128) as page:
            page.wait_for_selector("#plan canvas:not([hidden])")
            print("128 loudspeakers")
            report_drag("Dragging a zone", *long_drag(page, '#plan [data-id="zones/0"] .outline'))
            report_drag("Dragging the array", *long_drag(page, '#plan [data-id="channel/64"]'))


if __name__ == "__main__":
    main()
