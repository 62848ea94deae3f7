"""The native core, where it was built."""

from importlib import import_module
from typing import Any


def _load() -> Any:
    try:
        return import_module("sfsrender.convolution._core")
    except ImportError:
        return None


core: Any = _load()
"""The cffi module, with ``ffi`` and ``lib``, or None."""

HOW_TO_BUILD = (
    "Install sfsrender from a wheel for this system, which includes the core. Or install a C "
    "compiler (GCC or Clang) and Python's headers, then install sfsrender again."
)
