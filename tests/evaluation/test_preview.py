import re

import numpy as np
import pytest
import soundfile
from support.convolution import error_db
from support.physics import db, on_rigid_sphere
from support.scenes import (
    PAIR,
    RATE,
    gain_bank,
    kemar,
    measured_setup,
    propagate,
    random_bank,
    setup_of,
    spot,
)

import sfsrender as sfs
from sfsrender.evaluation.listening.preview import ear_bank
from sfsrender.scene.head import Head


@pytest.mark.slow
def test_a_preview_is_what_the_rendered_channels_add_up_to_at_each_ear(cli, tmp_path):
    (tmp_path / "pair.toml").write_text(PAIR)
    bank = sfs.FilterBank(np.pad(random_bank(2).filters, ((0, 0), (0, 0), (80, 0))), RATE)
    bank.save(tmp_path / "bank.wav")
    time = np.arange(2000) / RATE
    tones = np.sin(2 * np.pi * np.outer(time, [90, 700, 3100])).sum(axis=1) * np.hanning(2000) / 9
    soundfile.write(tmp_path / "in.wav", tones, RATE, "FLOAT")
    played = sfs.Convolver(bank).process(np.r_[tones, np.zeros(bank.taps)])
    words = "preview pair.toml in.wav -f bank.wav -o out.wav"
    for options, gain, ears in (
        ("--no-head", 1, [(0, 0.09, 0), (0, -0.09, 0)]),
        ("--no-head --at -2 1 0.5 --facing 90 --gain 20", 10, [(-2.09, 1, 0.5), (-1.91, 1, 0.5)]),
    ):
        cli(*words.split(), *options.split(), cwd=tmp_path)
        heard, rate = soundfile.read(tmp_path / "out.wav")
        assert rate == RATE
        for channel, ear in zip(heard.T, ears, strict=True):
            expected = gain * propagate(played, RATE, [(0.5, 0, 0), (-0.4, 0.1, 0)], ear)
            assert error_db(channel[: len(expected)], expected) < -70


def test_a_preview_passes_round_a_sphere_that_faces_as_the_zones_head_does():
    setup = setup_of([(2, 0, 0)], sfs.Zone(name="seat", head=Head(facing=-90)))
    for facing, cosines in ((None, [1, -1]), (0, [0, 0]), (150, [-0.5, 0.5])):
        ears = ear_bank(setup, gain_bank([1], delay=100), "seat", facing)
        for f in (200, 3000):
            found = ears.filters[0] @ np.exp(-2j * np.pi * f * (np.arange(ears.taps) - 100) / RATE)
            expected = on_rigid_sphere(2 * np.pi * f / 343, 0.0875, 2, np.array(cosines))
            assert found == pytest.approx(expected, rel=0.002)


SEATS = """
sample_rate = 8000
[[loudspeakers]]
positions = [[2, 0, 0]]
full_scale_spl = 100
[[zones]]
name = "near"
sphere = { radius = 0.1 }
[[zones]]
name = "far"
sphere = { centre = [-18, 0, 0], radius = 0.1 }
[[zones]]
name = "round the loudspeaker"
points = [[1, 0, 0], [3, 0, 0]]
"""


def preview_levels(cli, folder, hertz, options):
    """The printed levels of a sine at half of full scale, and the file's level at each ear."""
    (folder / "seats.toml").write_text(SEATS)
    gain_bank([1], delay=100).save(folder / "bank.wav")
    soundfile.write(folder / "in.wav", np.sin(2 * np.pi * hertz * np.arange(RATE) / RATE) / 2, RATE)
    words = "preview seats.toml - -f bank.wav -o out.wav"
    with (folder / "in.wav").open("rb") as audio:
        printed = cli(*words.split(), *options, cwd=folder, stdin=audio).stdout
    rows = re.findall(r"^  (.*?) +(\S+) +(\S+) dB\(A\)", printed, re.MULTILINE)
    written = db(np.sum(soundfile.read(folder / "out.wav")[0] ** 2, axis=0) / RATE / 2e-5**2)
    return {name: (float(left), float(right)) for name, left, right in rows}, written


