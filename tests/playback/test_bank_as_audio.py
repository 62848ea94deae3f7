import numpy as np
import pytest
from support.live import random_bank, tone, write_audio

from sfsrender import SfsrenderError
from sfsrender.playback.bank_as_audio import refuse_swapped


def test_a_bank_is_refused_as_audio_with_or_without_its_json(tmp_path):
    random_bank(1).save(saved := tmp_path / "saved.wav")
    decay = np.random.default_rng(0).standard_normal((6, 4000)) * np.exp(-np.arange(4000) / 300)
    plain = write_audio(tmp_path / "plain.wav", decay.T)
    music = write_audio(tmp_path / "music.wav", tone(100_000))
    for bank in (saved, plain):
        refuse_swapped([music], bank)
        with pytest.raises(SfsrenderError, match=f"{bank.name} is a filter bank"):
            refuse_swapped([bank], music)


def test_short_audio_through_a_long_reverberation_is_not_refused(tmp_path):
    noise = np.random.default_rng(0).standard_normal(100_000)
    hall = write_audio(tmp_path / "hall.wav", noise * np.exp(-np.arange(100_000) / 20_000))
    clap = write_audio(tmp_path / "clap.wav", noise[:5000] * np.exp(-np.arange(5000) / 200))
    clap.with_suffix(".json").write_text('{"title": "clap"}')
    refuse_swapped([clap, "-", tmp_path / "missing.wav", tmp_path], hall)
