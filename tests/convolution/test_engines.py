"""Every engine and SIMD path against direct convolution in float64."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.convolution import direct, error_db, noise

from sfsrender.convolution.fftw_engine import FftwEngine
from sfsrender.convolution.native_engine import NativeEngine, simd_paths
from sfsrender.convolution.parallel import ParallelEngine, section_edges

native_paths = pytest.mark.parametrize("path", simd_paths())
all_paths = pytest.mark.parametrize("path", [*simd_paths(), "pyfftw"])


def build(path, filters, block):
    return FftwEngine(filters, block) if path == "pyfftw" else NativeEngine(filters, block, path)


def stream(engine, signal, outputs, cuts=()):
    result = np.full((len(signal), outputs), np.nan, np.float32)
    for source, output in zip(np.split(signal, cuts), np.split(result, cuts), strict=True):
        engine.run(source, output)
    return result


def test_the_native_core_is_built():
    assert simd_paths()[0] == "portable"


@pytest.mark.parametrize(
    ("inputs", "outputs", "taps", "block"),
    [
        (1, 1, 1, 1),
        (1, 1, 700, 1),
        (1, 2, 5000, 32),
        (1, 3, 5, 4096),
        (1, 7, 1000, 7),
        (1, 9, 4097, 100),
        (1, 24, 4096, 64),
        (1, 24, 4096, 256),
        (2, 2, 6000, 2),
        (2, 5, 3001, 441),
        (2, 64, 1500, 16),
        (3, 17, 2047, 33),
        (5, 31, 255, 257),
        (1, 13, 9000, 1024),
    ],
)
def test_all_paths_match_direct_convolution(inputs, outputs, taps, block):
    filters, signal = noise(1, inputs, outputs, taps), noise(2, 2 * taps + 3 * block, inputs)
    expected = direct(signal, filters)[: len(signal)]
    for path in [*simd_paths(), "pyfftw"]:
        assert error_db(stream(build(path, filters, block), signal, outputs), expected) < -120, path


@native_paths
@pytest.mark.parametrize(
    ("inputs", "outputs", "taps", "block"),
    [(1, 24, 65536, 128), (2, 64, 16384, 128), (1, 2, 300_001, 48), (1, 11, 100_000, 16384)],
)
def test_long_filters_answer_scattered_impulses(path, inputs, outputs, taps, block):
    filters = noise(3, inputs, outputs, taps)
    signal = np.zeros((3 * taps, inputs), np.float32)
    expected = np.zeros((3 * taps, outputs))
    for count, frame in enumerate(np.random.default_rng(4).choice(2 * taps, 9, replace=False)):
        signal[frame, count % inputs] = 1
        expected[frame : frame + taps] += filters[count % inputs].T
    engine = build(path, filters, block)
    assert len(engine.levels()) > 1 or block > 1024
    assert error_db(stream(engine, signal, outputs), expected) < -120


@all_paths
@settings(max_examples=40)
@given(
    inputs=st.integers(1, 3),
    outputs=st.integers(1, 40),
    taps=st.integers(1, 1500),
    block=st.integers(2, 70) | st.integers(2, 600),
    cuts=st.lists(st.integers(0, 2500), max_size=30).map(sorted),
    gap=st.tuples(st.integers(0, 1500), st.integers(0, 1500)),
)
def test_any_shape_in_any_pieces(path, inputs, outputs, taps, block, cuts, gap):
    filters, signal = noise(taps, inputs, outputs, taps), noise(block, 2500, inputs)
    filters[0, : outputs // 2 + 1, min(gap) + 1 : max(gap)] = 0
    result = stream(build(path, filters, block), signal, outputs, cuts)
    assert error_db(result, direct(signal, filters)[:2500]) < -120


@native_paths
def test_every_block_in_pieces_through_all_levels(path):
    filters, signal = noise(5, 1, 19, 6000), noise(6, 9000, 1)
    result = stream(build(path, filters, 16), signal, 19, range(0, 9000, 5))
    assert error_db(result, direct(signal, filters)[:9000]) < -120


@all_paths
def test_reset_forgets_everything(path):
    filters, signal = noise(7, 2, 11, 5000), noise(8, 7013, 2)
    engine = build(path, filters, 32)
    first = stream(engine, signal, 11)
    engine.reset()
    assert np.array_equal(stream(engine, signal, 11), first)


@all_paths
def test_faulty_samples_count_as_silence(path):
    filters, clean = noise(9, 2, 9, 900), noise(10, 3000, 2)
    clean[[5, 700, 701, 2000], [0, 1, 0, 1]] = 0
    faulty = clean.copy()
    faulty[[5, 700, 701, 2000], [0, 1, 0, 1]] = np.nan, np.inf, -np.inf, 3e38
    engine = build(path, filters, 64)
    assert np.array_equal(stream(engine, faulty, 9), stream(build(path, filters, 64), clean, 9))
    assert engine.silenced == 4
    assert np.isnan(faulty[5, 0])


@all_paths
def test_silent_filters_give_exact_silence_and_leading_silence_is_a_delay(path):
    filters, signal = np.zeros((1, 35, 3000), np.float32), noise(11, 6000, 1)
    assert not stream(build(path, filters, 64), signal, 35).any()
    filters[0, 2, 2500] = 1
    result = stream(build(path, filters, 64), signal, 35)
    assert not np.delete(result, 2, axis=1).any()
    assert error_db(result[:, 2:3], np.pad(signal, ((2500, 0), (0, 0)))[:6000]) < -120


@native_paths
def test_silent_partitions_are_not_worked_on(path):
    dense = noise(12, 1, 16, 32768)
    sparse = dense.copy()
    sparse[..., 100:-100] = 0
    held = [sum(level.footprint for level in build(path, f, 64).levels()) for f in (dense, sparse)]
    assert held[1] < held[0] / 3


@all_paths
def test_subnormals_are_flushed_and_the_callers_mode_is_kept(path):
    tiny = np.float32(1e-40)
    filters, signal = np.ones((1, 8, 1), np.float32), np.full((256, 1), tiny)
    assert not stream(build(path, filters, 64), signal, 8).any()
    assert not stream(build(path, filters * tiny, 64), np.ones_like(signal), 8).any()
    assert tiny * np.float32(2) > 0


@native_paths
@pytest.mark.parametrize(
    ("inputs", "outputs", "taps", "block"),
    [(1, 24, 40_000, 128), (2, 9, 9000, 48), (1, 2, 20_000, 16), (1, 24, 2048, 128), (1, 1, 1, 4)],
)
def test_priming_leaves_the_state_that_running_would(path, inputs, outputs, taps, block):
    filters = noise(13, inputs, outputs, taps)
    primed, running = build(path, filters, block), build(path, filters, block)
    signal = noise(14, primed.memory + 20_000, inputs)
    for extra in (0, 1, 2, 5):
        frames = primed.memory + extra * block
        primed.reset()
        running.reset()
        primed.prime(signal[extra * block : frames])
        expected = stream(running, signal, outputs)[frames:]
        assert error_db(stream(primed, signal[frames:], outputs), expected) < -120


@pytest.mark.parametrize(("outputs", "cores"), [(2, 2), (3, 8), (24, 2), (35, 3)])
def test_sections_on_several_cores_fill_their_own_columns(outputs, cores):
    filters, signal = noise(15, 2, outputs, 700), noise(16, 2000, 2)
    result = stream(ParallelEngine(filters, 64, cores), signal, outputs, [100, 100, 1500])
    assert error_db(result, direct(signal, filters)[:2000]) < -120


@given(st.integers(1, 512), st.integers(1, 64))
def test_sections_are_about_equal(outputs, cores):
    sizes = np.diff(section_edges(outputs, cores))
    assert sizes.sum() == outputs and sizes.min() > 0 and len(sizes) <= cores
    assert sizes.max() <= np.ceil(9 / 8 * outputs / cores)


@native_paths
@pytest.mark.parametrize(("outputs", "block"), [(1, 1), (9, 16), (24, 100)])
def test_a_long_gap_between_taps_is_bridged(path, outputs, block):
    filters, signal = np.zeros((1, outputs, 150_000), np.float32), noise(17, 152_000, 1)
    first, last = noise(18, 2, 1, outputs, 40)
    filters[..., :40], filters[..., -1040:-1000] = first, last
    expected = direct(signal[-3079:], first)[39:-39] + direct(signal[:3040], last)[:3040]
    assert error_db(stream(build(path, filters, block), signal, outputs)[-3040:], expected) < -120
