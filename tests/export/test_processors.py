"""A processor's files, read as its software would and put together again."""

import json
import re
import subprocess

import numpy as np
import pytest
from scipy.signal import lfilter
from support.stage import stage

import sfsrender
from sfsrender import FilterBank, SfsrenderError
from sfsrender.export.writer import export_bank

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stage")
    design = "processor = { taps = 1024, biquads = 4 }"
    return sfsrender.design(stage(folder, design, head="sample_rate = 96000\n"))


@pytest.fixture
def bank(designed, tmp_path):
    designed.save(tmp_path / "bank.wav")
    return tmp_path / "bank.wav"


def rebuilt(bank, gain_db, delay_ms, sections, fir):
    samples = np.zeros(bank.taps)
    start = round(delay_ms * bank.sample_rate / 1000)
    samples[start : start + len(fir)] = 10 ** (gain_db / 20) * fir
    for b0, b1, b2, a1, a2 in sections:
        samples = lfilter([b0, b1, b2], [1, a1, a2], samples)
    return samples


def error_db(found, true):
    return 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_the_csv_files_make_the_bank(cli, designed, bank, tmp_path):
    folder, channels = tmp_path / "out", [12, 1, 2, 3, 5, 4]
    cli("export", bank, "--to", "dsp", "-o", folder, "--channels", "12,1-3,5,4")
    biquads, errors = table(folder / "biquads.csv"), []
    for number, gain_db, delay_ms in table(folder / "channels.csv"):
        fir, sections = (
            np.loadtxt(folder / f"fir-{number:02.0f}.csv"),
            biquads[biquads[:, 0] == number],
        )
        assert (len(fir), len(sections), np.abs(fir).max() <= 1) == (1024, 4, True)
        found = rebuilt(designed, gain_db, delay_ms, sections[:, 1:], fir)
        errors.append(error_db(found, designed.filters[0, channels.index(number)]))
    print(f"{max(errors):.0f} dB")
    assert len(errors) == 6 and max(errors) < -100
    subprocess.run(["sha256sum", "--check", "--strict", "processor.txt"], cwd=folder, check=True)


def test_the_minidsp_files_make_the_bank(designed, bank, tmp_path):
    export_bank(bank, "minidsp", tmp_path, units=2)
    rows = table(tmp_path / "channels.csv")
    assert rows[4, :3].tolist() == [5, 2, 1]
    for (number, _, _, gain_db, delay_ms), true in zip(rows, designed.filters[0], strict=True):
        text = (tmp_path / f"biquads-{number:02.0f}.txt").read_text()
        assert re.fullmatch(r"(biquad\d,\n([ab]\d=-?\d\.\d+,\n){5})+", text[:-1] + ",\n")
        sections = np.array(re.findall(r"=(.*\d)", text), float).reshape(4, 5) * [1, 1, 1, -1, -1]
        fir = np.fromfile(tmp_path / f"fir-{number:02.0f}.bin", "<f4")
        assert error_db(rebuilt(designed, gain_db, delay_ms, sections, fir), true) < -100


@pytest.mark.parametrize(
    ("head", "taps", "units", "message"),
    [
        ("", 512, 2, "sample_rate = 96000"),
        ("sample_rate = 96000\n", 512, 1, "--units 2"),
        ("sample_rate = 96000\n", 2048, 2, "leaves 1024 each"),
    ],
)
def test_what_does_not_fit_a_minidsp_is_refused(tmp_path, head, taps, units, message):
    setup = stage(tmp_path, f"processor = {{ taps = {taps}, biquads = 4 }}", head=head)
    sfsrender.design(setup).save(tmp_path / "bank.wav")
    with pytest.raises(SfsrenderError, match=message):
        export_bank(tmp_path / "bank.wav", "minidsp", tmp_path / "out", units=units)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "damage",
    [{"gain_db": 3.0}, {"delay": -5}, {"delay": 1e99}, {"fir": "?"}, {"biquads": [[9] * 5]}],
)
def test_parts_that_do_not_make_the_bank_are_refused(bank, tmp_path, damage):
    description = json.loads(bank.with_suffix(".json").read_text())
    description["processor"]["channels"][2] |= damage
    bank.with_suffix(".json").write_text(json.dumps(description))
    with pytest.raises(SfsrenderError, match="Design the bank again"):
        export_bank(bank, "dsp", tmp_path / "out")


def test_an_ordinary_bank_is_refused(tmp_path):
    FilterBank(np.ones((1, 2, 8)), 96000).save(tmp_path / "bank.wav")
    with pytest.raises(SfsrenderError, match="not designed for a processor"):
        export_bank(tmp_path / "bank.wav", "dsp", tmp_path / "out")


def test_an_export_replaces_its_own_files_and_no_others(bank, tmp_path):
    folder = tmp_path / "out"
    export_bank(bank, "dsp", folder, channels="11-16")
    (folder / "fir-07.csv").write_text("mine")
    _, result = export_bank(bank, "dsp", folder)
    assert {p.name for p in folder.iterdir()} == {*result.tables, "processor.txt", "fir-07.csv"}
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(SfsrenderError, match="did not write"):
        export_bank(bank, "dsp", folder, channels="2-7")
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
