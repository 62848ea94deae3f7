"""What the readers of binary files share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.memory import require_memory


def check_size(source: object, shape: Sequence[int]) -> None:
    """Refuse an array of doubles that is empty or too large, before it is read."""
    size = 8 * math.prod(map(int, shape))
    if not size:
        raise SfsrenderError(f"{source} holds no samples. Check the file.")
    fix = "Shorten the responses, or save them at a lower sample rate."
    if size > limits.DATA_BYTES:
        raise SfsrenderError(
            f"{source} unpacks to {size / 2**30:.1f} GB, and the limit is "
            f"{limits.DATA_BYTES >> 30} GB. {fix}"
        )
    require_memory(3 * size, f"Reading {source}", fix)


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises over a damaged file into one message."""
    try:
        yield
    except (SfsrenderError, MemoryError):
        raise
    except Exception as error:  # each library has its own dozen types for this
        cause = str(getattr(error, "strerror", None) or error).partition("\n")[0][:120]
        raise SfsrenderError(
            f"{path} is not a readable {kind} file ({cause}). If it was cut short or renamed, "
            "save it again."
        ) from None
