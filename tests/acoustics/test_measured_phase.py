"""A loudspeaker's phase is the same at any resolution and with any time of flight in its file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfsrender.acoustics.sources.smoothing import GRID, smooth_response
from sfsrender.scene.readers.frequency_response import read_frequency_response

AUDIBLE = (GRID > 100) & (GRID < 15_000)


def loudspeaker(f, crossovers):
    """A closed box with Linkwitz-Riley crossovers, whose ways sum to all-passes."""
    s = 1j * f
    response = s**2 / (s**2 + 50 * 2**0.5 * s + 50**2)
    for c in crossovers:
        response *= (s**2 - c * 2**0.5 * s + c**2) / (s**2 + c * 2**0.5 * s + c**2)
    return response


def read(folder, per_octave, crossovers, flight, echo=0):
    f = 20 * 2 ** (np.arange(int(10 * per_octave) + 1) / per_octave)
    values = loudspeaker(f, crossovers) * np.exp(-2j * np.pi * f * flight)
    values *= 1 + echo * np.exp(2j * np.pi * np.random.default_rng(0).random(len(f))) * (f > 500)
    columns = np.c_[f, 90 + 20 * np.log10(np.abs(values)), np.angle(values, deg=True)]
    np.savetxt(folder / "a.frd", columns, "%.2f")
    return read_frequency_response(folder / "a.frd")


@settings(max_examples=40)
@given(
    st.sampled_from([3, 6, 8, 12, 16, 24]),
    st.sampled_from([(), (2000,), (350, 2500), (80, 500, 4000)]),
    st.floats(0, 0.03),
)
def test_the_phase_is_followed_at_any_resolution(tmp_path, caplog, per_octave, crossovers, flight):
    found = smooth_response(read(tmp_path, per_octave, crossovers, flight))[AUDIBLE]
    fine = smooth_response(read(tmp_path, 96, crossovers, 0))[AUDIBLE]
    assert np.abs(np.angle(np.exp(found - fine), deg=True)).max() < 6
    # It differs from the loudspeaker's own phase by a short delay only.
    f = GRID[AUDIBLE]
    rest = np.unwrap(np.angle(np.exp(found) / loudspeaker(f, crossovers)))
    delay = rest @ f / (f @ f) / (2 * np.pi)
    assert abs(delay) < 60e-6 and np.abs(rest - 2 * np.pi * delay * f).max() < 0.1
    assert not caplog.text


@pytest.mark.parametrize(("per_octave", "echo"), [(1, 0), (12, 2)])
def test_a_phase_that_cannot_be_followed_gets_a_warning(tmp_path, caplog, per_octave, echo):
    read(tmp_path, per_octave, (350, 2500), 0.004, echo)
    assert "a.frd: the phase changes too much" in caplog.text
