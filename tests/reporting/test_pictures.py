"""The data behind the maps and patterns, and the saved figures."""

from xml.etree import ElementTree

import numpy as np
import pytest
from support import installed_array, physics
from support.physics import RHO, C, db
from support.scenes import ODD_NAMES, gain_bank, odd_setup, random_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.evaluation.evaluation import assess
from sfsrender.reporting import charts
from sfsrender.reporting.fields import ANGLES, BAND, fields_of
from sfsrender.reporting.layout import layout_of
from sfsrender.reporting.outputs import Outputs
from sfsrender.reporting.views import views_of


def views(setup, bank, **options):
    return views_of({"Array": assess(setup, bank, **options)})


def test_a_dipoles_pattern_follows_the_square_of_the_cosine():
    dipole = sfs.Loudspeaker(position=(0, 0, 0), directivity="dipole", facing=30)
    radiation = sfs.Radiation(quiet_direction=30)
    (view,) = views(setup_of([dipole], spot("ear", (1, 0, 0)), radiation=radiation), gain_bank([1]))
    pattern = fields_of(view).patterns[0]
    for cut, front in enumerate((30, 0)):  # the upright cut starts at the quiet direction
        expected = np.cos(np.radians(ANGLES - front)) ** 2 / (32 * np.pi**2 * RHO * C)
        loud = expected > 1e-3 * expected.max()
        assert np.abs(pattern[:, cut, loud] - db(expected[loud])).max() < 0.02


def test_two_opposed_sources_show_their_interference_pattern():
    setup = setup_of([(0.2, 0, 0), (-0.2, 0, 0)], spot("ear", (1, 0, 0)))
    fields = fields_of(views(setup, gain_bank([1, -1]))[0], frequency=700)
    half_phase = 2 * np.pi * 700 / C * 0.2 * np.cos(np.radians(ANGLES))
    expected = 4 * np.sin(half_phase) ** 2 / (32 * np.pi**2 * RHO * C)
    loud = expected > 1e-2 * expected.max()
    found = fields.patterns[0][fields.featured, 0]
    assert np.abs(found[loud] - db(expected[loud])).max() < 0.1


def test_the_map_shows_the_field_at_the_zones_height_relative_to_its_target():
    positions = np.array([(5.3, 2, 1), (4.8, 2.4, 1.1), (5, 1.7, 0.9)])
    setup, bank = setup_of(positions, spot("ear", (6.5, 2, 1.4), amplitude=0.1)), random_bank(3)
    fields = fields_of(views(setup, bank, band=(200, 300))[0], frequency=440)
    assert fields.plan.x[0] < 4.8 < 6.5 < fields.plan.x[-1]
    row = [(x, fields.plan.y[17], 1.4) for x in fields.plan.x]
    level = fields.plan.panels[0].level[:, 17]
    tone = physics.pressure(bank, positions, row, [440])[0]
    assert level[fields.featured] == pytest.approx(db(np.abs(tone / 0.1) ** 2), abs=0.02)
    band = physics.pressure(bank, positions, row, np.arange(200.5, 300))
    assert level[BAND] == pytest.approx(db(np.mean(np.abs(band / 0.1) ** 2, axis=0)), abs=0.1)


def test_the_impulse_responses_peak_where_the_taps_and_the_sound_do():
    setup = setup_of([(3.43, 0, 0), (0, 1, 0)], spot("ear", (0, 0, 0)))
    (view,) = views(setup, gain_bank([1, 0.01], delay=40))
    (filters,) = charts.envelopes(view)
    assert filters.milliseconds[filters.decibels.argmax(axis=1)].tolist() == [5, 5]
    assert filters.decibels.max(axis=1) == pytest.approx([0, -40])
    (line,) = charts.arrival_chart(view).series
    assert line.x[np.argmax(line.y)] == 15


@pytest.mark.slow
def test_svg_figures_show_names_as_typed(tmp_path):
    Outputs(figures=tmp_path, suffix="svg").write("", views(odd_setup(), random_bank(2)))
    for name in ("map-power", "map-amplitude", "layout", "thirds-level"):
        drawing = ElementTree.parse(tmp_path / f"{name}.svg")
        assert set(ODD_NAMES) <= {text.text for text in drawing.findall(".//{*}text")}, name
    curve = (tmp_path / "p-rad.svg").read_text()
    assert "P_rad (dB re 1 W)" in curve and "Frequency (Hz)" in curve


@pytest.mark.slow
def test_a_calibrations_findings_are_listed_and_marked_on_the_plan(tmp_path):
    installed = installed_array.Installation.exact(installed_array.SEATS).changed("gains", 4, -1)
    setup = installed_array.seats_setup(installed.measured())
    (view,) = views(setup, sfs.FilterBank(random_bank(16).filters, setup.sample_rate))
    marks = layout_of(view.systems[0].evaluation.model, 0).marks
    crosses = [mark.position for mark in marks if mark.kind == "microphone"]
    assert np.array_equal(crosses, setup.calibration.positions)
    (ring,) = [mark for mark in marks if mark.kind == "fault"]
    assert ring.text == "Channel 5: inverted"
    assert ring.position == pytest.approx(installed_array.SEATS[4], abs=0.02)
    Outputs(report=tmp_path / "report.html").write("", [view])
    assert "<p>Loudspeaker 5 is inverted.</p>" in (tmp_path / "report.html").read_text("utf-8")
