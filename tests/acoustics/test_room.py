import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from support import shoebox

from sfsrender.acoustics.model import Model
from sfsrender.acoustics.rooms.image_sum import ImageSum
from sfsrender.acoustics.rooms.losses import losses_of
from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.harmonics import sphere_grid
from sfsrender.dsp.nufft import PointSourceSum
from sfsrender.scene.loudspeaker_data import Piston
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
    found = PointSourceSum(wavenumbers, 36.0)(places, gains[None], np.ones((52, 1)), POINTS)
    assert error_db(found, true) < -48


def test_walls_that_absorb_everything_leave_the_free_field():
    frequencies = np.array([50.0, 900.0])
    free = model().transfer(POINTS, frequencies)
    assert np.array_equal(model(absorption=1).transfer(POINTS, frequencies), free)


@pytest.mark.slow
@pytest.mark.parametrize(("directivity", "bound"), [(None, -42), ("cardioid", -30)])
def test_the_room_is_the_sum_of_its_mirror_images(directivity, bound):
    frequencies = np.linspace(100, 2000, 40)
    room = model(directivity, absorption=0.7)
    true = mirrored(room.sources, 0.7, frequencies, 11)
    assert error_db(room.transfer(POINTS, frequencies), true) < bound
    assert error_db(room.sources.transfer(POINTS, frequencies), true) > -10


def test_the_first_reflections_alone():
    frequencies, room = np.linspace(100, 2000, 40), model("cardioid", absorption=0.3)
    found = room.sources.transfer(POINTS, frequencies)
    images = ImageSum(room.enclosure, losses_of(room.enclosure, 343), room.sources, POINTS[0])
    images.add_reflections(found, room.sources, POINTS, frequencies, late=False)
    assert error_db(found, mirrored(room.sources, 0.3, frequencies, 1)) < -100


@pytest.mark.slow
def test_a_piston_in_absorbing_air_shapes_every_reflection():
    speaker = Loudspeaker(position=SOURCE, directivity=Piston(diameter=0.1), facing=(-1, 1, 0.5))
    keys = {"room": Room(size=SIZE, corner=CORNER, absorption=0.75), "humidity": 20}
    room = Model(Setup(loudspeakers=[speaker], zones=[Zone(points=POINTS)], **keys))
    for band, bound in (((100, 1000), -30), ((6000, 16000), -25)):
        frequencies = np.linspace(*band, 10)
        true = mirrored(room.sources, 0.75, frequencies, 7)
        assert error_db(room.transfer(POINTS, frequencies), true) < bound


def test_a_measured_directivity_shapes_the_reflections_at_each_frequency():
    frequencies, directions = np.array([300.0, 700.0, 1500.0]), sphere_grid(8).directions
    values = (
        1 + np.outer([0.1, 0.8j, 1], directions[:, 0]) + np.outer([0, 0, 0.6], directions[:, 2])
    )
    pattern = MeasuredDirectivity(frequencies=frequencies, directions=directions, values=values)
    room = model(pattern, absorption=0.85)
    true = mirrored(room.sources, 0.85, frequencies, 6)
    assert error_db(room.transfer(POINTS, frequencies), true) < -32


@pytest.mark.slow
def test_it_agrees_with_pyroomacoustics_own_responses():
    pyroomacoustics = shoebox.pyroomacoustics()
    theirs = pyroomacoustics.ShoeBox(
        SIZE, fs=16000, materials=pyroomacoustics.Material(0.5), max_order=18
    )
    theirs.add_source(SOURCE - CORNER).add_microphone(POINTS[0] - CORNER).compute_rir()
    response, frequencies = theirs.rir[0][0], np.linspace(200, 3000, 100)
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
    assert left[int(room.surroundings.duration * rate)] < 1e-6


def test_nothing_is_heard_outside_the_room():
    room = model(absorption=0.5)
    field = room.transfer(np.array([[9.0, 0, 0], [0, 0, 0]]), np.array([100.0]))
    assert field[0, 0, 0] == 0 != field[0, 1, 0]
    assert not room.transfer(np.array([[9.0, 0, 0]]), np.array([100.0])).any()


def test_an_impossible_reverberation_time_is_refused():
    with pytest.raises(SfsrenderError, match=r"under 0\.10 s"):
        model(reverberation_time=0.05)


def decay_times(size, seconds, seed):
    """T20 and T30 from 400 to 2500 Hz, by Schroeder's integral over four random places."""
    rng, rate = np.random.default_rng(seed), 6000
    source, *points = rng.uniform(0.15, 0.85, (5, 3)) * size
    room = Room(size=size, corner=(0, 0, 0), reverberation_time=seconds)
    setup = Setup(
        loudspeakers=[Loudspeaker(position=source)], zones=[Zone(points=points)], room=room
    )
    frequencies = np.fft.rfftfreq(2 * int(seconds * rate), 1 / rate)[1:]
    spectra = Model(setup).transfer(np.array(points), frequencies)[:, :, 0].T
    responses = np.fft.irfft(np.pad(spectra * np.cos(np.pi * frequencies / rate), [(0, 0), (1, 0)]))
    # Bass below the band would wrap round the end, so the filter runs twice round the responses.
    band = sosfilt(butter(4, (400, 2500), "band", fs=rate, output="sos"), np.tile(responses, 2))
    energy = np.sum(band[:, responses.shape[1] : -rate // 50] ** 2, axis=0)
    level = 10 * np.log10(np.cumsum(energy[::-1])[::-1] / energy.sum())
    spans = [np.flatnonzero((level < -5) & (level > end)) for end in (-25, -35)]
    return [-60 / np.polyfit(span / rate, level[span], 1)[0] for span in spans]


@pytest.mark.parametrize(
    ("size", "seconds"),
    [
        ((12, 4, 2.6), 0.4),
        ((5, 4, 2.7), 0.2),
        ((5, 4, 2.7), 1.2),
        ((4, 4, 4), 0.4),
        ((30, 2, 2.4), 0.6),
        ((20, 18, 2.5), 0.5),
        ((3, 2.5, 14), 0.5),
        ((40, 25, 12), 1.8),
        ((2.4, 1.5, 1.1), 0.15),
    ],
)
def test_the_reverberation_time_is_met_in_rooms_of_any_shape(size, seconds):
    found = decay_times(size, seconds, seed=0)
    assert found == pytest.approx([seconds] * 2, rel=0.07)


def test_warmer_air_shortens_every_path():
    room, frequencies = model(absorption=0.5), np.linspace(100, 4000, 40)
    warm = replace(room.sources, speed_of_sound=1.01 * room.sources.speed_of_sound)
    found = room.with_sources(warm).transfer(POINTS, 1.01 * frequencies, np.complex64)
    assert found.dtype == np.complex64
    assert error_db(found, room.transfer(POINTS, frequencies)) < -60
