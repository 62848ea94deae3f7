"""SPARTA's MatrixConv plug-in: a channel for each output, the inputs' filters end to end."""

import numpy as np

from sfsrender.export.spec import ExportFiles, ExportSpec, wav

_MAX_CHANNELS = 128
_VST_CHANNELS = 64


def export(spec: ExportSpec) -> ExportFiles:
    bank, result = spec.bank, ExportFiles("sparta")
    outputs = max(spec.channels)
    spec.require("MatrixConv", "inputs or outputs", max(bank.inputs, outputs), _MAX_CHANNELS)
    matrix = np.zeros((outputs, bank.inputs * bank.taps), np.float32)
    matrix[np.array(spec.channels) - 1] = np.concatenate(bank.filters, axis=1)
    name = result.add_filters(wav(matrix, bank.sample_rate), ".wav")
    steps = [
        f"Run the host at {bank.sample_rate} Hz, with {max(outputs, bank.inputs)} channels on "
        "the track.",
        f"Turn the signal before the plug-in down to {spec.live_gain_db:.2f} dB, so nothing clips.",
        f"In MatrixConv, set the number of inputs to {bank.inputs} and load {name}.",
        f"Check that it shows {outputs} outputs of {bank.taps / bank.sample_rate:.3f} s each.",
    ]
    if max(outputs, bank.inputs) > _VST_CHANNELS:
        limit = f"As a VST or AAX, MatrixConv has only {_VST_CHANNELS} channels."
        steps.insert(0, f"Load the LV2 build. {limit}")
    result.configurations["sparta.txt"] = "\n".join([spec.heading, "", *steps]) + "\n"
    result.usage = [(f"Step {number}", step) for number, step in enumerate(steps, 1)]
    return result
