"""Series of designs, scored by an independent simulation."""

from dataclasses import replace

import numpy as np
import pytest
from support import heard, physics
from support.tracking import shifted, sofa

from sfsrender import Box, Head, Programme, TrackedZone, Tracking, Zone
from sfsrender.acoustics.model import Model
from sfsrender.scene.movement import Pose
from sfsrender.tracking.banks import RegionBanks

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def banks():
    return RegionBanks(sofa())


def poses(setup):
    return {zone.name: Pose(zone.shape.centre) for zone in setup.zones}


def crossfade_levels(setup, old, new):
    """In dB at each frequency: the even mix of two banks in the bright zone, against its target."""
    to_listener = heard.transfer(setup, heard.points_in(setup.zones[0].shape, 30))
    mixed = (physics.response(old, heard.PINK) + physics.response(new, heard.PINK)) / 2
    power = np.mean(abs(np.einsum("fml,fl->fm", to_listener, mixed)) ** 2, axis=1)
    return physics.db(power[heard.PINK > 125])


@pytest.mark.parametrize(("scene", "dip"), [("sofa", -3), ("seats", -4)])
def test_the_middle_of_a_crossfade_does_not_comb_after_the_longest_step(scene, dip):
    """Unrelated filters would lose 3 dB on average, and over 10 dB at some frequencies."""
    setup = heard.scene(scene)
    banks = RegionBanks(setup)
    for step in (0, 0.06, 0), (0.06, 0, 0), (0, -0.06, 0), (0, 0, 0.06):
        there = shifted(setup, step, step)
        old, new = banks.design(poses(setup), restart=True), banks.design(poses(there))
        levels = crossfade_levels(there, old, new)
        assert levels.min() > dip, step
        assert abs(levels.mean()) < 0.8, step


def test_a_long_walk_loses_neither_contrast_nor_time_nor_headroom(banks):
    first = banks.design(poses(sofa()), restart=True)
    for angle in np.linspace(0, 4 * np.pi, 160):
        offset = 0.35 * np.sin(angle), 0.7 * np.sin(angle / 2) * np.cos(angle), 0.2 * np.sin(angle)
        bank = banks.design(poses(shifted(sofa(), offset, offset)))
        assert bank.safe_gain >= banks.safe_gain
    then, now = (heard.score(sofa(), each) for each in (first, bank))
    assert now.contrast > then.contrast - 1
    assert now.amplitude_error < -19
    assert abs(now.thirds).max() < 1
    assert heard.arrival(sofa(), bank) == pytest.approx(heard.arrival(sofa(), first), abs=0.5)


def test_a_stated_latency_holds_at_the_edge_of_the_region():
    setup = replace(sofa(), design=replace(sofa().design, latency_ms=2))
    there = shifted(setup, (-0.4, 0.75, 0), (0, 0, 0))
    bank = RegionBanks(setup).design(poses(there), restart=True)
    assert 0 < heard.arrival(there, bank) <= 2
    assert abs(heard.score(there, bank).thirds).max() < 2


def test_the_ears_stay_apart_and_the_gain_safe_as_a_head_turns():
    region = Box(centre=(1, 0, 1), size=(0.1, 0.2, 0))
    setup = replace(
        sofa(),
        zones=[Zone(name="seat", head=Head(centre=region.centre, facing=180))],
        programmes=[Programme(name="left", amplitudes={"seat.left": 1})],
        tracking=Tracking(zones=[TrackedZone(name="seat", region=region)]),
    )
    banks = RegionBanks(setup)
    fixed = banks.bank
    for facing in range(185, 215, 5):
        turned = banks.design({"seat": Pose((1, 0.05, 1), facing)})
    head = Head(centre=(1, 0.05, 1), facing=210)
    ears = [Model(setup).ear_transfer(head, side, heard.PINK)[:, 0] for side in (0, 1)]

    def contrast(bank):
        driving = physics.response(bank, heard.PINK, 0)
        left, right = (heard.a_weights(heard.PINK) @ abs((g * driving).sum(1)) ** 2 for g in ears)
        return physics.db(left / right)

    assert contrast(turned) > max(contrast(fixed) + 6, 18)
    for facing in range(0, 360, 30):
        bank = banks.design({"seat": Pose((1.05, 0.1, 1), facing)}, restart=True)
        assert bank.safe_gain >= banks.safe_gain
