"""The public Convolver, as a user meets it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.convolution import crossfaded, direct, error_db, noise

from sfsrender import FilterBank, SfsrenderError
from sfsrender.convolution import convolver as module
from sfsrender.convolution.convolver import Convolver

MONO = FilterBank(noise(1, 1, 5, 700), 48000)
STEREO = FilterBank(noise(2, 2, 24, 700), 48000)


def test_blocks_of_any_length_continue_one_stream():
    convolver, signal = Convolver(STEREO, block_size=128), noise(3, 3000, 2)
    pieces = [*np.split(signal, [128, 256, 256, 257, 1000, 1128]), np.zeros((699, 2))]
    outputs = [convolver.process(piece) for piece in pieces]
    assert all(output.dtype == np.float32 for output in outputs)
    assert error_db(np.concatenate(outputs), direct(signal, STEREO.filters)) < -120
    assert convolver.engine.startswith("native") and convolver.block_size == 128


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x[:, 0],
        lambda x: x.astype(float),
        lambda x: x.astype(">f4"),
        lambda x: x.tolist(),
        lambda x: np.repeat(x, 3, axis=1)[:, 1:2],
        lambda x: np.frombuffer(b"\0" + x.tobytes(), np.float32, offset=1),
    ],
)
def test_any_real_array_will_do(convert):
    signal = noise(4, 256, 1)
    assert np.array_equal(Convolver(MONO).process(convert(signal)), Convolver(MONO).process(signal))


def test_reset_starts_afresh():
    convolver = Convolver(MONO, np.int64(100))
    convolver.process(noise(5, 333))
    convolver.reset()
    assert not convolver.process(np.zeros(1000)).any()


def test_nan_is_silence_and_is_reported_once(caplog):
    convolver = Convolver(MONO)
    for value in (np.nan, np.inf, 1e300):
        assert not convolver.process(np.full(256, value)).any()
    assert caplog.text.count("NaN") == 1


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.zeros(256), r"\(frames, 2\), not \(256,\)"),
        (np.zeros((2, 256)), "Transpose"),
        (np.zeros((256, 3)), "one column for each input"),
        (np.zeros((256, 2), complex), "real numbers"),
        ([[0, 0], [0]], "real numbers"),
        (np.zeros((256, 2), np.int16), "int16 samples"),
        (None, "real numbers"),
    ],
)
def test_wrong_blocks_are_explained(block, message):
    with pytest.raises(SfsrenderError, match=message):
        Convolver(STEREO).process(block)


@pytest.mark.parametrize("size", [0, -256, 2.5, "256", True, 1 << 40])
def test_wrong_block_sizes_are_explained(size):
    with pytest.raises(SfsrenderError, match="block size"):
        Convolver(MONO, size)


def test_a_path_is_not_a_bank():
    with pytest.raises(SfsrenderError, match=r"FilterBank\.load"):
        Convolver("bank.wav")


@pytest.mark.parametrize("native", [True, False])
@settings(max_examples=15)
@given(
    block=st.sampled_from([16, 100, 256]),
    changes=st.lists(st.tuples(st.integers(1, 1500), st.integers(1, 3000)), min_size=1, max_size=4),
)
def test_a_new_bank_is_exact_after_its_crossfade_even_if_those_overlap(native, block, changes):
    signal = noise(6, 700 + sum(frames for frames, _ in changes), 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "core", module.core if native else None)
        convolver, done = Convolver(MONO, block), 700
        outputs = [convolver.process(signal[:done])]
        expected = direct(signal, MONO.filters)[: len(signal)]
        for frames, taps in changes:
            convolver.bank = MONO  # never heard
            convolver.bank = bank = FilterBank(noise(taps, 1, 5, taps), 48000)
            outputs.append(convolver.process(signal[done : done + frames]))
            expected = crossfaded(expected, direct(signal, bank.filters)[: len(signal)], done)
            done += frames
    assert error_db(np.concatenate(outputs), expected) < -120
    assert convolver.bank is bank


def test_the_history_wraps_round_and_is_forgotten_on_reset():
    convolver, signal = Convolver(MONO), noise(7, 601_000, 1)
    for piece in np.split(signal[:600_000], [1000, 400_000, 524_000]):
        convolver.process(piece)
    convolver.bank = late = FilterBank(np.tile(np.eye(1, 99_001, 99_000), (1, 5, 1)), 48000)
    output = convolver.process(signal[600_000:])
    assert np.abs(output[384:] - signal[501_384:502_000]).max() < 1e-6
    convolver.reset()
    convolver.process(np.zeros(10))
    convolver.bank = late
    assert not convolver.process(np.zeros(1000)).any()


@pytest.mark.parametrize("bank", [STEREO, FilterBank(MONO.filters, 44100), "bank.wav"])
def test_a_bank_that_does_not_fit_is_refused_and_the_old_one_stays(bank):
    convolver = Convolver(MONO)
    with pytest.raises(SfsrenderError):
        convolver.bank = bank
    assert convolver.bank is MONO
