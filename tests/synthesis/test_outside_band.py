"""No filter has more gain outside its loudspeaker's band than inside it, to within 1 dB."""

import re

import numpy as np
import pytest
from support import physics

import sfsrender as sfs
from sfsrender.acoustics.model import Model
from sfsrender.scene.movement import Pose
from sfsrender.synthesis.diagnostics import check_filters
from sfsrender.synthesis.protection import within_bands
from sfsrender.tracking.banks import RegionBanks

SIZE = 1 << 17
HERTZ = np.fft.rfftfreq(SIZE, 1 / 48000)
BAND_LIMITED = {"max_frequency": 1000, "bins": 32}


def excess_db(filters, bands):
    gains = np.abs(np.fft.rfft(filters.astype(float), SIZE)) ** 2 + 1e-40
    inside = np.array([(low <= HERTZ) & (high >= HERTZ) for low, high in bands])
    return physics.db((gains * ~inside).max(axis=-1) / (gains * inside).max(axis=-1)).max()


def two_zones(speakers, **options):
    zones = [
        sfs.Zone(name=name, shape=sfs.Sphere(centre=(0, y, 0), radius=0.1), amplitude=amplitude)
        for name, y, amplitude in (("a", 0.45, 1), ("b", -0.45, 0))
    ]
    return sfs.Setup(loudspeakers=speakers, zones=zones, design=sfs.DesignOptions(**options))


def rows(*ways):
    return [
        sfs.Loudspeaker(position=(1, y, 0.1 * n), **keys)
        for n, keys in enumerate(ways)
        for y in np.linspace(0.6, -0.6, 4)
    ]


GAP = rows({"band": (60, 400)}, {"band": (4000, 16000)})
TWO_WAY = rows(
    {"band": (60, 2000), "directivity": sfs.Piston(diameter=0.15)},
    {"band": (2000, 18000), "directivity": sfs.Piston(diameter=0.025)},
)


@pytest.mark.parametrize(
    ("speakers", "options"),
    [
        (GAP, {}),
        (TWO_WAY, {"method": "contrast-control"}),
        (TWO_WAY, BAND_LIMITED | {"above_band": "silence"}),
        (rows({"band": (30, 120)}, {"band": (30, 120)}), {}),
    ],
    ids=["gap", "two-way", "unused tweeters", "subwoofers"],
)
def test_a_design_peaks_inside_each_band(speakers, options):
    bank = sfs.design(two_zones(speakers, **options))
    assert excess_db(bank.filters, [speaker.band for speaker in speakers]) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_so_does_one_for_random_ways(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(np.exp(rng.uniform(np.log(60), np.log(10_000), 2)))
    speakers = [
        sfs.Loudspeaker(position=rng.uniform((1, -1, -0.3), (2.5, 1, 0.3)), band=band)
        for band in [(low, low * rng.uniform(2, 12)) for low in edges]
        for _ in range(4)
    ]
    options = [{}, {"method": "contrast-control"}, BAND_LIMITED, {"taps": 2048}][seed % 4]
    bank = sfs.design(two_zones(speakers, **options))
    assert excess_db(bank.filters, [speaker.band for speaker in speakers]) <= 1


@pytest.mark.slow
def test_and_every_bank_while_following():
    banks = RegionBanks(two_zones(GAP))
    for place in np.linspace((0.5, 0.7, 0.1), (-0.6, 0.1, 0), 25):
        bank = banks.design({"a": Pose(tuple(place))})
        assert excess_db(bank.filters, [speaker.band for speaker in GAP]) <= 1


def short_subwoofers(seed, taps):
    rng = np.random.default_rng(seed)
    band = rng.uniform(28, 50), rng.uniform(90, 160)
    speakers = [
        sfs.Loudspeaker(position=(rng.uniform(-1, 0), rng.uniform(-2, 2), 0), band=band)
        for _ in range(6)
    ]
    zones = [
        sfs.Zone(name=name, shape=sfs.Sphere(centre=(x, 0, 1), radius=1), amplitude=amplitude)
        for name, x, amplitude in (("audience", 8, 1), ("stage", -6, 0))
    ]
    return sfs.Setup(loudspeakers=speakers, zones=zones, design=sfs.DesignOptions(taps=taps))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [6, 8, 18])
def test_short_filters_give_up_level_to_stay_safe(seed, caplog):
    setup = short_subwoofers(seed, 1024)
    filters, (low, high) = sfs.design(setup).filters, setup.loudspeakers[0].band
    assert excess_db(filters, [(low, high)] * 6) <= 1
    gains = np.abs(np.fft.rfft(filters[0].astype(float), SIZE)) ** 2
    far = (low / 2 >= HERTZ) | (2 * high <= HERTZ)
    assert physics.db(gains[:, far].max() / gains.max()) <= -18
    assert gains[:, 0].max() < 1e-8 * gains.max()
    (taps,) = re.findall(r"giving up \d\.\d dB.*'taps' to (\d+)", caplog.text)
    caplog.clear()
    sfs.design(short_subwoofers(seed, int(taps)))
    assert "giving up" not in caplog.text


def rising_to_20_khz():
    taps = np.zeros((1024, 2))
    taps[100:104, 0], taps[100, 1] = (1, -1.7, 1.2, -0.3), 1
    return taps


def test_above_all_bands_the_loudspeakers_keep_their_relation():
    bands, before = np.array([(0, 12_500.0)] * 2), rising_to_20_khz()
    after = within_bands(before, bands, 48000)
    assert excess_db(before.T, bands) > 5 and excess_db(after.T, bands) <= 1
    change = np.fft.rfft(after.T, SIZE) / np.fft.rfft(before.T, SIZE)
    assert change[0] == pytest.approx(change[1], abs=0.01)
    assert np.abs(change[0, HERTZ < 12_500]) == pytest.approx(1, abs=0.01)


def test_filters_from_any_designer_are_checked():
    speakers = [sfs.Loudspeaker(position=(1, y, 0), band=(0, 12_500)) for y in (0, 1)]
    with pytest.raises(sfs.SfsrenderError, match="cannot keep loudspeaker 1 to its 'band'"):
        check_filters(Model(two_zones(speakers)), rising_to_20_khz().T[np.newaxis])
