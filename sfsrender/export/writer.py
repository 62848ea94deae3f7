"""Writes an export so that, whenever it is cut short, each configuration has its own filters."""

import re
from contextlib import ExitStack, suppress
from pathlib import Path

from sfsrender.bank import FilterBank, bank_files
from sfsrender.base import limits
from sfsrender.base.channels import channel_map
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.base.files import check_output, replacing
from sfsrender.base.folders import output_folder
from sfsrender.export import (
    brutefir,
    camilladsp,
    dsp,
    jconvolver,
    minidsp,
    pipewire,
    sparta,
    ssr,
    tables,
)
from sfsrender.export.spec import SIGNATURE, ExportFiles, ExportSpec, filters_name, foreign_file

_CONVOLVERS = {
    "brutefir": brutefir.export,
    "jconvolver": jconvolver.export,
    "camilladsp": camilladsp.export,
    "ssr": ssr.export,
    "sparta": sparta.export,
    "pipewire": pipewire.export,
}
_PROCESSORS = {"dsp": dsp.export, "minidsp": minidsp.export}  # only for a bank designed for one
_EXPORTERS = _CONVOLVERS | _PROCESSORS
PROGRAMS, PROCESSORS = tuple(_CONVOLVERS), tuple(_PROCESSORS)
_BLOCKS = [1 << power for power in range(6, 14)]


def export_bank(
    path: Path,
    program: str,
    folder: Path,
    *,
    channels: str | None = None,
    block: int = 256,
    device: str | None = None,
    units: int = 1,
) -> tuple[ExportSpec, ExportFiles]:
    """Write the bank at ``path`` into ``folder``, in place of an earlier export to ``program``."""
    program = program.lower()
    if program not in _EXPORTERS:
        raise SfsrenderError(f"Cannot export to '{program}'. {suggest(program, _EXPORTERS)}")
    if block not in _BLOCKS:
        raise SfsrenderError(f"The block must be a power of two from 64 to 8192, not {block}.")
    if device is not None and program != "pipewire":
        raise SfsrenderError("--device is for --to pipewire. Leave it out.")
    if units < 1 or (units > 1 and program != "minidsp"):
        raise SfsrenderError("--units is for --to minidsp, and counts from 1.")
    bank = FilterBank.load(path)
    spec = ExportSpec(
        bank,
        path.name,
        folder.resolve(),
        channel_map(channels, bank.loudspeakers),
        block,
        device,
        units,
    )
    result = _EXPORTERS[program](spec)
    if result.tables:
        tables.write(folder, spec, result, bank_files(path))
        return spec, result
    with output_folder(folder):
        _write(folder, result, bank_files(path))
    _remove_superseded(folder, result, path)
    return spec, result


def _write(folder: Path, result: ExportFiles, inputs: tuple[Path, ...]) -> None:
    texts = {n: t.encode(errors="surrogateescape") for n, t in result.configurations.items()}
    for name in texts:
        if check_output(folder / name, inputs).exists():
            with (folder / name).open("rb") as file:
                if SIGNATURE.encode() not in file.read(limits.TEXT_BYTES):
                    raise foreign_file(folder / name)
    # All is written before anything takes its name, and the stack names the filters first.
    with ExitStack() as stack:
        for name, content in (texts | result.filters).items():
            partial = stack.enter_context(replacing(check_output(folder / name, inputs)))
            partial.write_bytes(content)


def _remove_superseded(folder: Path, result: ExportFiles, bank: Path) -> None:
    """Only filters whose name proves that an export wrote them."""
    for path in folder.iterdir():
        ours = re.fullmatch(rf"{result.program}-[0-9a-f]{{8}}\.(wav|raw)", path.name)
        if ours and path.name not in result.filters:
            with suppress(OSError):
                proof = filters_name(result.program, path.read_bytes(), path.suffix)
                if proof == path.name and not path.samefile(bank):
                    path.unlink()
