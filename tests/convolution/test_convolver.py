"""The public Convolver, as a user meets it."""

import numpy as np
import pytest
from support.convolution import direct, error_db, noise

from sfsrender import FilterBank, SfsrenderError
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
