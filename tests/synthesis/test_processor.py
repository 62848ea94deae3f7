"""Designs for a processor's few taps, judged by monopoles and drawn errors."""

import numpy as np
import pytest
from support.stage import gains, levels, stage

import sfsrender
from sfsrender import SfsrenderError

pytestmark = pytest.mark.slow

PROCESSOR = "processor = { taps = 1024, biquads = 4 }"
TWO_PROGRAMMES = """
[[programmes]]
name = "front"
amplitudes = { audience = 1 }
[[programmes]]
name = "back"
amplitudes = { stage = 1 }
"""


def contrast(found):
    return 10 * np.log10(found[0, 1].sum() / found[1, 1].sum())


def assert_keeps_to_its_band(bank, low, high):
    def peak(frequencies):
        return np.abs(gains(bank.filters[0], frequencies, bank.sample_rate)).max(axis=0)

    outside = np.r_[np.linspace(0, low / 2, 20), np.geomspace(2 * high, bank.sample_rate / 2, 150)]
    assert all(peak(outside) < 10 ** (-18 / 20) * peak(np.linspace(low, high, 30)))


def test_the_shared_subwoofers_meet_their_targets(public_data, tmp_path):
    text = (public_data / "jobs" / "subwoofers.toml").read_text()
    (tmp_path / "setup.toml").write_text(text.replace("taps = 1024", PROCESSOR))
    setup = sfsrender.load_setup(tmp_path / "setup.toml")
    bank, frequencies = sfsrender.design(setup), np.arange(30, 121, 2.0)
    found = levels(setup, bank, frequencies)
    offsets = 10 * np.log10(found[0, 0, 5:31]) + 128 + 20 * np.log10(4 * np.pi) - 110
    print(f"{contrast(found):.2f} dB; {offsets.min():.2f} to {offsets.max():.2f} dB of the target")
    assert contrast(found) > 14.5
    assert np.abs(offsets).max() < 1.5
    assert_keeps_to_its_band(bank, 30, 120)


@pytest.mark.parametrize(
    ("rows", "band", "processor"),
    [
        ((0, -1.0), (35, 110), PROCESSOR),
        ((0, -0.9, -1.8), (28, 90), "processor = { taps = 512, biquads = 6 }"),
        ((0, -0.7), (45, 160), "processor = { taps = 2048, biquads = 2 }"),
    ],
)
def test_another_stage_does_as_well_as_with_long_filters(tmp_path, caplog, rows, band, processor):
    frequencies = np.linspace(*band, 31)
    setups = [stage(tmp_path, design, rows, band=band) for design in ("", processor)]
    banks = [sfsrender.design(setup) for setup in setups]
    free, found = (levels(*pair, frequencies) for pair in zip(setups, banks, strict=True))
    assert contrast(found) > contrast(free) - 0.3 > 8
    middle = (frequencies > 1.33 * band[0]) & (frequencies < 0.75 * band[1])
    assert np.abs(10 * np.log10(found[0, 0, middle] / 0.01**2)).max() < 1.5
    assert_keeps_to_its_band(banks[1], *band)
    assert not caplog.text


def test_a_full_range_array_keeps_its_contrast_and_its_gain_limit(tmp_path):
    def heard(design):
        (tmp_path / "setup.toml").write_text(f"""
            sample_rate = 16000
            [[loudspeakers]]
            line = {{ count = 8, start = [0, 0.4, 0], end = [0, -0.4, 0] }}
            band = [150, 8000]
            [[zones]]
            sphere = {{ centre = [1.2, 0.6, 0], radius = 0.15 }}
            [[zones]]
            sphere = {{ centre = [1.2, -0.6, 0], radius = 0.15 }}
            amplitude = 0
            [design]
            max_gain_db = 14
            {design}
        """)
        setup = sfsrender.load_setup(tmp_path / "setup.toml")
        scores = sfsrender.evaluate(setup, sfsrender.design(setup))
        assert scores["bank"]["peak_gain_db"] < 14.01
        return scores["programmes"][0]["heard"]["array"]

    free, found = heard(""), heard("processor = { taps = 256, biquads = 3 }")
    assert found["contrast_with_errors_dba"] > free["contrast_with_errors_dba"] - 0.5
    assert abs(found["level_offset_db"]) < 0.5


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("processor = { taps = 256 }", "more 'biquads'"),
        (PROCESSOR + TWO_PROGRAMMES, "2 programmes"),
    ],
)
def test_what_a_processor_cannot_do_is_refused(tmp_path, design, message):
    with pytest.raises(SfsrenderError, match=message):
        sfsrender.design(stage(tmp_path, design))


def test_too_few_taps_are_named_as_the_cause_of_a_failure(tmp_path, caplog):
    sfsrender.design(stage(tmp_path, "taps = 1024", band=(30, 120)))
    assert "This design fails" in caplog.text
    assert "under its target level" in caplog.text
    assert "processor = { taps = 1024" in caplog.text


def test_a_saved_bank_still_makes_its_parts(root, cli, tmp_path):
    folder = root / "tests/released/version-1-indoors"
    setup = sfsrender.load_setup(folder / "processor.toml")
    assert (setup.design.processor.taps, setup.design.processor.biquads) == (32, 4)
    cli("export", folder / "processor.wav", "--to", "dsp", "-o", tmp_path)
    assert np.loadtxt(tmp_path / "fir-02.csv").shape == (32,)
