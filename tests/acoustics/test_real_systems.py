"""Designs for pistons, polar measurements, heads and ground, scored by separate simulations."""

import h5py
import numpy as np
import pytest
from support import physics
from support.scenes import kemar

import sfsrender as sfs
from sfsrender.scene.setup import positions
from sfsrender.scene.setup_file import parse_setup

pytestmark = pytest.mark.slow

PINK = np.geomspace(100, 16000, 177)
ERRORS = (np.log(10) / 20) ** 2 + np.radians(5) ** 2  # 1 dB and 5 degrees
FROM_100 = "\n[design]\nmin_frequency = 100\n"


def a_weighted(powers):
    f2 = PINK**2
    curve = f2**2 / ((f2 + 20.6**2) * (f2 + 12194**2) * np.sqrt((f2 + 107.7**2) * (f2 + 737.9**2)))
    return curve**2 @ powers


def powers(transfer, driving, errors=0.0):
    """The mean square over the points of ``transfer`` (frequencies, points, loudspeakers)."""
    parts = transfer * driving[:, None]
    return np.mean(np.abs(parts.sum(2)) ** 2 + errors * np.sum(np.abs(parts) ** 2, 2), axis=1)


def contrast(bright, quiet, driving):
    levels = [a_weighted(powers(zone, driving, ERRORS)) for zone in (bright, quiet)]
    return physics.db(levels[0] / levels[1])


def third_octaves(frequencies, power, low, high):
    centres = 10 ** (np.arange(round(10 * np.log10(low)), round(10 * np.log10(high)) + 1) / 10)
    inside = np.abs(np.log10(frequencies / centres[:, None])) <= 0.05
    return physics.db(inside @ power / inside.sum(axis=1))


def free_field(places, points, frequencies, speed=physics.C):
    distances = np.linalg.norm(points[:, None] - places, axis=2)
    k = 2 * np.pi * frequencies[:, None, None] / speed
    return np.exp(-1j * k * distances) / (4 * np.pi * distances)


def designed(text, folder):
    setup = parse_setup(text, folder / "setup.toml")
    return positions(setup), sfs.design(setup)


def test_pistons_in_a_ceiling(tmp_path):
    grid = [[x, y, 2.9] for x in (-0.18, -0.06, 0.06, 0.18) for y in (-0.18, -0.06, 0.06, 0.18)]
    text = f"""
        [[loudspeakers]]
        positions = {grid}
        directivity = {{ piston = 0.08 }}
        facing = [0, 0, -1]
        [[zones]]
        cylinder = {{ centre = [0, 0, 1.6], radius = 0.25, height = 0.2 }}
        [[zones]]
        cylinder = {{ centre = [2, 0, 1.6], radius = 0.5, height = 0.2 }}
        amplitude = 0"""
    places, bank = designed(text + FROM_100, tmp_path)

    def zone(x, radius):
        points = physics.cylinder_points(500, 1, radius, 0.2) + np.array([x, 0, 1.6])
        cosines = (2.9 - points[:, 2:]) / np.linalg.norm(points[:, None] - places, axis=2)
        k = 2 * np.pi * PINK[:, None, None] / physics.C
        return free_field(places, points, PINK) * physics.piston(0.08, k, cosines)

    bright, driving = zone(0, 0.25), physics.response(bank, PINK)
    found = contrast(bright, zone(2, 0.5), driving)
    levels = third_octaves(PINK, powers(bright, driving), 125, 16000)
    print(f"{found:.1f} dBA, third octaves within {np.abs(levels - levels.mean()).max():.2f} dB")
    assert found >= 23
    assert np.abs(levels - levels.mean()).max() <= 1


def test_a_measured_loudspeaker_is_flat_off_its_axis(public_data):
    text = """
        [[loudspeakers]]
        positions = [[0, 0, 0]]
        facing = 0
        directivity = { files = "rew-polar/foo_*.dat" }
        response = "rew-polar/foo_0.dat"
        [[zones]]
        sphere = { centre = [1.414, 1.414, 0], radius = 0.02 }"""
    _, bank = designed(text, public_data)
    hertz, decibels, _ = np.loadtxt(public_data / "rew-polar/foo_45.dat", comments="*").T
    own = 10 ** (decibels / 10)
    equalised = own * np.abs(physics.response(bank, hertz)[:, 0]) ** 2
    before, after = (third_octaves(hertz, power, 200, 12500) for power in (own, equalised))
    print(f"third octaves within {np.abs(after - after.mean()).max():.2f} dB")
    assert np.abs(after - after.mean()).max() <= 1.5 < np.abs(before - before.mean()).max()


def at_kemars_ears(places):
    """(ears, frequencies, 1, loudspeakers), from the nearest measured direction of each."""
    with h5py.File(kemar()) as file:
        samples, measured = file["Data.IR"][:], file["SourcePosition"][:]
    level = np.flatnonzero(measured[:, 1] == 0)
    azimuths = np.degrees(np.arctan2(places[:, 1], places[:, 0]))
    apart = np.abs((measured[level, :1] - azimuths + 180) % 360 - 180)
    turns = np.exp(-2j * np.pi * np.outer(np.arange(512), PINK) / 44100)
    spectra = (samples[level[apart.argmin(axis=0)]] @ turns).transpose(1, 2, 0)
    return spectra[:, :, None] * free_field(places, np.zeros((1, 3)), PINK)


@pytest.mark.parametrize(("measured", "least"), [(False, 17), (True, 22)])
def test_crosstalk_is_cancelled_at_kemars_ears(tmp_path, measured, least):
    text = f"""
        [[loudspeakers]]
        line = {{ count = 12, start = [1, 0.45, 0], end = [1, -0.45, 0] }}
        [[zones]]
        name = "seat"
        head = {{ {f"hrtf = '{kemar()}'" if measured else ""} }}
        [[programmes]]
        amplitudes = {{ "seat.left" = 1 }}
        [[programmes]]
        amplitudes = {{ "seat.right" = 1 }}"""
    places, bank = designed(text + FROM_100, tmp_path)
    ears = at_kemars_ears(places)
    drives = [physics.response(bank, PINK, side) for side in (0, 1)]
    found = [contrast(ears[side], ears[1 - side], drives[side]) for side in (0, 1)]
    print(f"{found[0]:.1f} and {found[1]:.1f} dBA between the ears")
    assert min(found) >= least
    left, right = (np.sum(ears[side, :, 0] * drives[side], axis=1) for side in (0, 1))
    assert np.abs(np.angle(left / right, deg=True)[PINK < 1500]).max() < 10


def test_a_level_is_met_over_a_hard_ground(tmp_path):
    text = """
        [[loudspeakers]]
        line = { count = 6, start = [0, -0.5, 1.5], end = [0, 0.5, 1.5] }
        full_scale_spl = 105
        [[zones]]
        cylinder = { centre = [6, 0, 1.2], radius = 0.5, height = 0.4 }
        level_spl = 85
        [ground]"""
    places, bank = designed(text + FROM_100, tmp_path)
    points = physics.cylinder_points(500, 1, 0.5, 0.4) + np.array([6, 0, 1.2])
    field = free_field(places, points, PINK) + free_field(places * (1, 1, -1), points, PINK)
    power = powers(4 * np.pi * field, physics.response(bank, PINK))
    levels = 105 + third_octaves(PINK, power, 125, 16000)
    print(
        f"{105 + physics.db(power.mean()):.2f} dB; bands {levels.min():.1f} to {levels.max():.1f}"
    )
    assert levels == pytest.approx(85, abs=1)
