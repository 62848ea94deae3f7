"""The speech transmission index in the zones, against pyrato on responses simulated elsewhere."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve
from support import designs, heard, indoors, physics, speech
from support.scenes import gain_bank, setup_of, spot
from support.shoebox import pyroomacoustics

import sfsrender as sfs
from sfsrender.reporting.headlines import headline_lines
from sfsrender.reporting.views import zone_sections

RATE = 24_000
OCTAVES = 125 * 2.0 ** np.arange(7)
SPEECH_DB = np.array([-2.5, 0.5, 0, -6, -12, -18, -24])
A_WEIGHTS = 10 ** (np.array([-16.1, -8.6, -3.2, 0, 1.2, 1, -1.1]) / 10)


def zones_of(setup, bank, programme=0):
    return sfs.evaluate(setup, bank)["programmes"][programme]["heard"]["array"]["zones"]


def noise_db(level_dba):
    shape = -5.0 * np.arange(7)
    return shape + level_dba - physics.db(A_WEIGHTS @ 10 ** (shape / 10))


def octave_gains(responses):
    frequencies = np.fft.rfftfreq(responses.shape[1], 1 / RATE)[1:]
    power = abs(np.fft.rfft(responses)[:, 1:]) ** 2
    pink = (abs(np.log2(frequencies / OCTAVES[:, None])) < 0.5) / frequencies
    return power @ pink.T / pink.sum(axis=1)


def simulated(setup, bank, points):
    """Impulse responses from the bank's input, by pyroomacoustics' images of point sources."""
    pra, room = pyroomacoustics(), setup.room
    order = int(-28 / physics.db(1 - room.absorption))
    peer = pra.ShoeBox(room.size, RATE, materials=pra.Material(room.absorption), max_order=order)
    for place in designs.places(setup):
        peer.add_source(place - room.corner)
    peer.add_microphone_array((points - room.corner).T).compute_rir()
    responses = np.zeros((len(points), 2 * RATE))
    for total, paths in zip(responses, peer.rir, strict=True):
        for path, taps in zip(paths, bank.filters[0], strict=True):
            sound = fftconvolve(path, taps)[: len(total)]
            total[: len(sound)] += sound
    return responses


@pytest.mark.slow
@pytest.mark.parametrize(("name", "absorption"), [("seats", 0.3), ("ceiling", 0.25), ("sofa", 0.6)])
def test_the_index_in_a_room_is_pyratos_with_and_without_noise(name, absorption):
    setup = indoors.scene(name, absorption)
    speakers = [replace(speaker, directivity=None) for speaker in setup.loudspeakers[::2]]
    setup = replace(setup, loudspeakers=speakers, sample_rate=RATE)
    bank = sfs.design(setup)
    points = np.concatenate([heard.points_in(zone.shape, 6) for zone in setup.zones])
    responses = simulated(setup, bank, points)
    levels = octave_gains(responses) * 10 ** (SPEECH_DB / 10)
    levels = 60 + physics.db(levels / np.mean(levels[:6] @ A_WEIGHTS))
    for noise in (None, 45):
        zones = zones_of(replace(setup, speech=sfs.Speech(noise_dba=noise)), bank)
        true = [
            speech.pyratos_sti(response, RATE, level, noise_db(noise or -100))
            for response, level in zip(responses, levels, strict=True)
        ]
        found, true = [zone["sti"] for zone in zones.values()], np.reshape(true, (2, 6)).mean(1)
        print(f"{name}, noise {noise}: {found}; pyrato {true.round(3)}")
        assert found == pytest.approx(true, abs=0.05)


@pytest.mark.slow
def test_the_index_of_measured_zones_follows_their_decay():
    seconds = np.arange(RATE) / RATE
    noise = np.random.default_rng(0).normal(size=(2, 4, 1, RATE))
    samples = [noise[0] * 10 ** (-3 * seconds / 0.2), 0.1 * noise[1] * 10 ** (-3 * seconds / 0.9)]
    zones = [
        sfs.Zone(name=name, responses=sfs.Responses(samples=part, sample_rate=RATE), amplitude=a)
        for name, part, a in zip("ab", samples, (1, 0), strict=True)
    ]
    setup = sfs.Setup(zones=zones, sample_rate=RATE, speech=sfs.Speech(level_dba=70))
    found = zones_of(setup, sfs.FilterBank(np.eye(1, 16)[None], RATE))
    for zone, part in zip(found.values(), samples, strict=True):
        true = speech.pyratos_sti(part[0, 0], RATE, zone["speech_dba"] + SPEECH_DB, noise_db(-100))
        assert zone["sti"] == pytest.approx(true, abs=0.03)


def two_desks(**speech):
    """Each 1 m from its own loudspeaker and 4 m from the other's, which is 12 dB weaker."""
    desks = spot("a", (1, 0, 0)), spot("b", (4, 0, 0))
    programmes = [sfs.Programme(name=f"for {name}", amplitudes={name: 1}) for name in "ab"]
    setup = setup_of([(0, 0, 0), (5, 0, 0)], *desks, programmes=programmes)
    bank = sfs.FilterBank(gain_bank([1, 0], [0, 1]).filters, RATE)
    return replace(setup, sample_rate=RATE, speech=sfs.Speech(**speech)), bank


