"""CamillaDSP 4: a mixer copies each input, filters work on the copies, and a mixer adds them."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from sfsrender.base import shell
from sfsrender.export.spec import ExportFiles, ExportSpec, printable, wav

_FILE_BLOCK = 4096  # files have no latency to keep low, and long blocks are cheaper
# The back end, the capture device and the playback device for live use. It captures from a
# loopback, since a sound card's own first input may be a microphone beside the array.
_LIVE_DEVICES = {
    "linux": ("Alsa", "hw:Loopback,0,0", "hw:0"),
    "win32": ("Wasapi", "CABLE Output (VB-Audio Virtual Cable)", "your sound card"),
    "darwin": ("CoreAudio", "BlackHole 2ch", "your sound card"),
}
# ALSA's loopback and BlackHole let CamillaDSP tune their clocks. On Windows it has to resample.
_RESAMPLER = ["  resampler: {type: AsyncSinc, profile: Balanced}"]
_VERSION = "For CamillaDSP 4. Earlier versions have other names for the sample formats."


def export(spec: ExportSpec) -> ExportFiles:
    bank, result = spec.bank, ExportFiles("camilladsp")
    name = result.add_filters(wav(bank.filters.reshape(-1, bank.taps), bank.sample_rate), ".wav")
    pipes = _devices(
        spec,
        _FILE_BLOCK,
        {"type": "Stdin", "format": "F32_LE", "extra_samples": bank.taps - 1},
        {"type": "Stdout", "format": "F32_LE", "channels": bank.loudspeakers},
    )
    backend, capture, playback = _LIVE_DEVICES.get(sys.platform, _LIVE_DEVICES["linux"])
    cards = _devices(
        spec,
        spec.block,
        {"type": backend, "device": capture},
        {"type": backend, "device": playback, "channels": max(spec.channels)},
    )
    in_order = range(1, bank.loudspeakers + 1)
    result.configurations = {
        "camilladsp.yml": _text(spec, pipes + _processing(spec, name, in_order, 0.0)),
        "camilladsp-live.yml": _text(
            spec,
            [
                "# Put in the names of your own devices. On Linux, 'aplay -l' lists them.",
                *cards,
                "  enable_rate_adjust: true",
                *(_RESAMPLER if backend == "Wasapi" else []),
                *_processing(spec, name, spec.channels, spec.live_gain_db),
            ],
        ),
    }
    files, live = (shell.quote(spec.folder / file) for file in result.configurations)
    result.usage = [
        ("Raw floats", f"camilladsp {files} <in.raw >out.raw"),
        ("Live, once you have put in your devices' names", f"camilladsp {live}"),
    ]
    result.notes = [_VERSION]
    return result


def _yaml(value: Any) -> str:
    """JSON is YAML, with every string quoted."""
    return json.dumps(value, ensure_ascii=False)


def _text(spec: ExportSpec, lines: list[str]) -> str:
    head = [f"# {spec.heading}", f"# {_VERSION}", f"title: {_yaml(printable(spec.title))}"]
    return "\n".join([*head, *lines]) + "\n"


def _devices(
    spec: ExportSpec, block: int, capture: dict[str, Any], playback: dict[str, Any]
) -> list[str]:
    return [
        "devices:",
        f"  samplerate: {spec.bank.sample_rate}",
        f"  chunksize: {block}",
        f"  capture: {_yaml(capture | {'channels': spec.bank.inputs, 'labels': spec.input_names})}",
        f"  playback: {_yaml(playback)}",
    ]


def _processing(spec: ExportSpec, file: str, channels: Sequence[int], gain_db: float) -> list[str]:
    inputs, speakers = spec.bank.inputs, spec.bank.loudspeakers
    paths = range(inputs * speakers)
    names = [f"in{path // speakers + 1}_out{path % speakers + 1}" for path in paths]

    def mixer(name: str, ins: int, outs: int, routes: dict[int, Any], gain: float) -> list[str]:
        mapping = [
            {"dest": dest, "sources": [{"channel": source, "gain": gain} for source in sources]}
            for dest, sources in routes.items()
        ]
        size = f"    channels: {_yaml({'in': ins, 'out': outs})}"
        return [f"  {name}:", size, "    mapping:", *(f"      - {_yaml(m)}" for m in mapping)]

    copies = {path: [path // speakers] for path in paths}
    sums = {channel - 1: paths[speaker::speakers] for speaker, channel in enumerate(channels)}
    lines = [
        "mixers:",
        *mixer("copy", inputs, len(paths), copies, gain_db),
        *mixer("add", len(paths), max(channels), sums, 0.0),
        "filters:",
    ]
    for path, name in enumerate(names):
        parameters = {"type": "Wav", "filename": file, "channel": path}
        lines.append(f"  {name}: {_yaml({'type': 'Conv', 'parameters': parameters})}")
    steps = [
        {"type": "Mixer", "name": "copy"},
        *({"type": "Filter", "channels": [path], "names": [names[path]]} for path in paths),
        {"type": "Mixer", "name": "add"},
    ]
    return [*lines, "pipeline:", *(f"  - {_yaml(step)}" for step in steps)]
