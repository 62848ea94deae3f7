"""A processor's parts as plain CSV, which most processors' software can read or be given."""

from collections.abc import Iterable

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.processor_parts import Channel, from_record
from sfsrender.export.spec import ExportFiles, ExportSpec

_AGREEMENT = 1e-4  # between the parts and the bank, relative to its largest tap


def export(spec: ExportSpec) -> ExportFiles:
    result, outputs = ExportFiles("dsp"), processor_outputs(spec)
    per_ms = spec.bank.sample_rate / 1000
    result.tables["channels.csv"] = csv(
        ["channel", "gain_db", "delay_ms"],
        *([number, f"{c.gain_db:.1f}", f"{c.delay / per_ms:.6f}"] for number, c in outputs),
    )
    result.tables["biquads.csv"] = csv(
        ["channel", "b0", "b1", "b2", "a1", "a2"],
        *([number, *section] for number, c in outputs for section in c.biquads.tolist()),
    )
    for number, channel in outputs:
        result.tables[f"fir-{number:02}.csv"] = csv(*([f"{tap:.9g}"] for tap in channel.fir))
    result.usage = [
        ("Step 1", "Set each output's gain and delay from channels.csv."),
        (
            "Step 2",
            "Enter its sections from biquads.csv: y = b0 x + b1 x1 + b2 x2 - a1 y1 - a2 y2.",
        ),
        ("Step 3", f"Load its fir file, of {len(outputs[0][1].fir)} taps. They hold the polarity."),
    ]
    result.notes = [input_gain_note(spec.live_gain_db)]
    return result


def csv(*rows: Iterable[object]) -> bytes:
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def input_gain_note(decibels: float) -> str:
    return f"Set the processor's input gain to {decibels:.2f} dB or less, and feed every output."


def processor_outputs(spec: ExportSpec) -> list[tuple[int, Channel]]:
    """Each loudspeaker's output number and parts, once those are known to make the bank."""
    bank = spec.bank
    if bank.processor is None:
        raise SfsrenderError(
            f"{spec.title} was not designed for a processor, so it has no biquads or delays. Add "
            "processor = { taps = 1024, biquads = 4 }, with your processor's figures, to [design], "
            "and design it again."
        )
    try:
        channels = from_record(bank.processor)
        with np.errstate(all="ignore"):
            whole = np.array([[channel.response(bank.taps) for channel in channels]])
        error = np.abs(whole - bank.filters).max() / (np.abs(bank.filters).max() or 1)
        agrees = whole.shape == bank.filters.shape and error <= _AGREEMENT
    except (KeyError, TypeError, ValueError, OverflowError):
        agrees = False
    if not agrees:
        raise SfsrenderError(
            f"The processor's parts in the JSON of {spec.title} do not make its filters, so one "
            "has been changed or damaged. Design the bank again."
        )
    return sorted(zip(spec.channels, channels, strict=True), key=lambda pair: pair[0])
