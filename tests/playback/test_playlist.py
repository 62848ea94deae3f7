import itertools

import numpy as np
import pytest
import soxr
from hypothesis import given
from hypothesis import strategies as st
from support.live import RATE, has_click, random_bank, tone, write_audio

from sfsrender import SfsrenderError
from sfsrender.playback import playlist
from sfsrender.playback.playlist import Playlist

BANK = random_bank(1)


def read(tracks, chunks=None):
    """The signal, and where each track begins."""
    marks = []
    stream = tracks.chunks(RATE, lambda *mark: marks.append(mark))
    return np.concatenate(list(itertools.islice(stream, chunks)))[:, 0], marks


@given(st.lists(st.integers(0, 6000), max_size=5), st.floats(20, 3000))
def test_a_tone_cut_anywhere_is_joined_as_it_was(cuts, frequency):
    whole = tone(6000, frequency)
    parts = np.split(whole, sorted(cuts))
    signal, marks = read(Playlist(parts, BANK))
    assert np.array_equal(signal, whole)
    starts = [0, *sorted(cuts)]
    assert marks == [(starts[k], k) for k, part in enumerate(parts) if len(part)]


def test_resampled_tracks_join_as_one_file_would(tmp_path):
    whole = np.random.default_rng(0).uniform(-0.5, 0.5, 50_000).astype(np.float32)
    parts = enumerate(np.split(whole, [12_345]))
    tracks = [write_audio(tmp_path / f"{k}.wav", part, 44100) for k, part in parts]
    signal, marks = read(Playlist(tracks, BANK))
    assert np.abs(signal - soxr.resample(whole, 44100, RATE)).max() < 1e-6
    assert marks == [(0, 0), (13_437, 1)]


def test_unrelated_tracks_and_rates_join_without_a_gap_or_a_click(tmp_path):
    slow = write_audio(tmp_path / "slow.wav", tone(1640, rate=16000), 16000)
    signal, _ = read(Playlist([tone(1000), tone(1100), slow, tone(1000)], BANK))
    assert len(signal) == 1000 + 1100 + 3 * 1640 + 1000
    rise = np.sin(np.pi / 2 * np.minimum(np.arange(len(signal)) / 480, 1)) ** 2
    assert not has_click(signal * rise)


@pytest.mark.parametrize("short_loop", [0, 30])
def test_a_loop_goes_round_from_any_track(monkeypatch, short_loop):
    monkeypatch.setattr(playlist, "_SHORT_LOOP", short_loop)
    tracks = Playlist(np.split(tone(2400), [1000]), BANK, loop=True)
    signal, marks = read(tracks.starting_at(1), 20)
    assert marks[:4] == [(0, 1), (1400, 0), (2400, 1), (3800, 0)]
    assert np.abs(signal - tone(1000 + len(signal))[1000:]).max() < 1e-6
    assert not list(Playlist([tone(0)], BANK, loop=True).chunks(RATE, print))


@pytest.mark.parametrize("track", [np.zeros((2, 100)), np.zeros(9, np.int16), None, [[1], []]])
def test_a_bad_array_is_refused(track):
    with pytest.raises(SfsrenderError, match="array of floats"):
        Playlist([track], BANK)


def test_an_array_of_integer_values_is_refused_and_a_hot_one_is_not():
    with pytest.raises(SfsrenderError, match="reach 16384, where full scale is 1"):
        Playlist([32768 * tone(1000)], BANK)
    assert np.array_equal(read(Playlist([30 * tone(1000)], BANK))[0], 30 * tone(1000))


def test_a_stray_sample_is_silenced_before_it_is_resampled(tmp_path, caplog):
    samples = tone(4410, rate=44100)
    samples[2000] = 1e9
    tracks = Playlist([write_audio(tmp_path / "stray.wav", samples, 44100)], BANK)
    samples[2000] = 0
    assert np.abs(read(tracks)[0] - soxr.resample(samples, 44100, RATE)).max() < 1e-6
    assert tracks.invalid == 1
    assert "far above full scale" in caplog.text


def test_a_skipped_file_plays_once_it_is_there(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(playlist, "_RETRY", 0)
    tracks = Playlist([tmp_path / "late.wav"], BANK, loop=True, skip_damaged=True)
    chunks = tracks.chunks(RATE, lambda *mark: None)
    assert not any(map(len, itertools.islice(chunks, 5)))
    assert (tracks.skipped, caplog.text.count("Skipping")) == ({0}, 1)
    write_audio(tmp_path / "late.wav", tone(2400))
    signal = np.concatenate(list(itertools.islice(chunks, 8)))[:, 0]
    assert np.array_equal(signal[-4800:], signal[-7200:-2400]) and signal.max() > 0.49
    assert not tracks.skipped
