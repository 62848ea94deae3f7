"""The audio thread, called by hand: the native one and its twin in NumPy."""

import os
import time
from contextlib import contextmanager, suppress
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.convolution import crossfaded, direct
from support.live import RATE, has_click, random_bank, tone

from sfsrender.convolution.core import core
from sfsrender.convolution.fftw_engine import FftwEngine
from sfsrender.convolution.native_engine import NativeEngine
from sfsrender.convolution.parallel import ParallelEngine
from sfsrender.playback import native_chain
from sfsrender.playback.chain import Settings
from sfsrender.playback.native_chain import NativeChain
from sfsrender.playback.python_chain import PythonChain

WIRE = np.ones((1, 1, 1), np.float32)


class Card:
    """Stands where PortAudio would, and keeps all that was played."""

    def __init__(self, native, filters=WIRE, block=256, cores=1, **options):
        self.native, self.blocks, self.cores = native, [], cores
        options = {"channels": tuple(range(filters.shape[1]))} | options
        options = {"device_outputs": max(options["channels"]) + 1} | options
        self.settings = Settings(sample_rate=RATE, block=block, inputs=len(filters), **options)
        self.chain = (NativeChain if native else PythonChain)(self.settings, self.engine(filters))

    def engine(self, filters):
        if self.cores > 1:
            return ParallelEngine(filters, self.settings.block, self.cores)
        return (NativeEngine if self.native else FftwEngine)(filters, self.settings.block)

    def call(self, source=None, flags=0, frames=None, wait=True):
        shape = (frames or self.settings.block, self.settings.device_outputs)
        output, callback = np.full(shape, np.nan, np.float32), self.chain.callback
        if self.native:
            null, pointer = core.ffi.NULL, core.ffi.from_buffer
            heard = null if source is None else pointer(np.ascontiguousarray(source))
            callback.function(heard, pointer(output), len(output), null, flags, callback.argument)
        else:
            callback(source, output, bool(flags))
        self.blocks.append(output)
        while wait and self.cores > 1 and self.chain.read().backlog:
            time.sleep(1e-4)

    def run(self, frames):
        for _ in range(-(-frames // self.settings.block)):
            self.call()

    def hear(self, source):
        for block in source.reshape(-1, self.settings.block, self.settings.device_inputs):
            self.call(block)

    def write(self, samples):
        assert self.chain.write(samples.reshape(len(samples), -1)) == len(samples)

    def play(self, samples, tail=1000):
        self.write(samples)
        self.chain.finish()
        self.run(len(samples) + tail)

    @property
    def played(self):
        """Without the limiter's delay."""
        return np.concatenate(self.blocks)[self.settings.look_ahead :]


@pytest.fixture(params=[True, False], ids=["native", "numpy"])
def native(request):
    return request.param


def noise(frames, channels=1, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (frames, channels)).astype(np.float32)


@pytest.mark.parametrize("block", [16, 100, 256, 4096])
def test_the_output_is_the_convolution_on_the_mapped_channels_alone(native, block):
    bank = random_bank(3, inputs=2)
    filters = bank.filters * bank.safe_gain
    source = np.pad(noise(5000, 2), ((480, 480), (0, 0)))
    card = Card(native, filters, block, channels=(6, 0, 3), device_outputs=8)
    card.play(source)
    expected = direct(source, filters)
    assert np.abs(card.played[: len(expected), [6, 0, 3]] - expected).max() < 1e-6
    assert not card.played[:, [1, 2, 4, 5, 7]].any()
    counts = card.chain.read()
    assert (counts.frames, counts.underruns, counts.limited) == (len(source), 0, 0)


def test_the_ring_wraps_round_and_takes_only_what_fits(native):
    card, source = Card(native, block=1000), 0.9 * noise(400_000)
    written = card.chain.write(source)
    assert written == card.settings.capacity
    while written < len(source):
        card.run(7000)
        written += card.chain.write(source[written:])
    card.chain.finish()
    card.run(card.settings.capacity + 1000)
    assert np.abs(card.played[480 : len(source) - 480] - source[480:-480]).max() < 1e-6


def test_the_measure_of_clicks_hears_a_small_step():
    smooth = tone(4800) * np.hanning(4800)
    assert not has_click(smooth)
    assert has_click(smooth + 1e-3 * (np.arange(4800) > 2000))
    assert has_click(tone(4800))


@pytest.mark.parametrize("frames", [960, 5000, 5120])
def test_a_file_that_starts_and_ends_in_mid_waveform_does_not_click(native, frames):
    card = Card(native)
    card.play(tone(frames))
    assert np.abs(card.played).max() > 0.49
    assert not has_click(card.played)


@pytest.mark.parametrize("frames", [1, 2, 100])
def test_a_tiny_file_ends_in_silence(native, frames):
    card = Card(native)
    card.play(tone(frames))
    assert card.chain.read().position == frames
    assert np.abs(card.played).max() < 0.02


@pytest.mark.parametrize("block", [64, 256, 1024])
def test_a_stalled_writer_fades_out_and_resumes_where_it_was(native, block):
    card, source = Card(native, block=block), tone(40_000)
    card.write(source[:20_011])
    card.run(30_000)
    assert not card.played[-5000:].any()
    stopped, resumed = card.chain.read().position, len(card.blocks) * block
    card.play(source[20_011:], tail=3000)
    rest = source[stopped + 480 : -480]
    assert np.abs(card.played[resumed + 480 :, 0][: len(rest)] - rest).max() < 1e-6
    assert not has_click(card.played)
    counts = card.chain.read()
    assert (counts.frames, counts.underruns) == (40_000, 1)


def test_a_pause_holds_the_position(native):
    card = Card(native)
    card.write(tone(48_000))
    card.run(5000)
    card.chain.set_paused(True)
    card.run(3000)
    assert card.chain.read().position == 5120 + 480
    assert not card.played[-1000:].any()
    card.chain.set_paused(False)
    card.run(3000)
    assert np.abs(card.played[-1000:]).max() > 0.49
    assert not has_click(card.played)


def test_a_flush_drops_the_rest(native):
    card = Card(native)
    card.write(tone(48_000))
    card.run(5000)
    card.chain.flush()
    card.play(-0.5 * tone(4800), tail=3000)
    counts = card.chain.read()
    assert (counts.position, counts.frames, counts.underruns) == (52_800, 5120 + 480 + 4800, 0)
    assert np.abs(card.played[6000:]).max() == pytest.approx(0.25, abs=1e-5)
    assert not has_click(card.played)


def test_gain_changes_are_smooth_and_arrive_exactly(native):
    card = Card(native)
    card.write(tone(48_000))
    for gain in (0.0, 1.0, 0.3, 0.0, 0.9, 0.25):
        card.run(700)
        card.chain.set_gain(gain)
    card.run(5000)
    assert np.abs(card.played[-1000:]).max() == pytest.approx(0.125, abs=1e-6)
    card.chain.set_gain(0.0)
    card.run(3000)
    assert not card.played[-1000:].any()
    assert not has_click(card.played)


@pytest.mark.parametrize("block", [16, 100, 256])
def test_new_filters_are_right_from_their_first_block(native, block):
    old, new = (noise(taps, 2, seed=taps).T[np.newaxis].copy() / 300 for taps in (300, 9000))
    card, source = Card(native, old, block), np.pad(noise(13_000), ((480, 0), (0, 0)))
    card.write(source)
    card.chain.finish()
    card.run(10_000)
    start = len(card.blocks) * block
    assert card.chain.change(card.engine(new)) and card.chain.changing()
    card.run(384)
    assert not card.chain.changing()
    card.run(2000)
    before, after = (direct(source, filters)[: len(card.played)] for filters in (old, new))
    assert np.abs(card.played - crossfaded(before, after, start)).max() < 1e-6


def test_filters_longer_than_the_history_begin_without_a_click(native):
    late = np.eye(1, 270_000, 269_999, np.float32)[np.newaxis]
    card = Card(native, block=4096, sources=(0,))
    source = tone(80 * 4096).reshape(-1, 4096)
    card.hear(source[:70])
    assert card.chain.change(card.engine(late))
    card.hear(source[70:])
    assert (
        np.abs(card.played[-1000:, 0] - source.ravel()[: len(card.played) - 269_999][-1000:]).max()
        < 1e-6
    )
    assert not has_click(card.played)


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("fault", ["too slow", "interrupted"])
def test_a_failed_change_leaves_the_sound_as_it_was(monkeypatch, cores, fault):
    filters = noise(300, 2).T[np.newaxis].copy() / 300
    card, source = Card(True, filters, cores=cores), np.pad(noise(9000), ((480, 0), (0, 0)))
    lag = card.chain.start(0.0)
    card.write(source)
    card.chain.finish()
    card.run(3000)
    old, new = card.chain._engines[0], card.engine(-filters)
    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        if fault == "too slow":
            patch.setattr(native_chain, "PRIMING_SECONDS", 0.0)
        else:
            patch.setattr(native_chain, "_pointers", Mock(side_effect=KeyboardInterrupt))
        assert not card.chain.change(new)
    card.run(1000)
    assert not card.chain.changing()
    assert card.chain._engines == [old]
    card.run(3000)
    played = card.played[lag:]
    assert np.abs(played - direct(source, filters)[: len(played)]).max() < 1e-6


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_filters_that_overflow_give_silence(native):
    card = Card(native, np.full((1, 2, 300), 3e38, np.float32), gain=1000.0)
    card.play(noise(5000))
    assert not card.played.any()


def test_workers_give_the_same_sound_later_and_change_together():
    old, new = (noise(3000, 38, seed).T.reshape(2, 19, -1) / 300 for seed in (1, 2))
    card, source = Card(True, old, cores=3), np.pad(noise(13_000, 2), ((480, 0), (0, 0)))
    lag = card.chain.start(0.01)
    card.write(source)
    card.run(5120)
    assert card.chain.change(card.engine(new))
    card.run(5120)
    assert (lag, card.chain.changing(), card.chain.read().xruns) == (512, False, 0)
    played = card.played[lag:]
    before, after = (direct(source, filters)[: len(played)] for filters in (old, new))
    assert np.abs(played - crossfaded(before, after, 5120)).max() < 1e-6


@contextmanager
def above_the_workers():
    """The priority of an audio thread. Where that is refused, the workers have none either."""
    with suppress(AttributeError, PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(2))
    try:
        yield
    finally:
        with suppress(AttributeError, PermissionError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def test_a_late_worker_fades_all_loudspeakers_out_and_in_again():
    """Calls in a row come much faster than the second worker can convolve its long filters."""
    filters = np.zeros((8, 32, 20_000), np.float32)
    filters[:, 16:, 1:] = 1e-9 * noise(19_999)[:, 0]
    filters[0, :, 0] = 1
    card = Card(True, filters, 64, cores=2, sources=(0,) * 8)
    card.chain.start(0.0)
    source = iter(tone(64 * 20_000).reshape(-1, 64, 1))
    for _ in range(30):
        card.call(next(source))
    while not card.chain.read().xruns:
        with above_the_workers():
            for _ in range(10):
                card.call(next(source), wait=False)
    for _ in range(30):
        card.call(next(source))
    played = card.played
    assert np.abs(played[-1000:]).max() == pytest.approx(0.5, abs=1e-4)
    assert np.abs(played - played[:, :1]).max() < 1e-5
    assert np.abs(np.diff(played, axis=0)).max() < 0.5 * (2 * np.pi * 200 / RATE + 1.5 / 94)
    assert not played[30 * 64 : -30 * 64].any(axis=1).all()


@pytest.mark.slow
@pytest.mark.parametrize("block", [16, 256, 2000])
def test_the_limiter_holds_the_ceiling_with_one_gain_for_all(native, block):
    levels = np.array([1, -0.1, 0.01], np.float32)
    source = 0.1 * noise(100_000)
    source[[3000, 3001, 3100, 9999], 0] = 15, -3, 0.6, 2
    source[12_000:15_000] *= 40
    card = Card(native, levels.reshape(1, 3, 1), block, ceiling=0.5)
    card.play(source)
    played = card.played[: len(source)]
    assert 0.499 < np.abs(played).max() <= 0.5
    assert np.abs(played - played[:, :1] * levels).max() < 1e-6
    for untouched in (np.s_[480:2900], np.s_[96_000:99_000]):
        assert np.abs(played[untouched] - source[untouched] * levels).max() < 1e-6
    assert 12_000 < card.chain.read().limited < 40_000


@pytest.mark.parametrize("frequency", [25, 200])
def test_a_limited_tone_is_not_distorted(native, frequency):
    card = Card(native, gain=8.0, ceiling=0.5)
    card.play(tone(48_000, frequency))
    steady = np.s_[10_000:40_000]
    assert np.abs(card.played[steady, 0] - tone(48_000, frequency)[steady]).max() < 1e-4


def test_live_input_is_mapped_mixed_and_cleaned(native):
    source = np.pad(0.5 * noise(4640, 4), ((480, 0), (0, 0)))
    source[:, 0] = np.nan  # a channel that is not in use
    source[[1000, 2000, 3000], 3] = np.nan, np.inf, -np.inf
    clean = np.nan_to_num(source, posinf=0, neginf=0)
    for filters, heard in (
        (random_bank(2, inputs=2).filters / 6, clean[:, [3, 1]]),
        (random_bank(2).filters / 3, clean[:, [3, 1]].mean(axis=1, keepdims=True)),
    ):
        card = Card(native, filters, sources=(3, 1))
        card.hear(source)
        assert np.abs(card.played - direct(heard, filters)[: len(card.played)]).max() < 1e-6
        assert card.chain.read().invalid == 3


def test_live_input_starts_and_pauses_without_a_click(native):
    card, source = Card(native, sources=(0,)), tone(3 * 2560).reshape(3, -1)
    for part, paused in zip(source, (False, True, False), strict=True):
        card.chain.set_paused(paused)
        card.hear(part)
    assert np.abs(card.played[3100:5000]).max() < 1e-6
    assert np.abs(card.played[-1000:]).max() > 0.49
    assert not has_click(card.played)


def test_absurd_samples_are_silenced_and_leave_no_trace(native):
    source = tone(20_000)
    source[2000:2004] = 3e38, -3e38, np.nan, 1e-42
    source[5000:6000] = 17  # a source that has blown up and stuck
    card = Card(native, ceiling=0.7)
    card.play(source)
    expected = np.where(np.abs(source) <= 1, source, 0)
    assert np.abs(card.played[1000:19_000, 0] - expected[1000:19_000]).max() < 1e-6
    assert card.chain.read().invalid == 1003


def test_meters_and_dropouts(native):
    card = Card(native, np.array([[[1], [0.1]]], np.float32))
    card.write(tone(20_000))
    card.run(5000)
    card.call(flags=4)
    card.call(frames=100)
    assert not card.blocks[-1].any()
    counts = card.chain.read()
    assert counts.peaks == pytest.approx([0.5, 0.05], rel=1e-4)
    assert (counts.xruns, counts.blocks) == (2, 21)
    assert counts.load > 0


ACTIONS = st.one_of(
    st.tuples(st.just("write"), st.integers(1, 30_000)),
    st.tuples(st.just("run"), st.integers(1, 9000)),
    st.tuples(st.just("set_gain"), st.sampled_from([0.0, 0.5, 1.0, 10.0])),
    st.tuples(st.just("set_paused"), st.booleans()),
    st.tuples(st.sampled_from(["change", "finish", "flush"]), st.integers(0, 9)),
)


@settings(max_examples=40)
@given(st.sampled_from([100, 256, 1000]), st.lists(ACTIONS, max_size=25))
def test_both_chains_agree_whatever_happens(block, actions):
    def filters(seed):
        return random_bank(2, 50, seed=seed).filters / 3

    cards = [Card(native, filters(0), block, ceiling=0.5) for native in (True, False)]
    for card in cards:
        finished = False
        for name, value in [("write", 20_000), ("run", 1000), *actions, ("run", 3000)]:
            if name == "run":
                card.run(value)
            elif name == "write":
                card.chain.write(noise(0 if finished else value, seed=value))
            elif name == "change":
                if not card.chain.changing():
                    card.chain.change(card.engine(filters(value)))
            elif name in ("finish", "flush"):
                finished = name == "finish"
                getattr(card.chain, name)()
            else:
                getattr(card.chain, name)(value)
    assert np.abs(cards[0].played).max() <= 0.5
    assert np.abs(cards[0].played - cards[1].played).max() < 1e-5
    for name in ("position", "frames", "underruns", "blocks"):
        assert getattr(cards[0].chain.read(), name) == getattr(cards[1].chain.read(), name)


@pytest.mark.parametrize("native", [True, False])
def test_each_programme_is_added_to_its_own_input_at_its_own_gain(native):
    card = Card(native, np.eye(2, dtype=np.float32)[..., np.newaxis])
    both = np.pad(0.2 * np.c_[tone(9600), tone(9600, 300)], [(2400, 2400), (0, 0)])
    own = np.pad(tone(4800, 500), 2400)
    second = card.chain.programme(1)
    second.set_gain(0.5)
    assert second.write(own[:, np.newaxis]) == len(own)
    second.finish()
    card.play(both)
    both[: len(own), 1] += 0.5 * own
    assert np.abs(card.played[: len(both)] - both).max() < 1e-6
    assert (second.position, card.chain.programme(0).position) == (len(own), 0)
