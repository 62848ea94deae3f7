"""Heads: the rigid sphere against its series, and HRTFs against the responses that they hold."""

import h5py
import numpy as np
import pytest
import sofar
from support import physics
from support.scenes import kemar, setup_of

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.scene.ground import Ground
from sfsrender.scene.head import Head, Hrtf
from sfsrender.scene.readers.hrtf import read_hrtf
from sfsrender.scene.zones import control_points

RADIUS = 0.0875
FREQUENCIES = np.array([30, 200, 1000, 4000, 9000, 20000.0])


def at_ears(places, head, frequencies, dtype=complex, **options):
    """Shaped (ears, frequencies, poses, loudspeakers)."""
    model = Model(setup_of(places, sfs.Zone(name="seat", head=head), **options))
    return np.array([model.zone_transfer(z, frequencies, dtype=dtype) for z in model.setup.zones])


def on_sphere(offsets, ear, frequencies):
    distances = np.linalg.norm(offsets, axis=1)
    wavenumbers = 2 * np.pi * frequencies / physics.C
    cosines = offsets @ ear / distances
    return np.array([physics.on_rigid_sphere(k, RADIUS, distances, cosines) for k in wavenumbers])


@pytest.mark.parametrize("dtype", [complex, np.complex64])
def test_the_sphere_matches_its_series(dtype):
    offsets = np.array([(1, 0, 0), (-2, 0, 0), (0.1, 0.15, -0.1), (3, 20, 4)])
    found = at_ears(offsets + 1, Head(centre=(1, 1, 1), facing=90), FREQUENCIES, dtype)
    for side, ear in enumerate([(-1, 0, 0), (1, 0, 0)]):
        assert found[side, :, 0] == pytest.approx(on_sphere(offsets, ear, FREQUENCIES), rel=1e-4)


def test_the_sphere_has_its_known_limits():
    f = np.array([20.0, 20000.0])
    left, right = at_ears([(0, 100, 0)], Head(), f)[:, :, 0, 0]
    delay = np.angle(left[0] / right[0]) / (2 * np.pi * f[0])
    assert delay == pytest.approx(3 * RADIUS / physics.C, rel=0.01)
    assert np.abs(left) * 4 * np.pi * 100 == pytest.approx([1, 2], rel=0.01)


def test_the_grounds_reflection_passes_round_the_head_too():
    head, ground = Head(centre=(0, 0, 1)), Ground(reflection=0.5)
    found = at_ears([(1, 2, 1.5)], head, FREQUENCIES, ground=ground)[1, :, 0, 0]
    paths = on_sphere(np.array([(1, 2, 0.5), (1, 2, -2.5)]), (0, -1, 0), FREQUENCIES)
    assert found == pytest.approx(paths @ [1, 0.5], rel=1e-4)


def test_each_pose_is_a_head_that_has_moved_a_little():
    model = Model(setup_of([(1, 0.5, 0.2)], sfs.Zone(name="seat", head=Head())))
    left, right = map(control_points, model.setup.zones)
    centres, axes = (left + right) / 2, (left - right) / (2 * RADIUS)
    assert np.linalg.norm(centres, axis=1) == pytest.approx([0] + [0.01] * 6)
    assert np.degrees(np.arccos(axes[:, 1].min())) == pytest.approx(3)
    found = model.zone_transfer(model.setup.zones[0], FREQUENCIES)
    for pose, (centre, axis) in enumerate(zip(centres, axes, strict=True)):
        expected = on_sphere(np.array([(1, 0.5, 0.2)]) - centre, axis, FREQUENCIES)
        assert found[:, pose] == pytest.approx(expected, rel=0.01)


def test_programmes_address_heads_and_ears():
    zones = [sfs.Zone(name=name, head=Head(centre=(0, y, 0))) for name, y in (("a", 0), ("b", 1))]
    wanted = [{"a.left": 1}, {"b": 0.5}, {"a": 1, "a.right": 0.2, "b": {"right": 3}}]
    heard = [sfs.Programme(name=str(n), amplitudes=a) for n, a in enumerate(wanted)]
    model = Model(setup_of([(1, 0, 0)], *zones, programmes=heard))
    assert [zone.name for zone in model.setup.zones] == ["a.left", "a.right", "b.left", "b.right"]
    expected = [[1, 0, 0, 0], [0, 0, 0.5, 0.5], [1, 0.2, 0, 3]]
    assert model.targets(np.ones(1))[:, 0].tolist() == expected
    assert Model(model.setup).setup is model.setup


@pytest.mark.slow
def test_an_hrtf_is_interpolated_without_its_latency_polarity_and_colour():
    rate, (directions, _) = 16000, physics.sphere_nodes(14)
    f = np.maximum(np.fft.rfftfreq(128, 1 / rate), 20)
    free = np.exp(-2j * np.pi * f * 5 / physics.C) / (4 * np.pi * 5)
    colour = -40 * np.exp(-2j * np.pi * f * 0.002) / (1 + 1j * f / 3000) * np.cos(np.pi * f / rate)
    spectra = [on_sphere(5 * directions, (0, y, 0), f).T / free * colour for y in (1, -1)]
    samples = np.fft.irfft(spectra).swapaxes(0, 1)
    head = Head(facing=40, hrtf=Hrtf(samples=samples, directions=directions, sample_rate=rate))
    places, f = [(5, 0, 0), (1, 4.8, 1), (-3, -4, 0)], np.array([60, 300, 1000, 2500.0])
    ratio = (at_ears(places, head, f) / at_ears(places, Head(facing=40), f))[:, :, 0]
    common = ratio.mean(axis=(0, 2))
    assert np.abs(ratio / common[:, None] - 1).max() < 0.1
    # The sphere's diffuse field, which is divided out, rises by 1.5 dB over this range.
    assert np.abs(common - 1).max() < 0.3


@pytest.mark.parametrize("order", [1, -1])
def test_a_sofa_file_gives_its_farthest_sphere_with_the_left_ear_first(tmp_path, order):
    azimuths = np.arange(12) * 30.0
    louder = 2 + np.outer(np.sin(np.radians(azimuths)), [1, -1])
    sofa = sofar.Sofa("SimpleFreeFieldHRIR")
    sofa.SourcePosition = np.array([(a, 0, r) for r in (0.5, 2) for a in azimuths])
    sofa.Data_IR = np.r_[9 * louder, louder][:, ::order, None] * np.eye(16)[3]
    sofar.write_sofa(tmp_path / "head.sofa", sofa)
    hrtf = read_hrtf(tmp_path / "head.sofa")
    assert hrtf.samples[:, :, 3] == pytest.approx(louder)
    assert hrtf.directions[3] == pytest.approx([0, 1, 0])
    found = at_ears([(0, 2, 0)], Head(hrtf=hrtf), np.array([2000.0]))[:, 0, 0, 0]
    assert abs(found[0] / found[1]) == pytest.approx(3, rel=0.01)


@pytest.mark.slow
def test_kemars_ears_differ_as_the_file_says():
    with h5py.File(kemar()) as file:
        samples, places = file["Data.IR"][:], file["SourcePosition"][:]
    f = np.array([500, 1500, 3000, 6000.0])
    for azimuth in (30, 285):
        (index,) = np.flatnonzero(np.isclose(places[:, 0], azimuth) & (places[:, 1] == 0))
        left, right = samples[index] @ np.exp(-2j * np.pi * np.outer(np.arange(512) / 44100, f))
        source = (np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0)
        found = at_ears([source], Head(hrtf=read_hrtf(kemar())), f)[:, :, 0, 0]
        assert found[1] / found[0] == pytest.approx(right / left, rel=0.05)
