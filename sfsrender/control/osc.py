"""Reading Open Sound Control packets, and matching their address patterns."""

import math
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError

MOST_MESSAGES = 64  # so that one packet cannot keep a later /mute waiting
_LONGEST_PATTERN = 128  # characters, for the same reason
_BUNDLE = b"#bundle\0"
_NUMBERS = {"i": ">i", "h": ">q", "f": ">f", "d": ">d"}  # by type tag
_BOOLEANS = {"T": 1.0, "F": 0.0}
_DAMAGED = "That is not an OSC packet. Check the sender's protocol."
_WILDCARD = re.compile(r"[*?\[{]|//")
_TOKEN = re.compile(r"//|\*+|\[[^\]]*\]|\{[^}]*\}|.", re.DOTALL)


@dataclass(frozen=True)
class Message:
    """One message of a packet.

    Attributes:
        bang: Whether its one argument was an Impulse, a Nil or the word "bang".
        fault: Why it cannot be obeyed, if it cannot.
    """

    address: str
    numbers: tuple[float, ...] = ()
    bang: bool = False
    fault: str | None = None


def messages(packet: bytes, depth: int = 0) -> Iterator[Message]:
    """Those of a packet, in order. Raises where it no longer tells where the next one begins."""
    if not packet.startswith(_BUNDLE):
        yield _message(packet)
        return
    if depth >= limits.NESTING:
        raise SfsrenderError(_DAMAGED)
    start = len(_BUNDLE) + 8  # after the time tag
    while start < len(packet):
        end = start + 4 + int.from_bytes(packet[start : start + 4], "big")
        if end > len(packet):
            raise SfsrenderError(_DAMAGED)
        yield from messages(packet[start + 4 : end], depth + 1)
        start = end


def _message(packet: bytes) -> Message:
    # python-osc skips types that it does not know and pads a number that is cut short, which
    # would turn damage into some other value.
    head = re.match(rb"(/[^\0]*)\0{1,4}(?:,([^\0]*)\0)?", packet)
    if not head:
        return Message("", fault=_DAMAGED)
    address, tags = head[1].decode(errors="replace"), (head[2] or b"").decode("latin-1")
    start = 4 * math.ceil(head.end() / 4)
    data = packet[start:]
    if (tags in ("I", "N") and not data) or (tags in ("s", "S") and data == b"bang\0\0\0\0"):
        return Message(address, bang=True)
    if not set(tags) <= {*_NUMBERS, *_BOOLEANS}:
        fault = "OSC arguments must be numbers. Banks and tracks count from 1."
        return Message(address, fault=fault)
    if len(packet) != start + sum(struct.calcsize(_NUMBERS.get(tag, "")) for tag in tags):
        return Message(address, fault=_DAMAGED)
    numbers, offset = [], 0
    for tag in tags:
        if tag in _BOOLEANS:
            numbers.append(_BOOLEANS[tag])
        else:
            numbers.append(float(struct.unpack_from(_NUMBERS[tag], data, offset)[0]))
            offset += struct.calcsize(_NUMBERS[tag])
    return Message(address, tuple(numbers))


def matching(pattern: str, addresses: Collection[str]) -> list[str]:
    """Those that an address, or a pattern of OSC 1.1, stands for."""
    if pattern in addresses:
        return [pattern]
    if len(pattern) > _LONGEST_PATTERN or not _WILDCARD.search(pattern):
        return []
    tokens = _TOKEN.findall(pattern)
    return [address for address in addresses if _matches(tokens, address)]


def _matches(tokens: list[str], address: str) -> bool:
    """Follows every reading at once, since a regular expression could take exponential time."""
    places = {0}
    for token in tokens:
        places = {end for start in places for end in _ends(token, address, start)}
        if not places:
            return False
    return len(address) in places


def _ends(token: str, address: str, start: int) -> list[int]:
    """Where ``token`` can end if it begins at ``start``."""
    rest = address[start:]
    part = rest.partition("/")[0]
    if token == "//":
        return [start + k + 1 for k, letter in enumerate(rest) if letter == "/" and not part]
    if token[0] == "*":
        return list(range(start, start + len(part) + 1))
    if token[0] == "{" and len(token) > 1:
        return [start + len(word) for word in token[1:-1].split(",") if part.startswith(word)]
    if token[0] == "[" and len(token) > 1:
        return [start + 1] if part and _in_list(part[0], token[1:-1]) else []
    if token == "?":
        return [start + 1] if part else []
    return [start + 1] if rest.startswith(token) else []


def _in_list(letter: str, listed: str) -> bool:
    negated = listed.startswith("!")
    spans = re.findall(r"(.)(?:-(.))?", listed[1:] if negated else listed, re.DOTALL)
    return negated != any(first <= letter <= (last or first) for first, last in spans)
