"""BruteFIR: one ``coeff`` and one ``filter`` for each path, and one file of raw floats."""

import itertools
from collections.abc import Iterable

import numpy as np

from sfsrender.base import shell
from sfsrender.export.spec import ExportFiles, ExportSpec

_MAX_FILTERS = 256
_FILE_BLOCK = 4096  # files have no latency to keep low, and long blocks are cheaper


def export(spec: ExportSpec) -> ExportFiles:
    bank, result = spec.bank, ExportFiles("brutefir")
    spec.require("BruteFIR", "filters", bank.inputs * bank.loudspeakers, _MAX_FILTERS)
    # It reads whole blocks, which must not reach into the next filter.
    padded = np.pad(bank.filters, [(0, 0), (0, 0), (0, -bank.taps % max(spec.block, _FILE_BLOCK))])
    name = result.add_filters(padded.tobytes(), ".raw")
    ports = _list(f"system:playback_{channel}" for channel in spec.channels)
    files = ('"file" { path: "/dev/stdin"; }', '"file" { path: "/dev/stdout"; }')
    jack = ('"jack" { }', f'"jack" {{ ports: {ports}; }}')
    for file, devices, sample, block, gain_db in (
        ("brutefir.conf", files, "FLOAT_LE", _FILE_BLOCK, 0.0),
        ("brutefir-live.conf", jack, "AUTO", spec.block, spec.live_gain_db),
    ):
        lines = [
            f"# {spec.heading}",
            f"sampling_rate: {bank.sample_rate};",
            f"filter_length: {block},{-(-bank.taps // block)};",
            "float_bits: 32;",
            "show_progress: false;",
            'modules_path: "/usr/lib/brutefir";',
            'convolver_config: "~/.brutefir_convolver";',
            *_io_section("input", bank.inputs, devices[0], sample),
            *_io_section("output", bank.loudspeakers, devices[1], sample),
            *_filter_sections(spec, name, padded[0, 0].nbytes, gain_db),
        ]
        result.configurations[file] = "\n".join(lines) + "\n"
    # Debian starts it through a script that splits an argument at its spaces.
    command = f"cd {shell.quote(spec.folder)} && brutefir -nodefault"
    result.usage = [
        ("Raw floats", f"({command} brutefir.conf) <in.raw >out.raw"),
        ("Live on JACK", f"({command} brutefir-live.conf)"),
    ]
    result.notes = [
        spec.tail_note,
        f"JACK's period must be {spec.block} frames. For another, export again with --block.",
    ]
    return result


def _quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _list(names: Iterable[str]) -> str:
    return ", ".join(map(_quote, names))


def _io_section(kind: str, count: int, device: str, sample: str) -> list[str]:
    return [
        "",
        f"{kind} {_list(f'{kind} {n + 1}' for n in range(count))} {{",
        f"    device: {device};",
        f'    sample: "{sample}";',
        f"    channels: {count};",
        "};",
    ]


def _filter_sections(spec: ExportSpec, name: str, size: int, gain_db: float) -> list[str]:
    # A relative path would count from wherever BruteFIR is started.
    file = _quote(str(spec.folder / name))
    pairs = itertools.product(range(1, spec.bank.inputs + 1), range(1, spec.bank.loudspeakers + 1))
    lines = []
    for index, (source, speaker) in enumerate(pairs):
        path = f'"{source} to {speaker}"'
        lines += [
            "",
            f'coeff {path} {{ filename: {file}; format: "FLOAT_LE"; skip: {index * size}; '
            f"attenuation: {abs(gain_db):.2f}; }};",
            f'filter {path} {{ from_inputs: "input {source}"; to_outputs: "output {speaker}"; '
            f"coeff: {path}; }};",
        ]
    return lines
