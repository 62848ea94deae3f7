"""Levels as a client reads them: each zone's own, in dB(A), at the gain at which it will play."""

from dataclasses import replace

import numpy as np
import pytest
from support import heard, physics
from support.scenes import gain_bank, setup_of, spot

import sfsrender as sfs
from sfsrender.evaluation.evaluation import assess
from sfsrender.reporting.fields import BAND, HEARD, fields_of
from sfsrender.reporting.headlines import headline_lines
from sfsrender.reporting.layout import layout_of, legible_channels
from sfsrender.reporting.views import views_of, zone_sections

RATE = 48_000
# What the A weighting takes from pink noise between 100 Hz and 16 kHz.
PINK_A_DB = physics.db(np.mean(heard.a_weights(heard.PINK) / heard.a_weights(1000.0)))


def calibrated():
    """One loudspeaker of 90 dB SPL at 1 m, through a bank whose safe gain is -12 dB."""
    speaker = sfs.Loudspeaker(position=(0, 0, 0), full_scale_spl=90)
    zones = spot("near", (1, 0, 0), level_spl=80), spot("far", (0, 4, 0), level_spl=70)
    programmes = [sfs.Programme(name=zone.name, amplitudes={zone.name: 1}) for zone in zones]
    setup = replace(setup_of([speaker], *zones, programmes=programmes), sample_rate=RATE)
    return setup, sfs.FilterBank(gain_bank([1], [3]).filters, RATE)


def test_the_table_gives_each_zone_and_programme_at_the_gain_of_play():
    (section,) = zone_sections(sfs.evaluate(*calibrated()))
    assert section.table.header == ["Level, dB(A)", "near", "far"]
    found = [[float(cell.split()[0]) for cell in row[1:]] for row in section.table.rows]
    # A recording's RMS level lies 12 dB under full scale, and so 9 dB under a full-scale sine.
    at_one_metre = 90 + PINK_A_DB - 9 + 20 * np.log10(np.array([1, 3]) / 4)
    assert np.array(found) == pytest.approx(at_one_metre - [[0], [12.04]], abs=0.1)


def test_the_map_of_calibrated_loudspeakers_is_in_dba_at_that_gain():
    fields = fields_of(views_of({"Array": assess(*calibrated())})[0])
    scale, plan = fields.scale(HEARD), fields.plan
    expected = 90 + PINK_A_DB - 9 + 20 * np.log10(1 / 4 / np.hypot(plan.x, plan.y[0]))
    assert plan.panels[0].level[HEARD, 0] + scale.offset == pytest.approx(expected, abs=0.2)
    assert (scale.unit, scale.contours) == ("dB(A)", True)
    assert scale.low < expected.min() < scale.high
    assert (fields.scale(BAND).offset, fields.scale(BAND).contours) == (0, False)


def headlines_of(setup, bank):
    lines = headline_lines(sfs.evaluate(setup, bank))
    return [line for line in lines if line.startswith("*") and "quieter" in line]


def test_each_quiet_zone_has_a_headline_and_the_other_ear_comes_last():
    zones = (
        sfs.Zone(name="seat", head=sfs.Head(centre=(0, -1, 0), facing=0)),
        spot("far", (10, 0, 0)),
        spot("nearer", (5, 0, 0)),
    )
    setup = setup_of([(0, 0, 0)], *zones, programmes=[sfs.Programme(amplitudes={"seat.left": 1})])
    found = headlines_of(setup, gain_bank([1]))
    assert [line.split("'")[1] for line in found] == ["nearer", "far", "seat.right"]
    assert float(found[1].split()[1]) - float(found[0].split()[1]) == pytest.approx(6, abs=0.11)


def test_many_quiet_zones_share_the_last_headline():
    zones = [spot(f"at {n}", (n, 0, 0), amplitude=int(n == 1)) for n in range(1, 10)]
    found = headlines_of(setup_of([(0, 0, 0)], *zones), gain_bank([1]))
    assert found[4:] == ["* 15.6 dBA quieter or more in the other 4 quiet zones than in 'at 1'"]


def test_a_section_shows_only_the_zones_that_it_cuts():
    zones = [
        sfs.Zone(name=name, shape=sfs.Sphere(centre=centre, radius=0.2), amplitude=amplitude)
        for name, centre, amplitude in [("a", (0, 0, 0), 1), ("b", (3, 0.1, 0), 0)]
    ]
    setup = setup_of([(0, 0, 2)], *zones, spot("c", (2, 1, 0), amplitude=0))
    section = fields_of(views_of({"Array": assess(setup, gain_bank([1]))})[0]).section
    assert [zone.name for zone in section.panels[0].layout.zones] == ["a", "b"]


@pytest.mark.parametrize(("count", "least", "most"), [(4, 4, 4), (64, 5, 25)])
def test_channel_numbers_are_thinned_where_they_would_overprint(count, least, most):
    setup = setup_of(np.linspace((1, -1, 0), (1, 1, 0), count))
    numbered = legible_channels(layout_of(assess(setup, gain_bank([1] * count)).model, 0))
    assert least <= len(numbered) <= most
    assert (numbered[0], numbered[-1]) == (0, count - 1)


def measured(name, gains, amplitude):
    samples = np.zeros((1, 2, 40))
    samples[:, :, 7] = gains
    responses = sfs.Responses(samples=samples, sample_rate=8000)
    return sfs.Zone(name=name, responses=responses, amplitude=amplitude)


def test_a_temperature_alone_adds_no_errors_of_gain_to_measured_zones():
    def scored(**tolerance):
        stated = sfs.Tolerance(**tolerance) if tolerance else None
        setup = sfs.Setup(
            zones=[measured("a", [1, -0.5], 1), measured("b", [1, 1], 0)],
            sample_rate=8000,
            design=sfs.DesignOptions(min_frequency=100, tolerance=stated),
        )
        summary = sfs.evaluate(setup, sfs.design(setup), redesign=False)
        array = summary["programmes"][0]["heard"]["array"]
        return array["contrast_dbc"], array["contrast_with_errors_dbc"], headline_lines(summary)[0]

    plain, warm, uneven = scored(), scored(temperature_kelvin=0.1), scored(gain_db=2)
    assert plain[1] == plain[0] and "with no errors" in plain[2]
    assert (
        warm[1] == pytest.approx(warm[0], abs=0.1) and warm[1] > 60 and "errors (0.1 K)" in warm[2]
    )
    assert uneven[1] < uneven[0] - 3 and "errors (2 dB" in uneven[2]
    assert uneven[0] < plain[0] - 3  # the design allows for them too
