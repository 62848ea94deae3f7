"""Even sound inside a listening zone, and little outside it, from a loudspeaker array.

The names in ``__all__``, listed in ``__init__.pyi``, are the public interface.
Every submodule is private.
"""

import lazy_loader

__version__ = "0.1.0"

# Loaded on first use, so that playing needs no solver and designing needs no sound card.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
