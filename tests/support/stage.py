"""Rows of subwoofers between a stage and an audience, and their sound from first principles."""

import numpy as np

import sfsrender

SPEED = 343.0


def stage(folder, design, rows=(0, -1.0), count=3, band=(35, 110), head=""):
    """The setup, with these lines in [design]."""
    text = head + "".join(
        f"[[loudspeakers]]\nline = {{ count = {count}, start = [{x}, 2, 0], end = [{x}, -2, 0] }}\n"
        f"band = {list(band)}\n"
        for x in rows
    )
    text += f"""
        [[zones]]
        name = "audience"
        box = {{ centre = [14, 0, 1.5], size = [10, 10, 0] }}
        amplitude = 0.01
        [[zones]]
        name = "stage"
        box = {{ centre = [-8, 0, 1.5], size = [5, 6, 0] }}
        amplitude = 0
        [design]
        {design}
    """
    (folder / "stage.toml").write_text(text)
    return sfsrender.load_setup(folder / "stage.toml")


def gains(filters, frequencies, rate):
    """(frequencies, loudspeakers), of `filters` (loudspeakers, taps)."""
    return (
        np.exp(-2j * np.pi * np.outer(frequencies, np.arange(filters.shape[1])) / rate) @ filters.T
    )


def levels(setup, bank, frequencies, trials=200):
    """Each zone's mean-square pressure, without errors and with 1 dB and 5 degrees of them.

    Shaped (zones, 2, frequencies). The sources are monopoles, above the ground if there is one.
    """
    rng = np.random.default_rng(0)
    sources = np.array([speaker.position for speaker in setup.loudspeakers])
    shape = (len(sources), trials)
    errors = 10 ** (rng.normal(0, 1, shape) / 20) * np.exp(1j * np.radians(rng.normal(0, 5, shape)))
    driving, found = gains(bank.filters[0], frequencies, bank.sample_rate), []
    for zone in setup.zones:
        points = zone.shape.centre + rng.uniform(-0.5, 0.5, (300, 3)) * zone.shape.size
        field = 0
        for places in [sources, sources * [1, 1, -1]][: 2 if setup.ground else 1]:
            distances = np.linalg.norm(points[:, None] - places, axis=2)
            turns = np.multiply.outer(frequencies, distances) / SPEED
            field = field + np.exp(-2j * np.pi * turns) / (4 * np.pi * distances)
        field = field * driving[:, None]
        pressures = field.sum(axis=2, keepdims=True), field @ errors
        found.append([np.mean(np.abs(each) ** 2, axis=(1, 2)) for each in pressures])
    return np.array(found)
