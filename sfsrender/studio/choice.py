"""Which programme is shown and heard. All pages and the sound card share that choice."""

from collections.abc import Sequence
from typing import NamedTuple

from sfsrender.bank import FilterBank
from sfsrender.scene.zones import Programme


class Choice(NamedTuple):
    """The programme on the map.

    Attributes:
        position: Among the setup's programmes, from 0.
        together: Whether all programmes are heard, each with its own channel of the audio.
    """

    name: str = Programme.name
    position: int = 0
    together: bool = False

    def input_of(self, bank: FilterBank) -> int | None:
        """By its name, since an earlier design may have had other programmes."""
        listed: Sequence[dict[str, str]] = (bank.setup or {}).get("programmes", ())
        names = [programme.get("name") for programme in listed] or [Programme.name]
        return names.index(self.name) if self.name in names else None
