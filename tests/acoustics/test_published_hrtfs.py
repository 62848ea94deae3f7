"""One spherical head, saved in the ways that published SOFA files are."""

from functools import cache

import netCDF4
import numpy as np
import pytest
from support.scenes import kemar

import sfsrender as sfs
from sfsrender.acoustics.ears import ear_transfer, sphere_gain
from sfsrender.acoustics.model import Model
from sfsrender.scene.readers.hrtf import read_hrtf
from sfsrender.scene.readers.sofa import cartesian, open_sofa

RATE, LENGTH, LATENCY = 16000, 128, 24
ANGLES = np.array([(a, e, 2.0) for e in (-60, -30, 0, 30, 60) for a in range(0, 360, 20)])
BINS = np.fft.rfftfreq(LENGTH, 1 / RATE)
HERTZ = np.array([60, 150, 300, 800, 2000, 4000.0])
SPHERICAL = {"Type": "spherical", "Units": "degree, degree, metre"}


@cache
def centred():
    """Spectra (directions, ears, bins), with time zero at the head's centre."""
    left = cartesian(*ANGLES.T)[:, 1] / 2
    gains = sphere_gain(
        BINS * 2 * np.pi * 0.0875 / 343, np.array([23]), np.r_[left, -left][:, None]
    )
    return gains[:, :, 0].T.reshape(2, len(left), -1).swapaxes(0, 1) * np.cos(np.pi * BINS / RATE)


def sound():
    return np.roll(np.fft.irfft(centred()), LATENCY, axis=2)


def save(path, variables):
    """Each variable is its dimensions, its values and perhaps its attributes."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (axes, values, *attributes) in variables.items():
            for axis, size in zip(axes, np.shape(values), strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            file.createVariable(name, "f8", tuple(axes))[:] = values
            file[name].setncatts(attributes[0] if attributes else {})
    return path


def hrir(samples, angles=ANGLES, **more):
    variables = {"SourcePosition": ("MC", angles, SPHERICAL), "Data.SamplingRate": ("I", [RATE])}
    return variables | {"Data.IR": ("MRN", samples)} | more


def at_ears(path, place=(0.5, 1.9, 0.3)):
    head = sfs.Head(hrtf=read_hrtf(path))
    setup = sfs.Setup(
        loudspeakers=[sfs.Loudspeaker(position=place)], zones=[sfs.Zone(name="a", head=head)]
    )
    sources = Model(setup).sources
    return np.array([ear_transfer(sources, head, side, HERTZ)[:, 0, 0] for side in (0, 1)])


def with_separate_delays(per_sample, attributes):
    samples = sound()
    delays = np.abs(samples).argmax(axis=2) - 12
    shifted = np.take_along_axis(samples, (np.arange(LENGTH) + delays[..., None]) % LENGTH, 2)
    return hrir(shifted, **{"Data.Delay": ("MR", delays * per_sample, attributes)})


def as_spectra(bins):
    return {
        "SourcePosition": ("MC", ANGLES, SPHERICAL),
        "N": ("N", BINS[bins]),
        "Data.Real": ("MRN", centred().real[..., bins]),
        "Data.Imag": ("MRN", centred().imag[..., bins]),
    }


def in_radians():
    angles = ANGLES * [np.pi / 180, np.pi / 180, 100]
    units = {"Type": "spherical", "Units": "radian, radian, centimetre"}
    return hrir(sound(), SourcePosition=("MC", angles, units))


@pytest.mark.parametrize(
    ("variables", "warning"),
    [
        (lambda: hrir(np.fft.irfft(centred())), ""),
        (lambda: with_separate_delays(1, {}), ""),
        (lambda: with_separate_delays(1 / RATE, {"Units": "second"}), ""),
        (lambda: with_separate_delays(1 / RATE, {}), "read as seconds"),
        (lambda: as_spectra(np.s_[:]), ""),
        (lambda: as_spectra(np.r_[1:20, 20:65:2]), ""),
        (in_radians, ""),
    ],
    ids=["wrapped", "samples", "seconds", "unstated seconds", "spectra", "uneven", "radians"],
)
def test_the_ears_get_the_same_however_it_was_saved(tmp_path, caplog, variables, warning):
    expected = at_ears(save(tmp_path / "sound.sofa", hrir(sound())))
    assert not caplog.text
    found = at_ears(save(tmp_path / "a.sofa", variables()))
    assert found[1] / found[0] == pytest.approx(expected[1] / expected[0], rel=0.03)
    assert np.abs(found) == pytest.approx(np.abs(expected), rel=0.03)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_rumble_in_the_bass_gives_way_to_the_sphere(tmp_path, caplog):
    noise = np.fft.rfft(np.random.default_rng(0).normal(0, LENGTH**-0.5, sound().shape))
    rumble = np.fft.irfft(noise / (1 + (BINS / 250) ** 6)) * np.hanning(LENGTH)
    found = at_ears(save(tmp_path / "a.sofa", hrir(sound() + 2 * rumble)))
    assert np.ptp(20 * np.log10(np.abs(found[:, :3]))) < 1
    assert "no usable bass" in caplog.text


def test_a_missing_delay_between_the_ears_gets_a_warning(tmp_path, caplog):
    variables = with_separate_delays(0, {})
    read_hrtf(save(tmp_path / "a.sofa", variables))
    assert "delay between the ears is missing" in caplog.text


def test_so_does_a_loudspeaker_far_from_every_measured_direction(tmp_path, caplog):
    level = ANGLES[:, 1] == 0
    path = save(tmp_path / "a.sofa", hrir(sound()[level], ANGLES[level]))
    at_ears(path)
    assert not caplog.text
    at_ears(path, cartesian(60, 70, 2))
    assert caplog.text.count("no direction within 70 degrees of loudspeaker 1") == 1


@pytest.mark.slow
def test_kemar_gets_no_warning(caplog):
    at_ears(kemar())
    assert not caplog.text


@pytest.mark.parametrize(
    ("view", "up", "units"),
    [
        ((90, 0, 1), (0, 0, 1), "degree, degree, metre"),
        ((90, 0, 1), (0, 90, 1), "degree, degree, metre"),
        ((np.pi / 2, 0, 1), (0, np.pi / 2, 1), "radian, radian, metre"),
    ],
)
def test_an_up_vector_without_a_type_points_up(tmp_path, view, up, units):
    variables = {
        "ListenerView": ("IC", [view], {"Type": "spherical", "Units": units}),
        "ListenerUp": ("IC", [up]),
        "ReceiverPosition": ("RC", 0.1 * np.eye(3)),
    }
    with open_sofa(save(tmp_path / "a.sofa", variables)) as sofa:
        found = sofa.receivers()[0]
    assert found == pytest.approx(np.array([[0, 0.1, 0], [-0.1, 0, 0], [0, 0, 0.1]]))
