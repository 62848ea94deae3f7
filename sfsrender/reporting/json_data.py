"""Charts and layouts as data that JSON can hold."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Dataclasses become dicts, and arrays lists."""
    if is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, np.ndarray):
        return value.round(4).tolist()
    return [plain(item) for item in value] if isinstance(value, list) else value
