"""Measured zones whose figures cannot be trusted are named, and sound ones are not."""

from functools import cache

import numpy as np
import pytest
from support.installed_array import PLACES, SEATS, Installation, seats_setup, zone_points

from sfsrender import Loudspeaker, Responses, Setup, SfsrenderError, Zone, load_setup
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.notices import warn_of_measurements

RATE = 16000
TRUTH = Installation.careless(SEATS[::3], 0, rate=RATE)


@cache
def true_zones():
    return [TRUTH.responses(zone_points(y, 4)) for y in (0.45, -0.45)]


@pytest.fixture
def warnings(caplog):
    def warnings(zones, speakers=(), places=None):
        zones = [
            Zone(name=f"z{n}", responses=Responses(samples=s, sample_rate=RATE, positions=places))
            for n, s in enumerate(zones)
        ]
        speakers = [Loudspeaker(position=position) for position in speakers]
        warn_of_measurements(Model(Setup(loudspeakers=speakers, zones=zones)))
        return caplog.text

    return warnings


def moved(samples, times):
    """With ``times`` (microphones, loudspeakers) brought to sample 40."""
    indices = (
        np.arange(samples.shape[2]) + np.broadcast_to(times, samples.shape[:2])[..., None] - 40
    )
    return np.take_along_axis(samples, indices % samples.shape[2], axis=2)


def peaks(samples):
    return np.abs(samples).argmax(axis=2)


@pytest.mark.parametrize(
    "times",
    [peaks, lambda s: peaks(s)[0], lambda s: peaks(s).min(axis=0)],
    ids=["each", "each file by its first", "each file by its earliest"],
)
@pytest.mark.parametrize("microphones", [1, 4])
def test_lost_timing_is_named(warnings, times, microphones):
    zones = [moved(s[:microphones], times(s[:microphones])) for s in true_zones()]
    assert "delays between them are lost" in warnings(zones)


def test_lost_timing_in_one_zone_and_in_a_calibration(warnings):
    first, second = true_zones()
    assert "delays between them are lost" in warnings([first, moved(second, peaks(second))])
    samples = Installation.exact(SEATS, rate=RATE).measured()
    with pytest.raises(SfsrenderError, match="delays between them are lost"):
        Model(seats_setup(moved(samples, peaks(samples)), PLACES, RATE))


@pytest.mark.parametrize(
    ("axes", "what"),
    [(2, "response"), ((0, 2), "loudspeaker"), ((1, 2), "microphone"), ((0, 1, 2), "zone")],
)
@pytest.mark.parametrize("size", [np.max, np.sum], ids=["peak", "energy"])
def test_lost_levels_are_named(warnings, axes, what, size):
    zones = [s / np.sqrt(size(s**2, axis=axes, keepdims=True)) for s in true_zones()]
    assert f"each {what} has exactly the same level" in warnings(zones)


def test_one_microphone_is_named_even_if_it_is_repeated(warnings):
    first, second = true_zones()
    assert "zones 'z0', 'z1' were each measured with one" in warnings([first[:1], second[[0, 0]]])


def test_sound_measurements_pass_also_where_symmetry_makes_them_alike(warnings):
    angles = np.arange(6) * np.pi / 3
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.full(6, 1.2)])
    free = Installation.exact(ring, rate=RATE, reflections=0)
    axis, inner = np.array([[0, 0, 1.2], [0, 0, 1.3]]), (ring - (0, 0, 1.2)) / 8 + (0, 0, 1.2)
    mirrored = [free.responses(zone_points(0.45, 4) * (1, side, 1)) for side in (1, -1)]
    assert not warnings(true_zones())
    assert not warnings([free.responses(inner)])
    assert not warnings([free.responses(axis)], ring, axis)
    assert not warnings(mirrored)


def test_real_rooms_pass(public_data, tmp_path, caplog):
    tables = [
        f'file = "{public_data}/office/speaker-*.wav", axes = ["loudspeaker", "microphone"]',
        f'file = "{public_data}/sonic-lab/pdn/speaker-*.wav", axes = ["loudspeaker", "microphone"]',
        f'file = "{public_data}/vr-lab/ZoneAWooferImpulseResponsesResampled.mat", '
        'axes = ["sample", "microphone", "loudspeaker"], sample_rate = 1200',
    ]
    for table in tables:
        (tmp_path / "a.toml").write_text(f"[[zones]]\nresponses = {{ {table} }}")
        warn_of_measurements(Model(load_setup(tmp_path / "a.toml")))
    assert not caplog.text
