"""The banks that can be played: the current design, the pinned one, and those in the folder."""

from contextlib import suppress

from sfsrender.bank import FilterBank, bank_files
from sfsrender.base.errors import SfsrenderError
from sfsrender.studio.files.folder import Folder
from sfsrender.studio.sound.controls import check_preset

CURRENT, PINNED = "Current design", "Pinned design"


class Presets:
    """Which there are, and which is chosen.

    Attributes:
        chosen: The name of the one that plays, or would.
        remark: Why that is no longer the user's choice.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._designs: dict[str, FilterBank] = {}
        self.saved = self._saved_banks()
        self.chosen, self.remark = CURRENT, ""

    @property
    def names(self) -> list[str]:
        return [CURRENT, *([PINNED] if PINNED in self._designs else []), *self.saved]

    def choose(self, name: str) -> None:
        check_preset(name, self.names)
        self.chosen, self.remark = name, ""

    def fall_back(self, reason: str) -> None:
        """To the current design."""
        if self.chosen != CURRENT:
            self.remark = f"The preset is the current design again, not {self.chosen}: {reason}."
            self.chosen = CURRENT

    def offer(self, name: str, bank: FilterBank | None) -> None:
        """Set or remove the bank of ``CURRENT`` or ``PINNED``."""
        if bank:
            self._designs[name] = bank
        elif self._designs.pop(name, None) and name == self.chosen == PINNED:
            self.choose(CURRENT)

    def rescan(self) -> bool:
        """Look at the folder. Returns whether the chosen bank has changed or gone."""
        earlier, self.saved = self.saved, self._saved_banks()
        if earlier.get(self.chosen) == self.saved.get(self.chosen):
            return False
        if self.chosen not in self.saved:
            self.fall_back("its file has gone")
        return True

    def bank(self, name: str) -> FilterBank:
        if name in self.saved:
            path = self._folder.file(name, [".wav"])
            self._folder.inside(str(bank_files(path)[1]))
            return FilterBank.load(path)
        if (bank := self._designs.get(name)) is None:
            raise SfsrenderError(
                "There is no design to play yet. Wait for it, or correct the setup."
            )
        return bank

    def _saved_banks(self) -> dict[str, int]:
        """When each was last written."""
        found = {}
        for name in self._folder.names([".wav"]):
            with suppress(OSError):  # without its JSON, a WAV is audio
                found[name] = bank_files(self._folder.path / name)[1].stat().st_mtime_ns
        return found
