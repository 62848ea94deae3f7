import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from sfsrender.acoustics import room as room_module
from sfsrender.acoustics.harmonics import sphere_grid
from sfsrender.acoustics.model import Model
from sfsrender.acoustics.nufft import PointSourceSum
from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.loudspeakers import Loudspeaker
from sfsrender.scene.measurements import MeasuredDirectivity
from sfsrender.scene.room import Room
from sfsrender.scene.setup import Setup
from sfsrender.scene.zones import Zone

SIZE, CORNER = np.array([5.0, 4.0, 3.0]), np.array([-2.0, -1.5, -1.2])
SOURCE, POINTS = np.array([0.9, 0.3, 0.2]), np.array([[0.0, 0.0, 0.0], [0.1, -0.15, 0.05]])


def model(directivity=None, **decay):
    speaker = Loudspeaker(position=SOURCE, directivity=directivity, facing=(-1, 1, 0.5))
    room = Room(size=SIZE, corner=CORNER, **decay) if decay else None
    return Model(Setup(loudspeakers=[speaker], zones=[Zone(points=POINTS)], room=room))


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))


def mirrored(sources, absorption, frequencies, order):
    """Allen and Berkley's sum, one exact source after another."""
    total = 0
    for cell in itertools.product(range(-order, order + 1), repeat=3):
        if (bounces := np.abs(cell).sum()) <= order:
            odd = np.array(cell) % 2
            place = CORNER + SIZE * cell + np.where(odd, CORNER + SIZE - SOURCE, SOURCE - CORNER)
            image = replace(sources, positions=place[None], frames=sources.frames * (1 - 2 * odd))
            total += (1 - absorption) ** (bounces / 2) * image.transfer(POINTS, frequencies)
    return total


@pytest.mark.parametrize("top", [3.0, 200.0, 20_000.0])
def test_the_fast_sum_of_arrivals_matches_the_plain_one(top):
    rng = np.random.default_rng(1)
    places, gains = rng.uniform(-20, 20, (500, 3)), rng.normal(size=500)
    wavenumbers = 2 * np.pi * np.r_[1e-3, rng.uniform(0, top, 50), top] / 343
    distances = np.linalg.norm(POINTS[:, None] - places, axis=2)
    true = np.exp(-1j * np.multiply.outer(wavenumbers, distances)) / (4 * np.pi * distances) @ gains
    assert error_db(PointSourceSum(wavenumbers, 36.0)(places, gains, POINTS), true) < -48


def test_walls_that_absorb_everything_leave_the_free_field():
    frequencies = np.array([50.0, 900.0])
    free = model().transfer(POINTS, frequencies)
    assert np.array_equal(model(absorption=1).transfer(POINTS, frequencies), free)


@pytest.mark.parametrize(("directivity", "bound"), [(None, -42), ("cardioid", -30)])
def test_the_room_is_the_sum_of_its_mirror_images(directivity, bound):
    frequencies = np.linspace(100, 2000, 40)
    room = model(directivity, absorption=0.7)
    true = mirrored(room.sources, 0.7, frequencies, 11)
    assert error_db(room.transfer(POINTS, frequencies), true) < bound
    assert error_db(room.sources.transfer(POINTS, frequencies), true) > -10


def test_a_measured_directivity_shapes_the_reflections_at_each_frequency():
    frequencies, directions = np.array([300.0, 700.0, 1500.0]), sphere_grid(8).directions
    values = (
        1 + np.outer([0.1, 0.8j, 1], directions[:, 0]) + np.outer([0, 0, 0.6], directions[:, 2])
    )
    pattern = MeasuredDirectivity(frequencies=frequencies, directions=directions, values=values)
    room = model(pattern, absorption=0.85)
    true = mirrored(room.sources, 0.85, frequencies, 6)
    assert error_db(room.transfer(POINTS, frequencies), true) < -32


def test_it_agrees_with_pyroomacoustics_own_responses():
    pyroomacoustics = room_module._library()
    shoebox = pyroomacoustics.ShoeBox(
        SIZE, fs=16000, materials=pyroomacoustics.Material(0.5), max_order=18
    )
    shoebox.add_source(SOURCE - CORNER).add_microphone(POINTS[0] - CORNER).compute_rir()
    response, frequencies = shoebox.rir[0][0], np.linspace(200, 3000, 100)
    # Theirs start 40 samples late and lack the 4 pi.
    turns = np.outer(frequencies / 16000, np.arange(len(response)) - 40)
    true = np.exp(-2j * np.pi * turns) @ response / (4 * np.pi)
    assert error_db(model(absorption=0.5).transfer(POINTS, frequencies)[:, 0, 0], true) < -35


def test_sound_arrives_on_time_and_decays_as_asked():
    room, rate = model(reverberation_time=0.3), 8000
    frequencies = np.fft.rfftfreq(rate, 1 / rate)[1:]
    spectrum = room.transfer(POINTS[:1], frequencies)[:, 0, 0]
    response = np.fft.irfft(np.r_[0, spectrum * np.sin(2 * np.pi * frequencies / rate) ** 2])
    assert abs(np.abs(response).argmax() - np.linalg.norm(SOURCE) / 343 * rate) < 1
    left = np.cumsum(response[::-1] ** 2)[::-1] / np.sum(response**2)
    assert 3 * ((left > 10**-3).sum() - (left > 10**-1).sum()) / rate == pytest.approx(0.3, rel=0.2)
    assert left[int(room.room.duration * rate)] < 1e-6


def test_nothing_is_heard_outside_the_room():
    room = model(absorption=0.5)
    field = room.transfer(np.array([[9.0, 0, 0], [0, 0, 0]]), np.array([100.0]))
    assert field[0, 0, 0] == 0 != field[0, 1, 0]
    assert not room.transfer(np.array([[9.0, 0, 0]]), np.array([100.0])).any()


def test_an_impossible_reverberation_time_is_refused():
    with pytest.raises(SfsrenderError, match=r"under 0\.10 s"):
        model(reverberation_time=0.05)


def test_a_missing_extra_is_named(monkeypatch):
    room_module._images.cache_clear()
    monkeypatch.setitem(sys.modules, "pyroomacoustics", None)
    with pytest.raises(SfsrenderError, match="pip install pyroomacoustics"):
        model(absorption=0.5)


def test_a_room_leaves_the_sound_cards_alone_and_within_reach(tmp_path):
    (tmp_path / "sounddevice.py").write_text("print('PortAudio starts')")
    code = "import sfsrender.acoustics.room as r; r._library(); print('room'); import sounddevice"
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert output.splitlines() == ["room", "PortAudio starts"]
