"""The native core, where it was built."""

import sys
from importlib import import_module
from typing import Any


def _load() -> Any:
    try:
        return import_module("sfsrender.convolution._core")
    except ImportError:
        return None


core: Any = _load()
"""The cffi module, with ``ffi`` and ``lib``, or None."""

_COMPILER = {
    "win32": "with a network connection, so that pip can fetch a compiler.",
    "darwin": "after running 'xcode-select --install'.",
}
HOW_TO_BUILD = (
    "Install sfsrender from a wheel, which includes the core, or install it again "
    + _COMPILER.get(sys.platform, "with a C compiler (Debian: build-essential python3-dev).")
)
