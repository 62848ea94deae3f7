"""Quoting the commands that are printed for a user to paste."""

import os
import re
import shlex
import sys
from collections.abc import Iterable

from sfsrender.base.files import PathLike


def quote(word: PathLike) -> str:
    """``word`` as one argument in this system's shell: ``cmd`` on Windows, ``sh`` elsewhere."""
    text = os.fspath(word)
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:\\/+-]+", text):
        return text
    return '"' + re.sub(r"(\\+)$", r"\1\1", text) + '"'  # a lone backslash would escape the quote


def join(words: Iterable[PathLike]) -> str:
    return " ".join(map(quote, words))
