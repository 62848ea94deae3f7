"""A finished measurement as files: SOFA for each zone, and a setup that names them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir
from pathlib import Path

import numpy as np

from sfsrender import __version__
from sfsrender.base.arrays import Samples
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import replacing
from sfsrender.measurement.channels import live_microphones
from sfsrender.measurement.plan import MeasurementPlan, ZonePlan
from sfsrender.measurement.position import Position
from sfsrender.measurement.setup_text import calibrated_setup, extended_setup, new_setup
from sfsrender.scene.head import SIDES
from sfsrender.scene.setup import positions as loudspeaker_positions
from sfsrender.scene.tables import Table
from sfsrender.scene.writing import path_from


def new_files(folder: Path, plan: MeasurementPlan) -> list[Path]:
    """One file for each zone, and then the setup, unless the measurement is added to one."""
    suffix = f"-{plan.earlier + 1}" if plan.earlier else ""
    if plan.is_calibration:
        responses = folder / f"calibration{suffix}.sofa"
        return [responses] if plan.earlier else [responses, folder / "calibrated.toml"]
    zones = [folder / f"zone-{number}{suffix}.sofa" for number in range(1, len(plan.zones) + 1)]
    return zones if plan.earlier else [*zones, folder / "measured.toml"]


def write_results(
    folder: Path, plan: MeasurementPlan, positions: Sequence[Position], rate: int
) -> Path:
    """Returns the setup's path. It is the last file to take its name."""
    files = new_files(folder, plan)
    setup = plan.source.path if plan.earlier and plan.source else files.pop()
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
            shared: Table = {"file": path_from(setup.parent, file)}
            if plan.options.temperature is not None:
                shared["temperature"] = plan.options.temperature
            tables += [shared | keys for keys in _microphone_keys(plan, zone, own, setup.parent)]
        if plan.earlier:
            text = extended_setup(setup, plan, tables)
        elif plan.is_calibration:
            text = calibrated_setup(folder, plan, tables[0])
        else:
            text = new_setup(folder, plan, tables, rate)
        partial.write_text(text, encoding="utf-8")
    return setup


def _microphone_keys(
    plan: MeasurementPlan, zone: ZonePlan, positions: Sequence[Position], folder: Path
) -> Iterator[Table]:
    """Which microphones of its file the zone uses, where and of what kind; for a head, each ear."""
    live = np.concatenate([live_microphones(position) for position in positions])
    parts = len(SIDES) if zone.is_head else 1
    for part in range(parts):
        used = live & (np.arange(len(live)) % parts == part)
        keys: Table = {} if used.all() else {"microphones": (np.flatnonzero(used) + 1).tolist()}
        if zone.centre is not None:
            keys["centre"] = (zone.centre.reshape(-1, 3)[part].round(4) + 0.0).tolist()
        if plan.is_calibration and zone.points is not None:  # here a wrong one can be corrected
            keys["positions"] = zone.points[used].tolist()
        files = [path_from(folder, file) for file in plan.options.microphone_file]
        for name, given in (("microphone_file", files), ("sensitivity", plan.options.sensitivity)):
            if given:
                each = [given[row % len(given)] for row in np.flatnonzero(used)]
                keys[name] = each if len(set(each)) > 1 else each[0]
        yield keys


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
    with chdir(path.parent):  # netCDF cannot open a path that is not ASCII on Windows
        sofar.write_sofa(path.name, sofa, compression=1)
