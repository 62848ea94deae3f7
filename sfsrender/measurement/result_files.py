"""A finished measurement as files: SOFA for each zone, and a setup that names them."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from sfsrender import __version__
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import replacing
from sfsrender.measurement.channels import live_microphones
from sfsrender.measurement.plan import MeasurementPlan, ZonePlan
from sfsrender.measurement.position import Position
from sfsrender.scene.setup import positions as loudspeaker_positions
from sfsrender.scene.setup_file import named_path
from sfsrender.scene.shapes import SHAPES
from sfsrender.scene.tables import Table, canonical
from sfsrender.scene.writing import inline, path_from

# These were chosen for another length of response, or for another scale of pressure.
_FREE_FIELD_KEYS = {
    "design": ("bins", "taps", "smoothness", "max_gain_db"),
    "radiation": ("weight",),
}
_EXTENT_KEYS = (*SHAPES, "points", "responses", "spacing")


def result_files(folder: Path, plan: MeasurementPlan) -> list[Path]:
    """The setup, then one file for each zone."""
    zones = (folder / f"zone-{number}.sofa" for number in range(1, len(plan.zones) + 1))
    return [folder / "measured.toml", *zones]


def write_results(
    folder: Path, plan: MeasurementPlan, positions: Sequence[Position], rate: int
) -> Path:
    """Returns the setup's path. It is the last file to take its name."""
    setup, *files = result_files(folder, plan)
    remaining, tables = iter(positions), []
    with ExitStack() as stack:
        partial = stack.enter_context(replacing(setup))
        for zone, file in zip(plan.zones, files, strict=True):
            own = [next(remaining) for _ in range(zone.positions)]
            length = max(position.responses.shape[2] for position in own)
            padding = [[(0, 0), (0, 0), (0, length - p.responses.shape[2])] for p in own]
            samples = np.concatenate([*map(np.pad, (p.responses for p in own), padding)])
            try:
                _write_sofa(stack.enter_context(replacing(file)), samples, rate, zone, plan)
            except RuntimeError as error:  # all that netCDF says of a full disk
                raise SfsrenderError(
                    f"Cannot write {file} ({error}). Free some space and run the same command "
                    "again; the sweeps are kept."
                ) from None
            table: Table = {"file": file.name}
            live = np.concatenate([live_microphones(position) for position in own])
            if not live.all():
                table["microphones"] = (np.flatnonzero(live) + 1).tolist()
            if zone.centre is not None and zone.points is None:
                table["centre"] = (zone.centre.round(4) + 0.0).tolist()
            tables.append(table)
        partial.write_text(_setup_text(folder, plan, tables, rate), encoding="utf-8")
    return setup


def _write_sofa(
    path: Path, samples: Samples, rate: int, zone: ZonePlan, plan: MeasurementPlan
) -> None:
    """One measurement, with a receiver for each microphone at each position."""
    import sofar

    microphones, loudspeakers, _ = samples.shape
    sofa = sofar.Sofa("GeneralFIR-E")
    sofa.GLOBAL_Title = zone.name
    sofa.GLOBAL_Comment = "Positions that are all zero were not known."
    sofa.GLOBAL_ApplicationName, sofa.GLOBAL_ApplicationVersion = "sfsrender", __version__
    sofa.Data_IR = samples.transpose(0, 2, 1)[np.newaxis].astype(float)
    sofa.Data_SamplingRate = rate
    sofa.Data_Delay = np.zeros((1, microphones, loudspeakers))
    sofa.ReceiverPosition = np.zeros((microphones, 3)) if zone.points is None else zone.points
    emitters = loudspeaker_positions(plan.setup) if plan.setup else ()
    sofa.EmitterPosition = emitters if len(emitters) else np.zeros((loudspeakers, 3))
    sofa.SourcePosition = [0, 0, 0]
    sofa.SourcePosition_Type, sofa.SourcePosition_Units = "cartesian", "metre"
    sofar.write_sofa(str(path.resolve()), sofa, compression=1)


def _setup_text(folder: Path, plan: MeasurementPlan, responses: list[Table], rate: int) -> str:
    """The setup that was measured, with responses in place of its shapes and its room."""
    if plan.source is None:
        top: Table = {"sample_rate": rate}
        top["zones"] = [{"name": z.name, "amplitude": int(z is plan.zones[0])} for z in plan.zones]
    else:
        top = _moved(plan.source.tables, plan.source.path.parent, folder)
    top.pop("room", None)
    zones = top["zones"] if isinstance(top["zones"], list) else [top["zones"]]
    top["zones"] = [
        {name: value for name, value in zone.items() if name not in _EXTENT_KEYS}
        | {"responses": table}
        for zone, table in zip(zones, responses, strict=True)
    ]
    text = "# Written by 'sfsrender measure'. Amplitude 1 is what an average loudspeaker gives.\n"
    for header, names in _FREE_FIELD_KEYS.items():
        if dropped := [name for name in names if top.get(header, {}).pop(name, None) is not None]:
            text += f"# Left to defaults that suit the room: {', '.join(dropped)} in [{header}].\n"
    for value in top.values():
        for table in value if isinstance(value, list) else [value] * isinstance(value, dict):
            table.update({key: inline(item) for key, item in table.items()})
    return text + "\n" + tomlkit.dumps(top)


def _moved(value: Any, old: Path, new: Path) -> Any:
    """Tables with their keys in one spelling, and their files named from the folder ``new``."""
    if isinstance(value, list):
        return [_moved(item, old, new) for item in value]
    if not isinstance(value, dict):
        return value
    table = {canonical(name): item for name, item in value.items()}
    if isinstance(table.get("file"), str):
        table["file"] = path_from(new, named_path(old, table["file"]))
    # The keys of 'amplitudes' are names of zones.
    return {k: v if k == "amplitudes" else _moved(v, old, new) for k, v in table.items()}
