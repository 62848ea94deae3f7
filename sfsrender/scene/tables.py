"""TOML tables: parsing, strict keys, and errors that name the line."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, TypeVar

from sfsrender.base import limits
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.text import read_text
from sfsrender.scene.checks import KeyProblem

Table = dict[str, Any]
_T = TypeVar("_T")

_SPELLINGS = {"center": "centre", "programs": "programmes", "regularization": "regularisation"}
_STRINGS_AND_COMMENTS = re.compile(r"\"[^\"\n]*\"|'[^'\n]*'|#.*")
_HEADER = re.compile(r"\s*\[\[?\s*([A-Za-z_]+(?:\.panels)?)\s*\]")
_SYNTAX_HINTS = (
    (r"[\u2018\u2019\u201c\u201d]", "Use straight quotes."),
    (r"\u2212|\u2013", "Use a plain hyphen as the minus sign."),
    (r"\u00a0", "Replace the no-break space with a plain one."),
    (r"\"[^\"]*\\", "In a path, use / or single quotes."),
    (r"=\s*-?\d+,\d", "Use a decimal point, not a comma."),
    (r"\[.*;", "Separate numbers with commas, and use decimal points."),
    (r"[=\[,]\s*-?\.\d", "Put a 0 before the decimal point."),
    (r"=\s*[\d.]+\s*[A-Za-z°]", "Leave the unit out: values are in metres, hertz and degrees."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
    (r"^[^=\[\]]*$", "Begin a title or a remark with #."),
)


def canonical(name: str) -> str:
    name = name.strip().lower().replace("-", "_")
    return _SPELLINGS.get(name, name)


def keys_of(kind: type) -> list[str]:
    return [item.name for item in fields(kind) if not item.name.startswith("_")]


def strict_table(value: Any, name: str, known: Iterable[str]) -> Table:
    """``value`` with its keys in canonical spelling, if it is a table of ``known`` keys."""
    known = list(known)
    if not isinstance(value, dict):
        raise KeyProblem(name, f"'{name}' must be one table, with keys from: {', '.join(known)}.")
    table: Table = {}
    for written, item in value.items():
        key = canonical(written)
        if key not in known:
            raise KeyProblem(written, f"Unknown key '{written}'. {suggest(key, known)}")
        if key in table:
            raise KeyProblem(written, f"'{key}' is given twice. Keep one.")
        table[key] = item
    return table


def build(kind: type[_T], value: Any, name: str) -> _T:
    """The dataclass ``kind`` from the table that stands under the key ``name``."""
    table = strict_table(value, name, keys_of(kind))
    for item in fields(kind):  # type: ignore[arg-type]
        if item.default is MISSING and item.name not in table:
            raise KeyProblem(name, f"'{name}' lacks '{item.name}'. Add it.")
    return kind(**table)


def table_list(value: Any, name: str, most: int) -> list[Any]:
    """The entries of ``[[name]]``. A single ``[name]`` counts as one."""
    entries = value if isinstance(value, list) else [value]
    if len(entries) > most:
        raise KeyProblem(name, f"There are {len(entries)} {name}, and the limit is {most}.")
    return entries


class SetupError(SfsrenderError):
    """An error that names its file, and knows as much as it can of its place there.

    Attributes:
        message: The cause and the fix, without the file and the line.
        table, index, key: The table's header, which of the tables of that name, and the key.
    """

    def __init__(
        self,
        path: Path,
        message: str,
        line: int | None,
        table: str | None = None,
        index: int = 0,
        key: str | None = None,
    ) -> None:
        super().__init__(f"{path}, line {line}: {message}" if line else f"{path}: {message}")
        self.message, self.line, self.table, self.index, self.key = message, line, table, index, key


class Document:
    """A parsed TOML file that can say on which line a problem lies."""

    def __init__(self, path: Path, kind: str, text: str | None = None) -> None:
        self.path = path
        text = read_text(path, kind) if text is None else text
        self._lines = text.split("\n")
        depth, bare = 0, _STRINGS_AND_COMMENTS.sub("", text)
        for bracket in re.findall(r"[\[\]{}]", bare):
            depth += 1 if bracket in "[{" else -1
            if depth > limits.NESTING:
                raise SfsrenderError(
                    f"{path} nests brackets more than {limits.NESTING} deep. Close those left open."
                )
        if any(part.count(".") > limits.NESTING for part in re.split(r"[=,;\n]", bare)):
            raise SfsrenderError(f"{path} nests keys more than {limits.NESTING} deep. Flatten it.")
        try:
            self.tables = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise self._syntax_error(str(error)) from None

    def _syntax_error(self, problem: str) -> SfsrenderError:
        found = re.search(r" \(at line (\d+), column \d+\)", problem)
        number = int(found[1]) if found else len(self._lines)
        line = self._lines[number - 1][:200].partition("#")[0]
        hints = (
            hint for pattern, hint in _SYNTAX_HINTS if line.strip() and re.search(pattern, line)
        )
        cause = problem[: found.start()] if found else problem
        hint = next(hints, "Check the brackets, quotes and commas there.")
        return SetupError(self.path, f"not valid TOML: {cause}. {hint}", number)

    @contextmanager
    def section(self, header: str | None = None, index: int = 0) -> Iterator[None]:
        """Add the file and the line to errors about entry ``index`` of the table ``header``."""
        try:
            yield
        except SetupError:
            raise
        except SfsrenderError as error:
            key = getattr(error, "key", None)
            line = self._find(header, index, key)
            placed = SetupError(self.path, str(error), line, header, index, key)
            placed.subject = error.subject
            raise placed from None

    def _find(self, header: str | None, index: int, key: str | None) -> int | None:
        headers = [
            (number, canonical(found[1]))
            for number, line in enumerate(self._lines)
            if (found := _HEADER.match(line))
        ]
        starts = [number for number, name in headers if name == header][index : index + 1]
        first = starts[0] if starts else 0
        later = [number for number, _ in headers if starts and number > first]
        mentions = []
        for number in range(first, later[0] if later else len(self._lines)):
            words = re.findall(r"([\w-]+)[\"']?\s*[=\]]", self._lines[number].partition("#")[0])
            if key and canonical(key) in map(canonical, words):
                # The table's own key comes before one of that name inside braces.
                mentions.append((canonical(words[0]) != canonical(key), number + 1))
        if mentions:
            return min(mentions)[1]
        return first + 1 if starts else None
