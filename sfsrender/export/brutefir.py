"""BruteFIR: one ``coeff`` and one ``filter`` for each path, and one file of raw floats."""

import itertools
import shlex
from collections.abc import Iterable

import numpy as np

from sfsrender.export.job import Export, Job

_MOST_FILTERS = 256
_FILE_BLOCK = 4096


def export(job: Job) -> Export:
    bank, result = job.bank, Export("brutefir")
    job.require("BruteFIR", "filters", bank.inputs * bank.loudspeakers, _MOST_FILTERS)
    # It reads whole blocks, which must not reach into the next filter.
    padded = np.pad(bank.filters, [(0, 0), (0, 0), (0, -bank.taps % max(job.block, _FILE_BLOCK))])
    name = result.add_filters(padded.tobytes(), ".raw")
    ports = _list(f"system:playback_{channel}" for channel in job.channels)
    files = ('"file" { path: "/dev/stdin"; }', '"file" { path: "/dev/stdout"; }')
    jack = ('"jack" { }', f'"jack" {{ ports: {ports}; }}')
    for file, devices, sample, block, gain_db in (
        ("brutefir.conf", files, "FLOAT_LE", _FILE_BLOCK, 0.0),
        ("brutefir-live.conf", jack, "AUTO", job.block, job.live_gain_db),
    ):
        lines = [
            f"# {job.heading}",
            f"sampling_rate: {bank.sample_rate};",
            f"filter_length: {block},{-(-bank.taps // block)};",
            "float_bits: 32;",
            "show_progress: false;",
            'modules_path: "/usr/lib/brutefir";',
            'convolver_config: "~/.brutefir_convolver";',
            *_ends("input", bank.inputs, devices[0], sample),
            *_ends("output", bank.loudspeakers, devices[1], sample),
            *_paths(job, name, padded[0, 0].nbytes, gain_db),
        ]
        result.configurations[file] = "\n".join(lines) + "\n"
    # Debian starts it through a script that splits an argument at its spaces.
    command = f"cd {shlex.quote(str(job.folder))} && brutefir -nodefault"
    result.usage = [
        ("Raw floats", f"({command} brutefir.conf) <in.raw >out.raw"),
        ("Live on JACK", f"({command} brutefir-live.conf)"),
    ]
    return result


def _quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _list(names: Iterable[str]) -> str:
    return ", ".join(map(_quote, names))


def _ends(kind: str, count: int, device: str, sample: str) -> list[str]:
    return [
        "",
        f"{kind} {_list(f'{kind} {n + 1}' for n in range(count))} {{",
        f"    device: {device};",
        f'    sample: "{sample}";',
        f"    channels: {count};",
        "};",
    ]


def _paths(job: Job, name: str, size: int, gain_db: float) -> list[str]:
    # A relative path would count from wherever BruteFIR is started.
    file = _quote(str(job.folder / name))
    pairs = itertools.product(range(1, job.bank.inputs + 1), range(1, job.bank.loudspeakers + 1))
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