@pytest.mark.slow
def test_each_place_gets_its_level_as_a_meter_would_show_it(cli, tmp_path):
    levels, written = preview_levels(cli, tmp_path, 250, ["--no-head", "--gain", "-20"])
    near = 100 - 6.02 - 6.02  # half of full scale, at 2 m; the A weighting is -8.6 dB there
    assert list(levels) == ["near", "far", "round the loudspeaker"]
    assert levels["near"] == pytest.approx([near - 8.6] * 2, abs=0.15)
    assert levels["far"] == pytest.approx([near - 28.6] * 2, abs=0.15)
    assert written == pytest.approx(near - 20, abs=0.1)


@pytest.mark.slow
def test_an_hrtf_shades_the_far_ear(cli, tmp_path):
    options = ["--hrtf", kemar(), "--at", "0", "0", "0", "--facing", "90"]
    levels, written = preview_levels(cli, tmp_path, 1000, options)
    assert list(levels) == ["at 0 0 0", "near", "far"]
    assert levels["at 0 0 0"] == pytest.approx(written, abs=0.1)
    assert written[1] - written[0] == pytest.approx(6.1, abs=0.5)  # the file's, at 1 kHz


def test_each_input_keeps_its_own_path_to_the_ears():
    heard = [sfs.Programme(name=name, amplitudes={"z": 1}) for name in "ab"]
    setup = setup_of([(0, 1.09, 0), (0, -1.09, 0)], spot("z", (0, 0, 0)), programmes=heard)
    ears = ear_bank(setup, gain_bank([1, 0], [0, 2], delay=100), "z", bare=True)
    expected = np.array([[1, 1 / 1.18], [2 / 1.18, 2]]) / (4 * np.pi)
    assert ears.filters.sum(axis=2) == pytest.approx(expected, rel=1e-3)


def test_a_measured_zone_is_heard_through_its_microphones():
    inside, outside = (ear_bank(measured_setup(), gain_bank([1, 0], delay=400), z) for z in "ab")
    assert inside.filters.sum(axis=2) == pytest.approx(1, abs=0.01)
    assert db(np.sum(inside.filters**2) / np.sum(outside.filters**2)) == pytest.approx(db(4))


@pytest.mark.parametrize(
    ("places", "expected"),
    [([(0, -0.1, 0), (0, 0, 0), (0, 0.1, 0)], [3, 1]), ([(1, 1, 1)] * 3, [1, 2]), (None, [1, 2])],
)
def test_the_microphones_nearest_the_ears_are_heard(places, expected):
    samples = np.zeros((3, 1, 40))
    samples[:, 0, 7] = 1, 2, 3
    responses = sfs.Responses(samples=samples, sample_rate=RATE, positions=places)
    setup = sfs.Setup(zones=[sfs.Zone(responses=responses)], sample_rate=RATE)
    gains = ear_bank(setup, gain_bank([1], delay=100), None).filters[0].sum(axis=1)
    assert gains == pytest.approx(np.array(expected) / np.sqrt(14 / 3), rel=0.01)


def test_a_room_adds_its_reflections_after_the_direct_sound():
    room = sfs.Room(size=(6, 6, 6), absorption=0.7)
    bank = gain_bank([1], delay=100)
    dry, wet = (
        ear_bank(setup_of([(0.5, 0, 0)], room=walls), bank, None).filters[0, 0]
        for walls in (None, room)
    )
    assert wet[:180] == pytest.approx(dry[:180], abs=1e-3)
    assert np.sum(wet[180:] ** 2) > 0.01 * np.sum(dry**2) > 100 * np.sum(dry[180:] ** 2)
    with pytest.raises(sfs.SfsrenderError, match="outside the room"):
        ear_bank(setup_of([(0.5, 0, 0)], room=room), bank, (4, 0, 0))


@pytest.mark.parametrize(
    ("place", "facing", "words"),
    [
        ("lisener", 0, "Did you mean 'listener'"),
        ((1, 0.09, 0), 0, "touch loudspeaker 1"),
        ((2000, 0, 0), 0, "in metres"),
        ((float("nan"), 0, 0), 0, "'position'"),
        (None, float("inf"), "'facing'"),
    ],
)
def test_impossible_places_are_refused(place, facing, words):
    with pytest.raises(sfs.SfsrenderError, match=words):
        ear_bank(setup_of([(1, 0, 0)]), gain_bank([1]), place, facing)


def test_without_positions_only_zones_can_be_heard():
    with pytest.raises(sfs.SfsrenderError, match="--zone"):
        ear_bank(measured_setup(), gain_bank([1, 0]), (0, 0, 0))