def test_the_other_programmes_mask_as_noise_does():
    a, b = zones_of(*two_desks(level_dba=70)).values()
    assert (a["speech_dba"], b["speech_dba"]) == pytest.approx((70, 58), abs=0.1)
    assert min(a["sti"], b["sti"]) > 0.97
    # The index rises by 0.1 for every 3 dB, from 0.5 where the speech equals the noise.
    assert (a["sti_with_others"], b["sti_with_others"]) == pytest.approx((0.9, 0.1), abs=0.03)


def test_a_zones_index_is_the_mean_over_its_points():
    zones = spot("a", (1, 0, 0)), spot("b", (2, 0, 0), (0, 8, 0), amplitude=0)
    speech = sfs.Speech(level_dba=70, noise=58 + SPEECH_DB)
    setup = replace(setup_of([(0, 0, 0)], *zones, speech=speech), sample_rate=RATE)
    found = zones_of(setup, sfs.FilterBank(gain_bank([1]).filters, RATE))["b"]["sti"]
    assert found == pytest.approx((0.7 + 0.3) / 2, abs=0.02)  # 6 dB over the noise, and 6 under


def test_noise_may_be_stated_by_octave():
    by_level, by_octave = two_desks(noise_dba=50), two_desks(noise=noise_db(50))
    assert zones_of(*by_octave)["b"]["sti"] == pytest.approx(zones_of(*by_level)["b"]["sti"], 0.01)
    assert zones_of(*two_desks(noise=48 + SPEECH_DB))["b"]["sti"] == pytest.approx(0.5, abs=0.03)


def test_the_best_level_keeps_the_listener_served_and_gives_what_it_says():
    best = sfs.evaluate(*two_desks(noise=45 + SPEECH_DB))["programmes"][0]["best_speech"]
    assert best["level_dba"] == pytest.approx(49, abs=1)  # an index of 0.6 needs 3 dB over noise
    a, b = zones_of(*two_desks(level_dba=best["level_dba"], noise=45 + SPEECH_DB)).values()
    assert (a["sti"], b["sti"]) == (best["listener_sti"], best["neighbour_sti"])
    assert a["sti"] >= 0.6


@pytest.mark.parametrize(
    ("noise", "listener", "neighbour"),
    [
        (30, "excellent", "not private: speech is understood"),
        (54, "good", "not private: someone who listens"),
        (69, "bad", "private: speech may be heard"),
    ],
)
def test_the_index_is_put_into_words(noise, listener, neighbour):
    summary = sfs.evaluate(*two_desks(noise=noise + SPEECH_DB))
    printed = "\n".join(headline_lines(summary))
    assert f"in 'a': intelligibility is {listener}" in printed
    assert f"in 'b', which is {neighbour}" in printed
    header, rows = vars(zone_sections(summary)[-1].table).values()
    assert header == ["STI", "for a", "for b"]
    assert f", {listener} (" in rows[0][1] and f", {neighbour.split(':')[0]} (" in rows[0][2]


def test_a_listeners_other_ear_is_no_neighbour():
    seat = sfs.Zone(name="seat", head=sfs.Head(facing=0))
    programme = sfs.Programme(amplitudes={"seat.left": 1})
    setup = setup_of([(0, 1, 0)], seat, programmes=[programme], speech=sfs.Speech())
    summary = sfs.evaluate(setup, gain_bank([1]))
    assert summary["programmes"][0]["best_speech"] is None
    assert "private" not in "\n".join(headline_lines(summary))
