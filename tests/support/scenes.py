"""Small setups and hand-made banks whose scores are known."""

from pathlib import Path

import numpy as np
import pytest

import sfsrender as sfs

RATE = 8000
ODD_NAMES = ("<b>a&b</b>", "$x_1$", "_[red]</script>%{x}")

PAIR = """
sample_rate = 8000
[[loudspeakers]]
positions = [[0.5, 0, 0], [-0.4, 0.1, 0]]
[[zones]]
name = "listener"
sphere = { radius = 0.1 }
[radiation]
quiet_direction = [1, 0, 0]
[design]
max_frequency = 500
bins = 32
taps = 512
"""


def setup_of(positions, *zones, **options):
    speakers = [
        place if isinstance(place, sfs.Loudspeaker) else sfs.Loudspeaker(position=place)
        for place in positions
    ]
    zones = zones or [sfs.Zone(name="listener", shape=sfs.Sphere(radius=0.1))]
    return sfs.Setup(loudspeakers=speakers, zones=zones, sample_rate=RATE, **options)


def spot(name, *points, **options):
    return sfs.Zone(name=name, points=points, **options)


def odd_setup(**options):
    """With zones whose names look like markup."""
    zones = [
        sfs.Zone(name=ODD_NAMES[0], shape=sfs.Sphere(radius=0.1)),
        sfs.Zone(name=ODD_NAMES[1], shape=sfs.Box(centre=(0, 1, 0), size=(0.2,) * 3), amplitude=0),
        spot(ODD_NAMES[2], (0, -1, 0), amplitude=0),
    ]
    radiation = sfs.Radiation(quiet_direction=(1, 0, 0))
    return setup_of([(0.5, 0, 0), (-0.4, 0.1, 0)], *zones, radiation=radiation, **options)


def measured_setup(scale=1.0):
    def zone(name, gains, **options):
        samples = np.zeros((3, 2, 40))
        samples[:, :, 7] = scale * np.array(gains)
        responses = sfs.Responses(samples=samples, sample_rate=1200)
        return sfs.Zone(name=name, responses=responses, **options)

    zones = [zone("a", [1, 1]), zone("b", [0.5, 0.1], amplitude=0)]
    design = sfs.DesignOptions(min_frequency=40, max_frequency=250)
    return sfs.Setup(zones=zones, sample_rate=RATE, design=design)


def gain_bank(*gains, delay=0):
    """Each argument holds one input's gain to every loudspeaker."""
    filters = np.zeros((len(gains), len(gains[0]), delay + 16))
    filters[:, :, delay] = gains
    return sfs.FilterBank(filters, RATE, delay=delay)


def random_bank(loudspeakers, inputs=1, taps=24, seed=0):
    filters = np.random.default_rng(seed).normal(size=(inputs, loudspeakers, taps))
    return sfs.FilterBank(filters / np.sqrt(taps), RATE)


def propagate(signals, rate, positions, point, speed=343.0):
    """Sum columns of ``signals`` at a point, each late by r/c and weakened by 4 pi r."""
    half, distances = 64, np.linalg.norm(np.asarray(positions) - point, axis=1)
    length = len(signals) + int(distances.max() / speed * rate) + 2 * half + 2
    total = np.zeros(length + half)
    for signal, distance in zip(signals.T, distances, strict=True):
        whole, part = divmod(distance / speed * rate, 1)
        time = np.arange(-half, half + 1) - part
        kernel = np.sinc(time) * np.cos(np.pi * time / (2 * half + 2)) ** 4
        late = np.convolve(signal, kernel) / (4 * np.pi * distance)
        total[int(whole) : int(whole) + len(late)] += late
    return total[half:]


def kemar():
    """The path of the HRTF that Debian's libmysofa1 installs."""
    path = Path("/usr/share/libmysofa/MIT_KEMAR_normal_pinna.sofa")
    if not path.exists():
        pytest.skip("KEMAR's HRTF comes with the Debian package libmysofa1")
    return path
