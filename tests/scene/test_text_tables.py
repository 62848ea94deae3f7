"""Layouts, responses and paths, in every delimiter, decimal mark, grouping and unit."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sfsrender import SfsrenderError
from sfsrender.scene.movement import Pose
from sfsrender.scene.readers.frequency_response import read_frequency_response
from sfsrender.scene.readers.layouts import LayoutFile, read_layout
from sfsrender.tracking.paths import read_paths, recording

METRES = {"m": 1, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}


@dataclass(frozen=True)
class Dialect:
    """How a program writes a table. `decimals` is None where it writes only those needed."""

    delimiter: str
    decimal: str
    group: str
    decimals: int | None
    quote_all: bool

    def cell(self, value):
        text = value
        if not isinstance(value, str):
            text = f"{value:,.{3 if self.decimals is None else self.decimals}f}"
            text = text.rstrip("0").rstrip(".") if self.decimals is None else text
            text = text.translate({ord(","): self.group, ord("."): self.decimal})
        return f'"{text}"' if self.quote_all or self.delimiter[0] in text else text

    def table(self, rows):
        return "".join(self.delimiter.join(map(self.cell, row)) + "\n" for row in rows)

    def stated(self, rows):
        """The numbers as they are written, read back without any doubt."""
        plain = replace(self, decimal=".", group="", quote_all=False)
        return np.array([[float(plain.cell(value)) for value in row] for row in rows])


@st.composite
def dialects(draw):
    decimal = draw(st.sampled_from(".,"))
    return Dialect(
        delimiter=draw(st.sampled_from([",", ", ", ";", "\t", "|", " "])),
        decimal=decimal,
        group=draw(st.sampled_from(["", ".,".replace(decimal, ""), " ", "'", "\u00a0", "\u202f"])),
        decimals=draw(st.sampled_from([None, 0, 1, 2, 3, 4])),
        quote_all=draw(st.booleans()),
    )


def check(dialect, read, expected):
    """Only a table whose numbers have no decimals, or three, may be refused."""
    try:
        found = read()
    except SfsrenderError as error:
        assert "thousands" in str(error) and dialect.decimals in (None, 0, 3)
    else:
        assert found == pytest.approx(expected, abs=1e-9)


def save(folder, text, name="table.txt"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def layout(folder, text, **keys):
    entries = read_layout(save(folder, text), LayoutFile(file="table.txt", **keys))
    return np.array([entry.position for entry in entries])


def response(folder, text, name="table.txt"):
    found = read_frequency_response(save(folder, text, name))
    columns = (found.frequencies, found.levels_db, found.phases_degrees)
    return np.array([column for column in columns if column is not None]).T


def path(folder, text, zone="seat"):
    def check_zone(name):
        if name != zone:
            raise SfsrenderError(f"There is no zone {name}.")

    found = read_paths(save(folder, text), check_zone).zones[zone]
    return np.array([[t, *pose.position] for t, pose in zip(found.times, found.poses, strict=True)])


millimetres = st.one_of(st.integers(-20, 20).map(lambda n: 100 * n), st.integers(-40_000, 40_000))
places = st.lists(st.tuples(millimetres, millimetres, millimetres), min_size=1, max_size=5)
units = st.sampled_from(list(METRES))


@settings(max_examples=300)
@given(dialects(), places, units, st.sampled_from(["L", "#2", "#2 front", "front left"]))
def test_a_layout_comes_back_or_the_doubt_is_named(tmp_path, dialect, places, unit, label):
    rows = np.array(places) / 1000 / METRES[unit]
    header = ["name", *(f"{axis} ({unit})" for axis in "xyz")]
    text = dialect.table([header, *([label, *row] for row in rows)])
    check(dialect, lambda: layout(tmp_path, text), dialect.stated(rows) * METRES[unit])


@settings(max_examples=300)
@given(
    dialects(),
    st.sets(st.sampled_from([20, 31.5, 125, 500, 1000, 1250.25, 5000, 16000]), min_size=2),
    st.lists(st.integers(-600, 1200).map(lambda tenths: tenths / 10), min_size=8, max_size=8),
    st.sampled_from([None, "Hz", "kHz"]),
)
def test_a_response_comes_back_or_the_doubt_is_named(tmp_path, dialect, hertz, levels, unit):
    factor = 1000 if unit == "kHz" and dialect.decimals in (None, 3, 4) else 1
    rows = [[f / factor, level, -45] for f, level in zip(sorted(hertz), levels, strict=False)]
    header = [[f"Freq ({'kHz' if factor > 1 else 'Hz'})", "SPL (dB)", "Phase"]] if unit else []
    text = dialect.table(header + rows)
    check(dialect, lambda: response(tmp_path, text), dialect.stated(rows) * [factor, 1, 1])


@settings(max_examples=300)
@given(dialects(), places, units, st.sampled_from([0.5, 1, 1.125, 30]), st.sampled_from([1, 1000]))
def test_a_path_comes_back_or_the_doubt_is_named(tmp_path, dialect, places, unit, step, per_second):
    factors = [1 / per_second, *[METRES[unit]] * 3]
    rows = np.c_[step * np.arange(len(places)), np.array(places) / 1000] / factors
    header = ["zone", f"time ({'s' if per_second == 1 else 'ms'})", *(f"{a}_{unit}" for a in "xyz")]
    text = dialect.table([header, *(["#2", *row] for row in rows)])
    check(dialect, lambda: path(tmp_path, text, "#2"), dialect.stated(rows) * factors)


@pytest.mark.parametrize(
    ("read", "text", "expected"),
    [
        (layout, 'x (mm),y (mm)\n"1,500",600\n', [[1.5, 0.6, 0]]),
        (layout, "x (mm);y (mm)\n1.500;600\n", [[1.5, 0.6, 0]]),
        (layout, "x (mm);y (mm)\n1.500;62,5\n", [[1.5, 0.0625, 0]]),
        (layout, "x (mm),y (mm)\n600.000,-250.000\n", [[0.6, -0.25, 0]]),
        (layout, "x;y\n1,500;2\n", [[1.5, 2, 0]]),
        (response, "Hz\tdB\n500\t88\n5,000\t87\n", [[500, 88], [5000, 87]]),
        (response, "31.27\t83.76\n1,000.49\t91.00\n", [[31.27, 83.76], [1000.49, 91]]),
        (response, "20.000 80.125\n25.000 81.500\n", [[20, 80.125], [25, 81.5]]),
        (path, 'time (ms),zone,x_mm,y_mm,z_mm\n"3,000",seat,2500,0,0\n', [[3, 2.5, 0, 0]]),
        (path, "time,zone,x,y,z\n1.500,seat,2,1,1\n", [[1.5, 2, 1, 1]]),
    ],
)
def test_what_leaves_no_doubt_is_read(tmp_path, caplog, read, text, expected):
    assert read(tmp_path, text) == pytest.approx(np.array(expected))
    assert not caplog.text


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (layout, "x (mm);y (mm)\n1,500;2,000\n"),
        (layout, "x (mm),y (mm)\n1.125,600\n"),
        (response, "500\t88.5\n1.000\t87.5\n"),
    ],
)
def test_what_has_two_readings_is_refused(tmp_path, read, text):
    with pytest.raises(SfsrenderError, match=r"line 2: 1[.,]\d+ could be a fraction or thousands"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "xs", "warns"),
    [
        ("name,x,y\nL,1,0\n#2 centre,2,0\nR,3,0\n", [1, 2, 3], False),
        ("L,1,0\n#2,2,0\nR,3,0\n", [1, 2, 3], False),
        ("#1;1,5;0\n#2;2;0\n", [1.5, 2], False),
        ('name,x,y\nL,1,0\n"#C",2,0\n', [1, 2], False),
        ("name,x,y\nL,1,0\n# C,2,0\n#2 is spare, and 3 too\nR,3,0\n", [1, 3], False),
        ("x,y\n1,0\n#2,0\n3,0\n", [1, 3], False),
        ("name,x,y\nL,1,0\n#C,2,0\nR,3,0\n", [1, 3], True),
        ("no,x,y\n1,1,0\n#2,2,0\n3,3,0\n", [1, 3], True),
    ],
)
def test_a_label_may_begin_as_a_remark_does(tmp_path, caplog, text, xs, warns):
    assert layout(tmp_path, text)[:, 0].tolist() == xs
    assert ("line 3 begins with #" in caplog.text) == warns


@pytest.mark.parametrize("zone", ["# 2", "#front", "% a"])
def test_so_may_the_name_of_a_zone(tmp_path, zone):
    text = f"zone,time,x,y,z\n# a remark\n{zone},1,2,3,4\n"
    assert path(tmp_path, text, zone).tolist() == [[1, 2, 3, 4]]


@pytest.mark.parametrize("zone", ["=cmd", "+1", "-a", "@sum(1)", "'=a"])
def test_a_recorded_name_is_no_formula_and_reads_back(tmp_path, zone):
    with recording(tmp_path / "walk.csv") as recorder:
        recorder.add(0, {zone: Pose((1, 2, 3))})
    text = (tmp_path / "walk.csv").read_text()
    assert text.split("\n")[1].split(",")[1] == f"'{zone}"
    assert path(tmp_path, text, zone).tolist() == [[0, 1, 2, 3]]


@pytest.mark.parametrize("delimiter", " \t,")
def test_coherence_and_unmeasured_bins_are_passed_over(tmp_path, caplog, delimiter):
    text = "Exported\n\n0 * * 0\n20 -27.5 156.2 0.44\n30 * * 0.1\n40 -16 129 1\n"
    found = response(tmp_path, text.replace(" ", delimiter))
    assert found.tolist() == [[20, -27.5, 156.2], [40, -16, 129]]
    assert not caplog.text
    with pytest.raises(SfsrenderError, match="4 values"):
        response(tmp_path, text.replace("0.44", "44").replace(" ", delimiter))


def test_an_impedance_is_not_taken_for_decibels(tmp_path, caplog):
    f = np.geomspace(10, 20_000, 60)
    ohms = 6 + 2j * np.pi * f * 5e-4 + 37 / (1 + 4j * (f / 40 - 40 / f))
    high_pass = 1 / (1 + 1.4 * 40 / (1j * f) - (40 / f) ** 2)

    def text(values, phases):
        return Dialect(" ", ".", "", 2, False).table(np.c_[f, values, np.angle(phases, deg=True)])

    impedance = text(np.abs(ohms), ohms)
    for header, name in (("", "a.ZMA"), ("Freq[Hz] Impedance Phase\n", "a.txt")):
        with pytest.raises(SfsrenderError, match="is an impedance"):
            response(tmp_path, header + impedance, name)
    for level in (90, 30, 0):
        response(tmp_path, "* Woofer 8 ohm\n" + text(level + 20 * np.log10(abs(high_pass)), f))
    assert not caplog.text
    response(tmp_path, impedance)
    assert "looks like an impedance" in caplog.text
