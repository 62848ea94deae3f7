"""The SoundScape Renderer's generic renderer: a scene with a source and a WAV for each input."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from sfsrender.base import shell
from sfsrender.export.spec import ExportFiles, ExportSpec, wav


def export(spec: ExportSpec) -> ExportFiles:
    bank, result = spec.bank, ExportFiles("ssr")
    order = np.argsort(spec.channels)  # its outputs can skip channels, but not go back
    scene, array = Element("scene_setup"), Element("reproduction_setup")
    SubElement(scene, "volume").text = f"{spec.live_gain_db:.2f}"
    for index, (name, filters) in enumerate(zip(spec.input_names, bank.filters, strict=True)):
        file = result.add_filters(wav(filters[order], bank.sample_rate), ".wav")
        source = SubElement(scene, "source", name=name, model="point", properties_file=file)
        SubElement(source, "port").text = str(index + 1)
        SubElement(source, "position", x=str(index), y="3")
    # This renderer takes only the number of loudspeakers from their layout.
    channels = sorted(spec.channels)
    for index, (before, channel) in enumerate(zip([0, *channels], channels, strict=False)):
        if channel > before + 1:
            SubElement(array, "skip", number=str(channel - before - 1))
        angle = 2 * np.pi * index / len(channels)
        speaker = SubElement(array, "loudspeaker")
        SubElement(speaker, "position", x=f"{np.cos(angle):.4f}", y=f"{np.sin(angle):.4f}")
        SubElement(speaker, "orientation", azimuth=f"{np.degrees(angle) - 180:.2f}")
    result.configurations = {
        "ssr-scene.asd": _document(spec, scene),
        "ssr-loudspeakers.asd": _document(spec, array),
    }
    scene_file, array_file = (shell.quote(spec.folder / f) for f in result.configurations)
    # With no such ports, its inputs stay apart from any microphone until they are connected.
    command = f"ssr-generic --input-prefix=none: --setup={array_file} {scene_file}"
    result.usage = [("Live on JACK", command)]
    return result


def _document(spec: ExportSpec, content: Element) -> str:
    root = Element("asdf")
    SubElement(SubElement(root, "header"), "name").text = spec.heading
    root.append(content)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'
