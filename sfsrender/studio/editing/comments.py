"""Puts back the comments that rewriting a part of a setup has dropped."""

import re
from collections import Counter, defaultdict
from difflib import SequenceMatcher
from typing import NamedTuple

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#[^\n]*)''',
    re.DOTALL,
)
_ROW = re.compile(r"\[([-+0-9.eE_, ]+)\]")


class _Line(NamedTuple):
    code: str
    comment: str


def with_comments(old: str, new: str, *, deleting: bool) -> str:
    """``new``, with each comment of ``old`` that it lacks.

    A comment on a row of numbers follows that row. Any other stands where its line stood.

    Args:
        deleting: A thing's own comments go with it: those at the ends of its lines, and directly
            above its header. Notes among or below its keys stay.
    """
    before, after = _lines(old), _lines(new)
    lacking = Counter(line.comment for line in before) - Counter(line.comment for line in after)
    del lacking[""]
    if not lacking:
        return new
    lines, above = new.split("\n"), defaultdict(list)
    matcher = SequenceMatcher(None, before, after, autojunk=False)
    for kind, start, end, first, _ in matcher.get_opcodes():
        for index in range(start, end) if kind != "equal" else ():
            code, comment = before[index]
            if not lacking[comment] or before[index] in after[first : first + 1]:
                continue
            lacking[comment] -= 1
            subject = _subject(before, index)
            place = _place_of_row(subject, after, near=first)
            if place is not None and code and not after[place].comment:
                lines[place] += f"  {comment}"
                after[place] = after[place]._replace(comment=comment)
            elif place is not None:
                above[place].append(comment)
            elif not (deleting and (code or _is_title(before, index))):
                above[first].append(comment)
    for place in sorted(above, reverse=True):
        indent = re.match(" *", lines[place] if place < len(lines) else "")
        notes = [f"{indent[0] if indent else ''}{comment}" for comment in above[place]]
        if place < len(lines) and _is_header(after[place].code):
            notes.append("")  # or they would describe that table
        lines[place:place] = notes
    return "\n".join(lines)


def _lines(text: str) -> list[_Line]:
    comments, number, counted_to = {}, 0, 0
    for match in _STRING_OR_COMMENT.finditer(text):
        number += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        if match[1]:
            comments[number] = match[1]
    return [
        _Line(line.removesuffix(comment := comments.get(number, "")).strip(), comment.rstrip())
        for number, line in enumerate(text.split("\n"))
    ]


def _subject(lines: list[_Line], index: int) -> str:
    """The code on a comment's line, or else directly below it."""
    return next((line.code for line in lines[index:] if line.code or not line.comment), "")


def _is_header(code: str) -> bool:
    return bool(re.fullmatch(r"""\[\[?\s*["']?[A-Za-z_][^=,]*\]""", code))


def _is_title(lines: list[_Line], index: int) -> bool:
    """Whether a comment stands directly above a header, and apart from any table before it."""
    earlier = (line for line in reversed(lines[:index]) if line.code or not line.comment)
    return _is_header(_subject(lines, index)) and next(earlier, None) == _Line("", "")


def _rows(code: str) -> list[list[float]]:
    try:
        return [[float(n) for n in row.split(",") if n.strip()] for row in _ROW.findall(code)]
    except ValueError:
        return []


def _place_of_row(code: str, lines: list[_Line], near: int) -> int | None:
    """The nearest line with the same rows of numbers as ``code``, if that is a row of a list."""
    rows = _rows(code) if code.startswith("[") else []
    places = [n for n, line in enumerate(lines) if rows and _rows(line.code) == rows]
    return min(places, key=lambda place: abs(place - near), default=None)
