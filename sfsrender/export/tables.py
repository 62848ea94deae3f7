"""Writes a processor's files, which have fixed names and no room for a heading.

A checklist beside them holds their checksums. It tells which files an export may replace, and
shows whether the folder holds one whole export.
"""

import hashlib
import re
from contextlib import ExitStack
from pathlib import Path

from sfsrender.base import limits
from sfsrender.base.files import check_output, replacing
from sfsrender.base.folders import output_folder
from sfsrender.export.spec import SIGNATURE, ExportFiles, ExportSpec, foreign_file

CHECKLIST = "processor.txt"
_ENTRY = re.compile(r"([0-9a-f]{64})  ([\w-]+\.(?:csv|txt|bin))(?!\S)")
_UNFINISHED = "The export was cut short. Do not load these files: export again."


def write(folder: Path, spec: ExportSpec, result: ExportFiles, inputs: tuple[Path, ...]) -> None:
    """In place of an earlier export for a processor, whose other files are removed."""
    with output_folder(folder):
        earlier = _listed(check_output(folder / CHECKLIST, inputs))
        for name in result.tables:
            if check_output(folder / name, inputs).exists() and name not in earlier:
                raise foreign_file(folder / name)
        sums = {name: _checksum(content) for name, content in sorted(result.tables.items())}
        steps = [f"{purpose}: {step}" for purpose, step in result.usage]
        rate = f"Run it at {spec.bank.sample_rate} Hz."
        with ExitStack() as stack:
            # Files take their names in the reverse of this order, once all are written.
            files = {
                CHECKLIST: _checklist([spec.heading, *steps, *result.notes, rate], sums),
                **result.tables,
            }
            for name, content in files.items():
                stack.enter_context(replacing(folder / name)).write_bytes(content)
            with replacing(folder / CHECKLIST) as meanwhile:
                meanwhile.write_bytes(_checklist([spec.heading, _UNFINISHED], sums | earlier))
    for name in earlier.keys() - sums.keys():
        if (folder / name).is_file() and _checksum((folder / name).read_bytes()) == earlier[name]:
            (folder / name).unlink()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checklist(comments: list[str], sums: dict[str, str]) -> bytes:
    """As ``sha256sum --check`` reads it."""
    lines = [*(f"# {line}" for line in comments), *(f"{s}  {name}" for name, s in sums.items())]
    return "".join(f"{line}\n" for line in lines).encode(errors="surrogateescape")


def _listed(path: Path) -> dict[str, str]:
    """The checksums of the earlier export's files, by name."""
    if not path.exists():
        return {}
    with path.open("rb") as file:
        text = file.read(limits.TEXT_BYTES).replace(b"\0", b"").decode(errors="replace")
    if SIGNATURE not in text:
        raise foreign_file(path)
    return {name: checksum for checksum, name in _ENTRY.findall(text)}
