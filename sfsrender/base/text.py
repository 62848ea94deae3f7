"""The one place where text files are decoded."""

import codecs
import logging

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import PathLike, require_file

_log = logging.getLogger(__name__)

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, kind: str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with ``\\n`` line ends."""
    path = require_file(path, kind)
    with path.open("rb") as file:
        data = file.read(limits.TEXT_BYTES + 1)
    if len(data) > limits.TEXT_BYTES:
        raise SfsrenderError(
            f"{path} is larger than {limits.TEXT_BYTES >> 20} MB, the limit for a {kind}. "
            "Check that it is the right file."
        )
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            _log.warning(
                "%s, line %d: not UTF-8, so read as Windows-1252. If names look wrong, "
                "save the file as UTF-8.",
                path,
                data.count(b"\n", 0, error.start) + 1,
            )
    if "\0" in text:
        raise SfsrenderError(f"{path} is not a text file. Check that it is the {kind}.")
    # Older Windows tools end a file with Ctrl-Z, and converters can double a carriage return.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero byte of each ASCII character.
    head = data[:256]
    if 4 * head.count(0) > len(head):
        return "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8"
