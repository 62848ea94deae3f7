"""A processor's parts for the miniDSP Flex and 2x4 HD."""

import math
from collections import Counter

from sfsrender.base.errors import SfsrenderError, counted
from sfsrender.dsp.processor_parts import Channel
from sfsrender.export.dsp import csv, input_gain_note, processor_outputs
from sfsrender.export.spec import ExportFiles, ExportSpec

_RATE = 96000
_OUTPUTS, _TAPS_IN_ALL = 4, 4096  # of one unit
_TAPS, _BIQUADS, _DELAY_MS = (6, 2048), 10, 80  # of one output
_GAINS_DB = (-72.0, 12.0)
_PASS = [1.0, 0.0, 0.0, 0.0, 0.0]  # a section that changes nothing


def export(spec: ExportSpec) -> ExportFiles:
    result, outputs = ExportFiles("minidsp"), processor_outputs(spec)
    _check_fit(spec, outputs)
    # Gains that are too high all come down together, which keeps the cancellation.
    cut = max(max(channel.gain_db for _, channel in outputs) - _GAINS_DB[1], 0)
    rows: list[list[object]] = [["channel", "unit", "output", "gain_db", "delay_ms"]]
    for number, channel in outputs:
        gain = max(channel.gain_db - cut, _GAINS_DB[0])
        fir = channel.fir * 10 ** ((channel.gain_db - cut - gain) / 20)
        unit, output = divmod(number - 1, _OUTPUTS)
        rows.append([number, unit + 1, output + 1, f"{gain:.1f}", f"{_delay_ms(channel):.2f}"])
        result.tables[f"fir-{number:02}.bin"] = fir.astype("<f4").tobytes()
        result.tables[f"biquads-{number:02}.txt"] = _biquads(channel)
    result.tables["channels.csv"] = csv(*rows)
    result.usage = [
        ("Step 1", "Set each output's gain and delay from channels.csv. Bypass its crossover."),
        ("Step 2", "Under PEQ, in advanced mode, import its biquads file."),
        ("Step 3", f"Under FIR, give it {len(outputs[0][1].fir)} taps and load its fir file."),
    ]
    result.notes = [input_gain_note(min(spec.live_gain_db + cut, 0))]
    if cut:
        result.notes.append(f"All gains are {cut:.1f} dB under the bank's, to fit their range.")
    return result


def _delay_ms(channel: Channel) -> float:
    return 1000 * channel.delay / _RATE


def _biquads(channel: Channel) -> bytes:
    """It adds the feedback terms where SciPy subtracts them. The last line has no comma."""
    lines = []
    for number, (b0, b1, b2, a1, a2) in enumerate(channel.biquads.tolist() or [_PASS], 1):
        values = {"b0": b0, "b1": b1, "b2": b2, "a1": 0 - a1, "a2": 0 - a2}
        lines += [f"biquad{number}", *(f"{name}={value:.17f}" for name, value in values.items())]
    return (",\n".join(lines) + "\n").encode()


def _check_fit(spec: ExportSpec, outputs: list[tuple[int, Channel]]) -> None:
    channels = [channel for _, channel in outputs]
    taps, needed = len(channels[0].fir), math.ceil(outputs[-1][0] / _OUTPUTS)
    busiest = max(Counter((number - 1) // _OUTPUTS for number, _ in outputs).values())
    most = min(_TAPS_IN_ALL // busiest, _TAPS[1])
    faults = []
    if spec.bank.sample_rate != _RATE:
        faults.append(
            f"It runs at {_RATE} Hz, and the bank is for {spec.bank.sample_rate}: design it with "
            f"sample_rate = {_RATE}."
        )
    if needed > spec.units:
        faults.append(
            f"One has {_OUTPUTS} outputs, and the bank needs {outputs[-1][0]}: for "
            f"{needed} units on one signal, give --units {needed}."
        )
    if not _TAPS[0] <= taps <= most:
        faults.append(
            f"It has {_TAPS_IN_ALL} taps in all and {_TAPS[0]} to {_TAPS[1]} on an output, which "
            f"leaves {most} each for {counted(busiest, 'output')}, not {taps}."
        )
    if (biquads := max(len(channel.biquads) for channel in channels)) > _BIQUADS:
        faults.append(f"It takes {_BIQUADS} biquads on an output, not {biquads}.")
    if (delay := max(map(_delay_ms, channels))) > _DELAY_MS:
        faults.append(f"It delays by {_DELAY_MS} ms at most, and the bank needs {delay:.0f}.")
    if faults:
        raise SfsrenderError(f"{spec.title} does not fit a miniDSP. {' '.join(faults)}")
