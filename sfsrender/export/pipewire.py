"""PipeWire's filter chain: an output on the desktop, whose sound goes through the bank."""

import json
from typing import Any

from sfsrender.base import shell
from sfsrender.base.arrays import from_db
from sfsrender.export.spec import ExportFiles, ExportSpec, wav

_MAX_CHANNELS = 64
_MAX_INPUTS = 8  # of one mixer
_SINK = "sfsrender"
_FILE = "pipewire-filter-chain.conf"
_MODULES = ("protocol-native", "client-node", "adapter")


def export(spec: ExportSpec) -> ExportFiles:
    bank, result = spec.bank, ExportFiles("pipewire")
    outputs = max(spec.channels)
    spec.require("PipeWire", "channels", outputs, _MAX_CHANNELS)
    spec.require("PipeWire", "inputs", bank.inputs, _MAX_INPUTS)
    name = result.add_filters(wav(bank.filters.reshape(-1, bank.taps), bank.sample_rate), ".wav")
    # Were its card absent, the session manager would move the stream to any other.
    target = {"target.object": spec.device, "node.dont-reconnect": True, "node.dont-fallback": True}
    chain = {
        "node.description": _SINK,
        "audio.rate": bank.sample_rate,
        "filter.graph": _graph(spec, str(spec.folder / name)),
        "capture.props": {
            "node.name": _SINK,
            "media.class": "Audio/Sink",
            **_layout(["FL", "FR"] if bank.inputs <= 2 else _numbered(bank.inputs)),
        },
        "playback.props": {
            "node.name": f"{_SINK}-array",
            "node.passive": True,
            "stream.dont-remix": True,
            **_layout(_numbered(outputs)),
            **(target if spec.device else {}),
        },
    }
    configuration = {
        "context.spa-libs": {
            "audio.convert.*": "audioconvert/libspa-audioconvert",
            "support.*": "support/libspa-support",
        },
        "context.modules": [
            {"name": "libpipewire-module-rt", "flags": ["ifexists", "nofail"]},
            *({"name": f"libpipewire-module-{module}"} for module in _MODULES),
            {"name": "libpipewire-module-filter-chain", "args": chain},
        ],
    }
    sections = (f"{key} = {_text(value)}" for key, value in configuration.items())
    result.configurations[_FILE] = "\n".join([f"# {spec.heading}", *sections]) + "\n"
    result.usage = [("Live", f"pipewire -c {shell.quote(spec.folder / _FILE)}")]
    card = f"'{spec.device}'" if spec.device else "the default card, unless --device names one"
    result.notes = [
        f"While it runs, choose the output '{_SINK}' in the desktop's sound settings.",
        f"It plays to {card}. That needs {outputs} outputs, and the profile Pro Audio.",
    ]
    return result


def _text(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)


def _numbered(count: int) -> list[str]:
    return [f"AUX{index}" for index in range(count)]


def _layout(positions: list[str]) -> dict[str, Any]:
    return {"audio.channels": len(positions), "audio.position": positions}


def _graph(spec: ExportSpec, file: str) -> dict[str, Any]:
    inputs, speakers = spec.bank.inputs, spec.bank.loudspeakers
    nodes, links = [], []

    def add(name: str, label: str, **settings: Any) -> None:
        nodes.append({"type": "builtin", "name": name, "label": label, **settings})

    if inputs == 1:  # as `play` does, a bank with one input gets the mean of left and right
        add("in1", "mixer", control={"Gain 1": 0.5, "Gain 2": 0.5})
        entries = ["in1:In 1", "in1:In 2"]
    else:
        entries = [f"in{source}:In 1" for source in range(1, inputs + 1)]
        for source in range(1, inputs + 1):
            # PipeWire 0.3.65 crashes if a "copy" at an input feeds more than 16 nodes.
            add(f"in{source}", "mixer")
    exits: list[str | None] = [None] * max(spec.channels)
    gain = round(from_db(spec.live_gain_db), 12)
    for speaker, channel in enumerate(spec.channels, 1):
        add(f"out{speaker}", "mixer")
        exits[channel - 1] = f"out{speaker}:Out"
        for source in range(1, inputs + 1):
            path, index = f"in{source}_out{speaker}", (source - 1) * speakers + speaker - 1
            settings = {"filename": file, "channel": index, "gain": gain, "blocksize": spec.block}
            add(path, "convolver", config=settings)
            links.append({"output": f"in{source}:Out", "input": f"{path}:In"})
            links.append({"output": f"{path}:Out", "input": f"out{speaker}:In {source}"})
    return {"nodes": nodes, "links": links, "inputs": entries, "outputs": exits}
