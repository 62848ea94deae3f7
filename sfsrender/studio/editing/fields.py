"""Form fields from the setup's dataclasses, and values from what is typed into them."""

import inspect
import re
import tomllib
import typing
from collections.abc import Collection
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from typing import Any

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene import checks
from sfsrender.scene.checks import Vector
from sfsrender.studio.editing.text import canonical_keys, literal

FormField = dict[str, Any]

_SUFFIX_UNITS = {
    "_db": "dB",
    "_dba": "dB(A)",
    "_ms": "ms",
    "_mm": "mm",
    "_spl": "dB SPL",
    "_degrees": "°",
    "_kelvin": "K",
    "_mps": "m/s",
}
_UNITS = {
    "m": "plan position centre start end corner size radius height z spacing point_source "
    "clearance",
    "Hz": "sample_rate min_frequency max_frequency band",
    "°": "start_angle angle facing direction",
    "s": "reverberation_time timeout",
    "m/s": "speed_of_sound max_speed",
    "kg/m³": "density",
    "°C": "temperature",
    "%": "humidity",
}
_LONGEST = 1 << 16  # characters typed into one field


def fields_of(
    kind: type, table: Any, keys: tuple[str, ...] = (), omit: Collection[str] = ()
) -> list[FormField]:
    """A field for each key of ``kind``, with its value in ``table``, which stands at ``keys``."""
    table = table if isinstance(table, dict) else {}
    found = []
    for item in fields(kind):
        if item.name.startswith("_") or item.name in omit:
            continue
        inner = dataclass_in(kind, item.name)
        if inner and not any(other.default is MISSING for other in fields(inner)):  # no file's data
            found += fields_of(inner, table.get(item.name), (*keys, item.name))
            continue
        default = None if item.default in (MISSING, ()) else item.default
        found.append(
            field(
                (*keys, item.name),
                _kind(kind, item),
                table.get(item.name),
                default=default,
                choices=getattr(item.metadata.get("check"), "choices", ()),
                help=_descriptions(kind).get(item.name, ""),
                required=item.default is MISSING,
            )
        )
    return found


def field(
    keys: tuple[str, ...], kind: str, value: Any, default: Any = None, **more: Any
) -> FormField:
    """``kind`` is "number", "vector", "text", "choice", "switch", or "toml" for any value."""
    name = keys[-1]
    suffix = next((suffix for suffix in _SUFFIX_UNITS if name.endswith(suffix)), "")
    units = (unit for unit, names in _UNITS.items() if name in names.split())
    if kind == "vector" and value is not None and not (isinstance(value, list) and len(value) == 3):
        kind = "toml"
    return {
        "keys": keys,
        "kind": kind,
        "label": name.removesuffix(suffix).replace("_", " ").capitalize(),
        "unit": _SUFFIX_UNITS[suffix] if suffix else next(units, ""),
        "value": _shown(value, kind),
        "default": _shown(default, kind),
        "choices": (),
        "help": "",
        **more,
    }


def typed_value(typed: Any, kind: str) -> Any:
    """What a user means by the text in a field, or by the three of a vector. None if it is empty.

    Text that is no value stays text, so that the setup's own check says what is wrong with it.
    """
    if isinstance(typed, list) and len(typed) == 3 and all(isinstance(t, str) for t in typed):
        values = [typed_value(part, "number") for part in typed]
        return None if values == [None] * 3 else [0 if v is None else v for v in values]
    if not isinstance(typed, str) or len(typed) > _LONGEST:
        raise SfsrenderError(f"A field takes up to {_LONGEST} characters. Edit the text instead.")
    text = typed.encode(errors="replace").decode().strip()
    if kind in ("text", "choice") or not text:
        return text or None
    text = text.replace("\N{MINUS SIGN}", "-")
    if kind == "number" and not re.fullmatch(r"[1-9]\d*,\d{3}", text):  # 1,000 could be either
        text = text.replace(",", ".")
    text = re.sub(r"(?<![^\s,\[=-])\.(?=\d)", "0.", text)
    for attempt in (text,) if kind == "number" else (text, f"[{text}]", f"{{{text}}}"):
        try:
            return canonical_keys(tomllib.loads(f"value = {attempt}")["value"])
        except (ValueError, RecursionError):
            continue
    return typed_value(typed, "text")


def dataclass_in(kind: type, name: str) -> type | None:
    """The dataclass that the field ``name`` holds, if it holds one and nothing else."""
    types = _types(kind, name)
    return types[0] if len(types) == 1 and is_dataclass(types[0]) else None  # type: ignore[return-value]


@cache
def _types(kind: type, name: str) -> list[Any]:
    hint = typing.get_type_hints(kind)[name]
    union = typing.get_origin(hint) in (typing.Union, type(int | None))
    return [t for t in (typing.get_args(hint) if union else [hint]) if t is not type(None)]


def _kind(owner: type, item: Field[Any]) -> str:
    check, types = item.metadata.get("check"), _types(owner, item.name)
    if hasattr(check, "choices"):
        return "choice"
    if check is checks.direction or len(types) > 1:
        return "toml"
    kinds = {int: "number", float: "number", str: "text", bool: "switch", Vector: "vector"}
    return kinds.get(types[0], "toml")


def _shown(value: Any, kind: str) -> str | list[str]:
    if kind == "vector":
        return [_shown_one(part) for part in value or [None] * 3]
    return _shown_one(value)


def _shown_one(value: Any) -> str:
    if value is None or is_dataclass(value):
        return ""
    if isinstance(value, list | tuple) and len(value) > 1:
        return literal(value)[1:-1]
    return value if isinstance(value, str) else literal(value)


@cache
def _descriptions(kind: type) -> dict[str, str]:
    """Of each key, from the "Attributes:" of the class's docstring."""
    section = inspect.cleandoc(kind.__doc__ or "").partition("Attributes:\n")[2]
    described = re.findall(r"^    (\w[\w, ]*): (.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return {
        name: " ".join(text.replace("``", "").split())
        for names, text in described
        for name in names.split(", ")
    }
