"""Where the example setups are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


def shipped_setups() -> Path:
    """Their folder. A wheel has it inside the package, and a checkout beside it."""
    inside = _PACKAGE / "setups"
    return inside if inside.is_dir() else _PACKAGE.parent / "setups"
