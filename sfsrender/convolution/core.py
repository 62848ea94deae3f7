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
    "Install a C compiler and Python's headers (Debian: build-essential python3-dev), then "
    "install sfsrender again."
)
