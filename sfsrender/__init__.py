"""Even sound inside a listening zone, and little outside it, from a loudspeaker array.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from sfsrender.bank import FilterBank
    from sfsrender.base.errors import SfsrenderError

# Loaded on first use, so that playing needs no solver and designing needs no sound card.
_HOMES = {
    "FilterBank": "bank",
    "SfsrenderError": "base.errors",
}

__all__ = [
    "FilterBank",
    "SfsrenderError",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sfsrender' has no attribute {name!r}")
    return getattr(import_module(f"sfsrender.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
