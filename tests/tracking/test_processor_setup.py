"""Following a setup that was written for a loudspeaker processor."""

from dataclasses import replace

import pytest
from support.tracking import sofa

from sfsrender.scene.movement import Pose
from sfsrender.tracking.banks import RegionBanks


@pytest.mark.slow
def test_one_warning_says_that_its_limits_are_not_kept(caplog):
    setup = sofa()
    design = replace(setup.design, processor={"taps": 256, "biquads": 4})
    banks = RegionBanks(replace(setup, design=design))
    bank = banks.design({"viewer": Pose(setup.zones[0].shape.centre)})
    assert bank.processor is None
    assert caplog.text.count("do not keep to the limits in 'processor'") == 1
