"""No filter drives a loudspeaker outside its band, at any length."""

import re

import numpy as np
import pytest
from support import designs, physics

from sfsrender import Radiation, SfsrenderError, design

BAND_LIMITED = {"max_frequency": 120, "bins": 32, "above_band": "silence"}


def falls(bank, members, low, high):
    """Decibels from the highest gain in the band to the highest an octave below and above it."""
    size = 1 << 18
    frequencies = np.fft.rfftfreq(size, 1 / bank.sample_rate)
    gains = np.abs(np.fft.rfft(bank.filters[0, members].astype(float), size)) ** 2
    inside = gains[:, (frequencies >= low) & (frequencies <= high)].max()
    outside = (frequencies <= low / 2, frequencies >= 2 * high)
    return [physics.db(inside / gains[:, side].max(initial=1e-30)) for side in outside]


@pytest.mark.parametrize("options", [{}, BAND_LIMITED], ids=["whole band", "band-limited"])
@pytest.mark.parametrize("taps", [None, 4096, 2048])
def test_subwoofers_keep_to_their_band(options, taps):
    speakers = designs.ring(6, 2.0, band=(30, 120))
    setup = designs.setup_of(speakers, min_frequency=30, taps=taps, **options)
    bank = design(setup)
    assert min(falls(bank, slice(None), 30, 120)) >= 18
    at_15, at_20, at_30, at_60 = np.abs(physics.response(bank, [15, 20, 30, 60])).max(axis=1)
    assert at_15 <= at_30 * 10 ** (-18 / 20)
    assert at_20 < 0.5 * at_60
    if taps is None:
        pressure = physics.pressure(bank, designs.places(setup), [(0, 0, 0)], [32, 60, 110])
        assert np.abs(pressure).ravel() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("options", [{}, BAND_LIMITED], ids=["whole band", "band-limited"])
def test_filters_too_short_for_a_band_are_refused_with_the_length_needed(options):
    speakers = designs.ring(4, 2.0, band=(30, 120))
    with pytest.raises(SfsrenderError, match="could damage it") as refusal:
        design(designs.setup_of(speakers, taps=128, **options))
    needed = int(re.search(r"'taps' to (\d+)", str(refusal.value))[1])
    bank = design(designs.setup_of(speakers, taps=needed, **options))
    assert min(falls(bank, slice(None), 30, 120)) >= 18


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_ways_keep_to_their_bands(seed):
    rng = np.random.default_rng(seed)
    low, split = rng.uniform(25, 120), rng.uniform(300, 3000)
    bands = [(low, split * rng.uniform(1, 1.5)), (split, rng.uniform(8000, 22000))]
    speakers = [
        *designs.ring(3, rng.uniform(0.6, 2), band=bands[0]),
        *designs.ring(4, rng.uniform(0.6, 2), 0.2, band=bands[1]),
    ]
    options = {"max_frequency": 1000, "bins": 32} if seed % 2 else {}
    taps = [None, 4096, 1024][seed % 3]
    radiation = Radiation() if seed % 4 > 1 else None
    bank = design(designs.setup_of(speakers, radiation=radiation, taps=taps, **options))
    for members, band in zip((slice(3), slice(3, None)), bands, strict=True):
        assert min(falls(bank, members, *band)) >= 18
