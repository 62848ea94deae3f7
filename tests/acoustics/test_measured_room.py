"""Measured responses as transfer functions, on made-up rooms whose true ones are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from sfsrender import DesignOptions, Responses, Setup, SfsrenderError, Tolerance, Zone
from sfsrender.acoustics.model import Model
from sfsrender.dsp.spectra import spectra

RATE = 8000
FREQUENCIES = np.linspace(100, 3000, 90)


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true) + 1e-20)


def pulses(times, gains, length, rate=RATE):
    """Band-limited arrivals. Both arguments end in an axis of arrivals; times are in seconds."""
    offset = np.arange(length) - rate * times[..., None]
    shape = np.sinc(offset) * np.cos(np.pi * np.clip(offset / 120, -0.5, 0.5)) ** 4
    return (gains[..., None] * shape).sum(axis=-2)


def echoes(seed=0, microphones=2):
    """Times and gains of a direct sound and nine echoes from each of three loudspeakers."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0.002, 0.04, (microphones, 3, 10)))
    return times, rng.choice([-1, 1], times.shape) * 0.6 ** np.arange(10)


def measurement(seed=0, latency=0.01, gain=1.0, speed=1.0, rate=RATE, **keys):
    times, gains = echoes(seed)
    samples = pulses(latency + times / speed, gain * gains, int((latency + 0.06) * rate), rate)
    return Responses(samples=samples, sample_rate=rate, **keys)


def model(bright, quiet=None, **keys):
    zones = [Zone(name="a", responses=bright)]
    zones += [Zone(name="b", responses=quiet, amplitude=0)] if quiet else []
    return Model(Setup(zones=zones, sample_rate=RATE, **keys))


def transfer(model, index=0):
    peak = max(np.abs(zone.responses.states[0].samples).max() for zone in model.setup.zones)
    return peak * model.measured.transfer(model.setup.zones[index], FREQUENCIES)


def decaying(seconds=0.25, length=3 * RATE, shape=(2, 4), seed=0):
    samples = 0.1 * np.random.default_rng(seed).normal(size=(*shape, length))
    samples *= 10 ** (-3 * np.arange(length) / (seconds * RATE))
    samples[..., :50], samples[..., 50] = 0, 1
    return samples


def noise(samples, level_db):
    return 10 ** (level_db / 20) * np.random.default_rng(1).normal(size=samples.shape)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    "frequencies",
    [
        np.arange(257) * RATE / 512,  # the bins of an FFT
        np.arange(3, 200) * RATE / 140,  # of a shorter one, and on past half the rate
        np.arange(1, 300) * 9.7,
        np.geomspace(5, 5000, 20),
        np.array([5000.0]),
    ],
)
def test_spectra_are_fourier_transforms(frequencies, dtype):
    samples = np.random.default_rng(0).normal(size=(2, 3, 333))
    times = np.arange(333) / RATE - 0.0123
    true = samples @ np.exp(-2j * np.pi * np.outer(times, frequencies)) * (frequencies <= RATE / 2)
    found = spectra(samples, RATE, frequencies, -0.0123, dtype)
    assert found.dtype == dtype
    assert found == pytest.approx(true.transpose(2, 0, 1), abs=1e-4)


def test_states_are_rows_whatever_their_latency_scale_and_sample_rate():
    keys = {"latency": 0.23456, "gain": 30, "rate": 11025}
    both = model([measurement(0), measurement(0, **keys)], [measurement(1), measurement(1, **keys)])
    first = model(measurement(0), measurement(1))
    for index, zone in enumerate(both.setup.zones):
        assert both.measured.states(zone).tolist() == [0, 0, 1, 1]
        assert error_db(transfer(both, index), np.tile(transfer(first, index), (1, 2, 1))) < -38
        some = both.measured.transfer(zone, FREQUENCIES, rows=[3, 0])
        assert np.allclose(some, both.measured.transfer(zone, FREQUENCIES)[:, [3, 0]])
    assert both.measured.duration == pytest.approx(first.measured.duration, rel=0.05)


def test_a_state_of_a_quiet_zone_alone_keeps_its_level():
    rows = transfer(model(measurement(0), [measurement(1), measurement(1, gain=0.1)]), 1)
    assert error_db(rows[:, 2:], 0.1 * rows[:, :2]) < -60


def test_states_may_differ_in_microphones_but_not_in_loudspeakers():
    full = measurement()
    fewer = replace(full, samples=full.samples[:1])
    assert transfer(model([full, fewer])).shape == (90, 3, 3)
    assert Zone(responses=[full]).responses is full
    with pytest.raises(SfsrenderError, match="Measurement 2 of the zone has 2 loudspeakers"):
        Zone(responses=[full, replace(full, samples=full.samples[:, :2])])


