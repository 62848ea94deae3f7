"""The text of a setup that names the files of a measurement."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from sfsrender.acoustics.sources.array import listening_point
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.text import read_text
from sfsrender.measurement.plan import MeasurementPlan
from sfsrender.scene.air import peak_pressure
from sfsrender.scene.head import SIDES
from sfsrender.scene.readers.responses import response_tables
from sfsrender.scene.setup import Setup, amplitudes, split_heads
from sfsrender.scene.setup_file import load_setup, named_path
from sfsrender.scene.shapes import SHAPES
from sfsrender.scene.statements import FILE_KEYS, moved_text, statements_of, table_text
from sfsrender.scene.tables import Table, canonical
from sfsrender.scene.writing import inline, path_from

# These were chosen for another length of response, or for another scale of pressure.
_FREE_FIELD_KEYS = {
    "design": ("bins", "taps", "smoothness", "max_gain_db"),
    "radiation": ("weight",),
}
_MODELLED_ZONE_KEYS = (*SHAPES, "points", "head", "responses", "spacing")
_NAMED_KEYS = ("amplitudes", "surfaces")  # tables whose keys are names, which keep their spelling
_CALIBRATED = "# Written by 'sfsrender calibrate'. The zones may move; the loudspeakers may not.\n"


def new_setup(folder: Path, plan: MeasurementPlan, responses: Sequence[Table], rate: int) -> str:
    """The setup that was measured, with ``responses`` in place of its shapes and its room.

    A head has an entry in ``responses`` for each ear, and becomes a zone for each.
    """
    if plan.source is None:
        top: Table = {"sample_rate": rate}
        top["zones"] = [{"name": z.name, "amplitude": int(z is plan.zones[0])} for z in plan.zones]
    else:
        top = _moved(plan.source.tables, plan.source.path.parent, folder)
    top.pop("room", None)
    dropped_keys = _MODELLED_ZONE_KEYS + (() if plan.options.sensitivity else ("level_spl",))
    zones: list[Table] = []
    for table, zone in zip(_entries(top["zones"]), plan.zones, strict=True):
        kept = {name: value for name, value in table.items() if name not in dropped_keys}
        ears = [kept | {"name": f"{zone.name}.{side}"} for side in SIDES]
        zones += ears if zone.is_head else [kept]
    top["zones"] = [z | {"responses": table} for z, table in zip(zones, responses, strict=True)]
    if plan.setup and any(zone.head or zone.level_spl is not None for zone in plan.setup.zones):
        _restate_amplitudes(top, split_heads(plan.setup), bool(plan.options.sensitivity))
    unit = "1 Pa" if plan.options.sensitivity else "what an average loudspeaker gives"
    text = f"# Written by 'sfsrender measure'. Amplitude 1 is {unit}.\n"
    for header, names in _FREE_FIELD_KEYS.items():
        if dropped := [name for name in names if top.get(header, {}).pop(name, None) is not None]:
            text += f"# Left to defaults that suit the room: {', '.join(dropped)} in [{header}].\n"
    return text + "\n" + _as_text(top)


def calibrated_setup(folder: Path, plan: MeasurementPlan, responses: Table) -> str:
    """The setup that was calibrated, with ``responses`` as its ``[calibration]``.

    Comments stay, and an earlier calibration becomes one.
    """
    assert plan.source and plan.setup
    top = _moved(plan.source.tables, plan.source.path.parent, folder)
    calibration = top.pop("calibration", {}) | {"responses": responses}
    if any(speaker.directivity and not speaker.facing for speaker in plan.setup.loudspeakers):
        # They would otherwise turn with the bright zones, as mounted loudspeakers do not.
        calibration.setdefault("aim", (listening_point(plan.setup).round(4) + 0.0).tolist())
    text = plan.source_text.removeprefix(_CALIBRATED).lstrip("\n")
    statements = statements_of(moved_text(text, plan.source.path.parent, folder))
    for statement in statements:
        if statement.path and statement.path[0] == "calibration":
            statement.comment_out()
    kept = "".join(statement.text for statement in statements)
    return _CALIBRATED + "\n" + kept + table_text("[calibration]", calibration)


def _as_text(top: Table) -> str:
    for table in (table for value in top.values() for table in _entries(value)):
        if isinstance(table, dict):
            table.update({key: inline(item) for key, item in table.items()})
    return tomlkit.dumps(top)


def extended_setup(path: Path, plan: MeasurementPlan, responses: Sequence[Table]) -> str:
    """The setup at ``path`` as it is now, with one more measurement in each zone or calibration."""
    now, header = load_setup(path), "calibration" if plan.is_calibration else "zones"
    if plan.is_calibration:
        changed = now.calibration is None
    else:
        changed = [zone.name for zone in now.zones] != [zone.name for zone in plan.zones]
    if changed:
        raise SfsrenderError(
            f"The {header} in {path} changed during the measurement. Undo that and run the same "
            "command again; the sweeps are kept."
        )
    document = tomlkit.parse(read_text(path, "setup"))
    zones = _entries(document[_spelling(document, header)])
    for zone, table in zip(zones, responses, strict=True):
        key = _spelling(zone, "responses")
        zone[key] = inline([*response_tables(zone.unwrap()[key]), table])
    return document.as_string()


def _entries(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _spelling(table: Any, key: str) -> str:
    return next(name for name in table if canonical(name) == key)


def _restate_amplitudes(top: Table, setup: Setup, keeps_spl: bool) -> None:
    """For each ear. Unless the measurement ``keeps_spl``, levels in dB SPL are made relative."""
    wanted = amplitudes(setup)
    if keeps_spl:
        wanted /= [1 if z.level_spl is None else peak_pressure(z.level_spl) for z in setup.zones]
    elif any(zone.level_spl is not None for zone in setup.zones):
        wanted = wanted / wanted.max()
    rows = [[float(f"{amplitude:.6g}") for amplitude in row] for row in wanted]
    if setup.programmes:
        for table, row in zip(_entries(top["programmes"]), rows, strict=True):
            table["amplitudes"] = {z.name: a for z, a in zip(setup.zones, row, strict=True) if a}
    else:
        for table, amplitude in zip(top["zones"], rows[0], strict=True):
            if "level_spl" not in table:
                table["amplitude"] = amplitude


def _moved(value: Any, old: Path, new: Path, key: str = "") -> Any:
    """Tables with their keys in one spelling, and their files named from the folder ``new``."""
    if isinstance(value, list):
        return [_moved(item, old, new, key) for item in value]
    if isinstance(value, dict) and key not in _NAMED_KEYS:
        return {canonical(k): _moved(item, old, new, canonical(k)) for k, item in value.items()}
    is_path = isinstance(value, str) and key in FILE_KEYS
    return path_from(new, named_path(old, value)) if is_path else value
