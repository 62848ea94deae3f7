"""What the phone view shows of the sound, and what it may change."""

from typing import Any, Protocol

from sfsrender.base.errors import SfsrenderError
from sfsrender.control.session import PlaybackSession
from sfsrender.playback.player import Player


class Controls(Protocol):
    """All that the phone view may do."""

    def state(self) -> dict[str, Any]:
        """The title, gain, gainRange, muted, presets and preset, the `meters` and any problem."""

    def set_gain(self, decibels: float) -> None: ...

    def set_muted(self, muted: bool) -> None: ...

    def choose_preset(self, name: str) -> None: ...


def meters(player: Player) -> dict[str, Any]:
    status = player.status
    return {
        "state": status.state,
        "position": round(status.position, 1),
        "duration": status.duration,
        "peaks": [round(peak, 1) for peak in status.peaks],
        "limiting": round(status.limiting, 1),
        "dropouts": status.dropouts,
    }


class SessionControls:
    """Those of ``sfsrender play``. Its banks are the presets."""

    def __init__(self, session: PlaybackSession) -> None:
        self._session, self._player = session, session.player
        stems = [bank.path.stem for bank in session.banks]
        self._presets = [f"{s} ({n})" if stems.count(s) > 1 else s for n, s in enumerate(stems, 1)]

    def state(self) -> dict[str, Any]:
        return {
            "title": self._player.device,
            "gain": self._player.gain,
            "gainRange": self._session.gain_range,
            "muted": self._player.muted,
            "presets": self._presets,
            "preset": self._presets[self._session.bank_number - 1] if self._presets else "",
            "meters": meters(self._player),
            "problem": self._player.problem,
        }

    def set_gain(self, decibels: float) -> None:
        self._session.set_gain(decibels)

    def set_muted(self, muted: bool) -> None:
        self._player.muted = muted

    def choose_preset(self, name: str) -> None:
        check_preset(name, self._presets)
        self._session.choose_bank(self._presets.index(name) + 1)


def check_preset(name: str, presets: list[str]) -> None:
    if name not in presets:
        raise SfsrenderError(f"There is no preset {name[:80]!r}. Choose one from the list.")
