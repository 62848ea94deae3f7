import numpy as np
import pytest
import soundfile
from support.convolution import error_db
from support.physics import db
from support.scenes import (
    PAIR,
    RATE,
    gain_bank,
    measured_setup,
    propagate,
    random_bank,
    setup_of,
    spot,
)

import sfsrender as sfs
from sfsrender.evaluation.preview import ear_bank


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
        ("", 1, [(0, 0.09, 0), (0, -0.09, 0)]),
        ("--at -2 1 0.5 --facing 90 --gain 20", 10, [(-2.09, 1, 0.5), (-1.91, 1, 0.5)]),
    ):
        cli(*words.split(), *options.split(), cwd=tmp_path)
        heard, rate = soundfile.read(tmp_path / "out.wav")
        assert rate == RATE
        for channel, ear in zip(heard.T, ears, strict=True):
            expected = gain * propagate(played, RATE, [(0.5, 0, 0), (-0.4, 0.1, 0)], ear)
            assert error_db(channel[: len(expected)], expected) < -70


def test_each_input_keeps_its_own_path_to_the_ears():
    heard = [sfs.Programme(name=name, amplitudes={"z": 1}) for name in "ab"]
    setup = setup_of([(0, 1.09, 0), (0, -1.09, 0)], spot("z", (0, 0, 0)), programmes=heard)
    ears = ear_bank(setup, gain_bank([1, 0], [0, 2], delay=100), "z")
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