def test_responses_are_stretched_to_the_setups_temperature():
    speed = np.sqrt((273.15 + 12) / (273.15 + 24))
    true, cold = np.abs(transfer(model(measurement()))), measurement(speed=speed, temperature=12)
    assert error_db(np.abs(transfer(model(cold, temperature=24))), true) < -60
    assert error_db(np.abs(transfer(model(cold))), true) > -15


def test_a_tolerance_of_temperature_stretches_them_both_ways():
    room = model(measurement(), design=DesignOptions(tolerance=Tolerance(temperature_kelvin=5)))
    ratios = [state.speed_ratio for state in room.air_states]
    assert min(ratios) < 0.995 and max(ratios) > 1.005
    for state in room.air_states:
        true = model(measurement(speed=state.speed_ratio))
        found, true = (m.zone_transfer(m.setup.zones[0], FREQUENCIES) for m in (state, true))
        assert error_db(np.abs(found), np.abs(true)) < -40


def test_the_first_sound_is_within_20_db_of_the_highest_peak():
    bright, quiet = np.zeros((2, 2, 2, 400))
    bright[0, 0, 100], bright[1, 1, 120], bright[0, 1, 200], bright[0, 0, 210] = 0.09, -0.11, 1, 1
    quiet[..., 80] = 1
    room = model(*(Responses(samples=s, sample_rate=RATE) for s in (bright, quiet)))
    assert [room.measured.first_sound(zone) * RATE for zone in room.setup.zones] == pytest.approx(
        [40, 0]
    )


@pytest.mark.parametrize("level_db", [-100, -80, -60])
def test_noise_does_not_lengthen_the_responses(level_db):
    clean = decaying()
    true, noisy = (
        model(Responses(samples=samples, sample_rate=RATE))
        for samples in (clean, clean + noise(clean, level_db))
    )
    assert true.measured.duration == pytest.approx(0.25 * 50 / 60, rel=0.07)
    assert 0.7 < noisy.measured.duration / true.measured.duration < 1.01
    uncut = spectra(noise(clean, level_db), RATE, FREQUENCIES)
    assert np.linalg.norm(transfer(noisy) - transfer(true)) < 0.4 * np.linalg.norm(uncut)


def test_bass_that_outlasts_the_noise_is_kept():
    time = np.arange(3 * RATE) / RATE
    clean = decaying(0.1) + 2e-3 * np.sin(2 * np.pi * 100 * time) * 10 ** (-3 * time / 2)
    true, noisy = (
        transfer(model(Responses(samples=samples, sample_rate=RATE)))[0]
        for samples in (clean, clean + noise(clean, -60))
    )
    assert error_db(noisy, true) < -12  # a cut where the whole band meets the noise gives -4


@pytest.mark.parametrize("seconds", [0.3, 1, 3])
def test_a_response_that_ends_before_its_decay_is_kept_whole(seconds):
    samples = decaying(seconds, RATE // 4) * np.r_[np.ones(51), np.full(RATE // 4 - 51, 0.3)]
    found = transfer(model(Responses(samples=samples, sample_rate=RATE)))
    assert np.allclose(np.abs(found), np.abs(spectra(samples, RATE, FREQUENCIES)))


def diffuse(positions):
    """Plane waves from all directions, from each of six loudspeakers."""
    rng = np.random.default_rng(2)
    directions = rng.normal(size=(6, 150, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    times = rng.uniform(0.02, 0.2, (6, 150)) + np.einsum("mc,lac->mla", positions, directions) / 343
    phases = np.exp(-2j * np.pi * times[..., None] * np.fft.rfftfreq(2048, 1 / RATE))
    samples = np.fft.irfft(np.einsum("la,mlaf->mlf", rng.normal(size=(6, 150)), phases))
    return sosfilt(butter(2, 60, "high", fs=RATE, output="sos"), samples)


def spatial_limit(*states):
    room = model([Responses(sample_rate=RATE, **keys) for keys in states])
    return room.measured.spatial_limit(room.setup.zones[0])


@pytest.mark.parametrize("spacing", [0.08, 0.3])
def test_the_spatial_limit_is_where_microphones_are_half_a_wavelength_apart(spacing):
    positions = np.outer(np.arange(3), [0, spacing, 0])
    samples, true = diffuse(positions), 343 / (2 * spacing)
    placed = {"samples": samples, "positions": positions}
    assert spatial_limit(placed, placed) == pytest.approx(true)
    assert spatial_limit({"samples": samples}) == pytest.approx(true, rel=0.15)
    assert spatial_limit(placed | {"positions": 0 * positions}) == pytest.approx(true, rel=0.15)
    assert spatial_limit({"samples": samples[:1]}, {"samples": samples[1:2]}) is None
