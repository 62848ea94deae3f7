"""Turns a setup's text into plain tables, and writes changes to them back into the text.

Only what has changed is written again, so comments, order and spelling stay. Each top-level table
is a block of its own for tomlkit, which would otherwise gather [[tables]] that stand apart and
give a comment above a header to the table before it.
"""

import copy
import json
import re
import tomllib
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, InlineTable

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.tables import Table, canonical
from sfsrender.studio.editing.comments import with_comments

LISTS = ("loudspeakers", "placement", "zones", "programmes")
_NAMED_BY_USER = ("amplitudes", "surfaces")  # tables whose keys are names, which stay as they are
_HEADER = re.compile(r"""\s*\[\[?\s*["']?([A-Za-z_][\w-]*)["']?\s*(\.[^\]]+)?\]\]?\s*(#.*)?""")


@dataclass
class _Block:
    """A table with its subtables. ``lead`` is the blank lines and the comment above it."""

    name: str
    lead: str
    body: str
    spelling: str = ""  # of the name in the header, unless the block is new
    apart: bool = False  # subtables that stand apart from their table


class SetupText:
    """Change ``tables`` in place, and then call `written`. Keys are in canonical spelling."""

    def __init__(self, text: str) -> None:
        try:
            self.tables: Table = canonical_keys(tomllib.loads(text))
        except (ValueError, RecursionError):
            raise SfsrenderError("The setup is not valid TOML. Correct its text first.") from None
        for name in LISTS:
            if isinstance(self.tables.get(name), dict):
                self.tables[name] = [self.tables[name]]
        self._text, self._before = text, copy.deepcopy(self.tables)
        # An entry is known by its identity, so that its block follows it through the list.
        self._entries = {name: list(entries(self.tables, name)) for name in LISTS}

    def written(self, *, deleting: bool = False) -> str:
        """Every comment stays, but for those of things that an edit is ``deleting``."""
        if self.tables == self._before:
            return self._text
        top, blocks = _split(self._text)
        headed = {block.name for block in blocks}
        for name, value in self.tables.items():
            if name not in self._before and (name in LISTS or isinstance(value, dict)):
                headed.add(name)
        for name in dict.fromkeys([*self._before, *self.tables]):
            if name in headed and self.tables.get(name) != self._before.get(name):
                _gather(blocks, name)
                (self._write_list if name in LISTS else self._write_table)(blocks, name)
        old, new = (
            {name: value for name, value in tables.items() if name not in headed}
            for tables in (self._before, self.tables)
        )
        if old != new:
            document = tomlkit.parse(top)
            _update(document, old, new)
            top = document.as_string()
        text, after_new = top, False
        for block in blocks:
            is_new = not block.spelling
            if after_new and not block.lead.startswith("\n"):
                text += "\n"
            text += ("" if is_new and text.endswith("\n\n") else block.lead) + block.body
            after_new = is_new
        return with_comments(self._text, text.lstrip("\n"), deleting=deleting)

    def _write_table(self, blocks: list[_Block], name: str) -> None:
        block = next((block for block in blocks if block.name == name), None)
        if block is None:
            blocks.append(_new_block(name, f"[{name}]", self.tables[name]))
        elif name in self.tables:
            _edit(block, self._before[name], self.tables[name])
        else:
            blocks[:] = [other for other in blocks if other.name != name]

    def _write_list(self, blocks: list[_Block], name: str) -> None:
        own = [block for block in blocks if block.name == name]
        known = zip(self._entries[name], own, entries(self._before, name), strict=True)
        left = {id(entry): (block, old) for entry, block, old in known}
        place = _index(blocks, own[0]) if own else _place_for(blocks, name)
        spelling = own[0].spelling if own else name
        for entry in entries(self.tables, name):
            if id(entry) in left:
                block, old = left.pop(id(entry))
                _edit(block, old, entry)
                place = _index(blocks, block) + 1
            else:
                blocks.insert(place, _new_block(name, f"[[{spelling}]]", entry))
                place += 1
                for block in own:  # a single [table] becomes one of several
                    block.body = re.sub(r"\A(\s*)(\[[^\[\]]+\])", r"\1[\2]", block.body)
        for block, _ in left.values():
            place = _index(blocks, block)
            del blocks[place]
            if place < len(blocks) and not blocks[place].lead and block.lead.startswith("\n"):
                blocks[place].lead = "\n"


def entries(tables: Table, name: str) -> list[Any]:
    """The list under ``name``, or an empty one."""
    value = tables.get(name)
    return value if isinstance(value, list) else []


def literal(value: Any, *, wrapped: bool = False) -> str:
    """``value`` in TOML. If ``wrapped``, a list of lists or tables takes a line for each."""
    if isinstance(value, dict):
        pairs = [f"{tomlkit.key(key).as_string()} = {literal(item)}" for key, item in value.items()]
        return "{ " + ", ".join(pairs) + " }" if pairs else "{}"
    if isinstance(value, list | tuple):
        items = [literal(item) for item in value]
        if wrapped and len(value) > 1 and isinstance(value[0], list | dict):
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return "[" + ", ".join(items) + "]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return tomlkit.item(value).as_string()


