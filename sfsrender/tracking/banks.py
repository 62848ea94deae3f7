"""The filter banks for a setup's zones at any place in their regions."""

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import from_db
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.progress import Progress, no_progress
from sfsrender.convolution.headroom import auto_gain
from sfsrender.scene.movement import Poses, with_poses
from sfsrender.scene.options import band_limiting_choice
from sfsrender.scene.setup import Setup
from sfsrender.synthesis import diagnostics
from sfsrender.synthesis.causal.redesign import Redesigner
from sfsrender.tracking.regions import Regions

_UNPROBED = from_db(-2.0)  # on the safe gain, for the places between those that are tried


class RegionBanks:
    """Designs for moved zones, and knows the gain that serves them everywhere.

    Attributes:
        setup, bank: As they were last designed.
        safe_gain: A factor at which no bank within the regions should clip.
        loudest: Of the banks that were tried, the one that leaves music the least headroom.
    """

    def __init__(self, setup: Setup, progress: Progress = no_progress) -> None:
        if not isinstance(setup, Setup):
            raise SfsrenderError("Following needs a Setup. For a file, call load_setup(path).")
        self.regions = Regions(setup)
        if choice := band_limiting_choice(setup.design, setup.zones):
            raise SfsrenderError(
                f"With {choice} a design cannot begin from the one before, so the zones cannot "
                "follow a listener. Remove it from [design]."
            )
        self._stated = self.setup = setup
        self._model = Model(setup)
        diagnostics.check_setup(self._model)
        extremes = [self._model.with_zones(moved) for moved in self.regions.extremes()]
        progress("Designing", 0.0)
        self._redesigner = Redesigner(self._model, extremes)
        safe_gain, headroom = 1.0, float("inf")
        for done, model in enumerate([*extremes, self._model]):
            progress("Finding one gain for the regions", done / (len(extremes) + 1))
            self.bank = self._redesigner.restart(model)
            safe_gain = min(safe_gain, self.bank.safe_gain)
            if (found := auto_gain(self.bank)) < headroom:
                self.loudest, headroom = self.bank, found
        self.safe_gain = float(safe_gain * _UNPROBED)

    def design(self, poses: Poses, *, restart: bool = False) -> FilterBank:
        """From the last design, or with ``restart`` from none. It may refuse impossible poses."""
        setup = with_poses(self._stated, poses)
        design = self._redesigner.restart if restart else self._redesigner.step
        self.bank, self.setup = design(self._model.with_zones(setup)), setup
        return self.bank