def canonical_keys(value: Any, verbatim: bool = False) -> Any:
    if isinstance(value, dict) and not verbatim:
        keyed = {canonical(key): item for key, item in value.items()}
        return {key: canonical_keys(item, key in _NAMED_BY_USER) for key, item in keyed.items()}
    return [canonical_keys(item) for item in value] if isinstance(value, list) else value


def _split(text: str) -> tuple[str, list[_Block]]:
    """The text before the first table, and the tables."""
    blocks = [_Block("", "", "")]
    lines: list[str] = []
    for line in text.removesuffix("\n").split("\n"):
        header = _HEADER.fullmatch(line)
        name = canonical(header[1]) if header else ""
        if header and not (header[2] and blocks[-1].name == name):
            cut = len(lines)
            while cut and lines[cut - 1].lstrip().startswith("#"):
                cut -= 1
            cut = cut or len(lines)  # a comment at the very top describes the whole file
            while cut and not lines[cut - 1].strip():
                cut -= 1
            blocks[-1].body = "".join(lines[:cut])
            apart = bool(header[2]) and any(block.name == name for block in blocks)
            blocks.append(_Block(name, "".join(lines[cut:]), "", header[1], apart))
            lines = []
        lines.append(line + "\n")
    blocks[-1].body = "".join(lines)
    return blocks[0].body, blocks[1:]


def _gather(blocks: list[_Block], name: str) -> None:
    """Move the subtables that stand apart to their table, which is about to be rewritten."""
    for block in [block for block in blocks if block.name == name]:
        if not block.apart:
            owner = block
            continue
        owner.body += block.lead + block.body
        del blocks[_index(blocks, block)]


def _index(blocks: list[_Block], block: _Block) -> int:
    return next(index for index, other in enumerate(blocks) if other is block)


def _place_for(blocks: list[_Block], name: str) -> int:
    """Where the first entry of a list goes: after those of the lists that usually precede it."""
    earlier = LISTS[: LISTS.index(name)]
    return max((n for n, block in enumerate(blocks, 1) if block.name in earlier), default=0)


def _new_block(name: str, header: str, table: Table) -> _Block:
    block = _Block(name, "\n", f"{header}\n")
    _edit(block, {}, table)
    return block


def _edit(block: _Block, old: Table, new: Table) -> None:
    if old != new:
        document = tomlkit.parse(block.body)
        table = next(iter(document.values()))
        _update(table[0] if isinstance(table, AoT) else table, old, new)
        block.body = document.as_string()


def _update(table: Any, old: Table, new: Table) -> None:
    """Make the tomlkit ``table``, which holds ``old``, hold ``new``."""
    spelling = {canonical(key): key for key in table} | {key: key for key in table}
    comment = ""
    for key in old.keys() - new.keys():
        trivia = getattr(table[spelling[key]], "trivia", None)
        comment = trivia.comment if trivia else ""
        del table[spelling[key]]
    for key, value in new.items():
        if key not in old and _takes_headers(table, value):
            table[key] = AoT([_table(entry) for entry in value])
        elif key not in old:
            item = _item(value)
            if comment:  # it replaces the removed key
                item.trivia.comment_ws, item.trivia.comment = "  ", comment
            table[key] = item
            comment = ""
        else:
            _change(table, spelling[key], old[key], value)


def _change(parent: Any, key: str | int, old: Any, new: Any) -> None:
    if old == new and isinstance(old, bool) == isinstance(new, bool):
        return
    item = parent[key]
    if isinstance(item, dict) and isinstance(new, dict):
        if not isinstance(item, InlineTable) or old.keys() == new.keys():
            _update(item, old, new)
            return
    elif isinstance(item, Array | AoT) and isinstance(new, list) and new:
        nested = all(isinstance(entry, dict | list) for entry in new)
        if nested or len(old) == len(new):
            _change_list(item, old, new)
            return
    parent[key] = _item(new, wrapped=not isinstance(parent, InlineTable | Array))


def _change_list(item: Array | AoT, old: list[Any], new: list[Any]) -> None:
    """Entries that stay are left alone, with the comments beside them."""
    steps = [("replace", 0, len(old), 0, len(new))]
    if len(old) != len(new):
        before, after = ([literal(entry) for entry in listed] for listed in (old, new))
        steps = [*SequenceMatcher(None, before, after, autojunk=False).get_opcodes()]
    for _, start, end, first, last in reversed(steps):
        paired = min(end - start, last - first)
        for index in reversed(range(start + paired, end)):
            del item[index]
        for index, entry in enumerate(new[first + paired : last], start + paired):
            item.insert(index, _table(entry) if isinstance(item, AoT) else _item(entry, False))
        for step in range(paired):
            _change(item, start + step, old[start + step], new[first + step])


def _takes_headers(table: Any, value: Any) -> bool:
    """Whether ``value`` is written as [[table.key]], as a room's panels are."""
    listed = isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value)
    return bool(listed) and isinstance(table, tomlkit.items.Table)


def _table(entry: Table) -> Any:
    table = tomlkit.table()
    table.trivia.indent = "\n"
    table.update({key: _item(value) for key, value in entry.items()})
    return table


def _item(value: Any, wrapped: bool = True) -> Any:
    return tomlkit.value(literal(value, wrapped=wrapped))
