"""jconvolver, and ``fconvolver``, its counterpart for files."""

from sfsrender.base import shell
from sfsrender.base.arrays import from_db
from sfsrender.export.spec import ExportFiles, ExportSpec, wav

_MAX_CHANNELS = 64
_MAX_TAPS = 1 << 20


def export(spec: ExportSpec) -> ExportFiles:
    bank, result = spec.bank, ExportFiles("jconvolver")
    spec.require("jconvolver", "loudspeakers", bank.loudspeakers, _MAX_CHANNELS)
    spec.require("jconvolver", "inputs", bank.inputs, _MAX_CHANNELS)
    spec.require("jconvolver", "taps", bank.taps, _MAX_TAPS)
    name = result.add_filters(wav(bank.filters.reshape(-1, bank.taps), bank.sample_rate), ".wav")
    start = [
        f"# {spec.heading}",
        f"# The filters are for {bank.sample_rate} Hz, and wrong at any other rate.",
        f"/convolver/new {bank.inputs} {bank.loudspeakers} {spec.block} {bank.taps} 1.0",
    ]
    ports = [
        f"/output/name {speaker} out_{speaker} system:playback_{channel}"
        for speaker, channel in enumerate(spec.channels, 1)
    ]
    for file, lines, gain in (
        ("jconvolver.conf", start, 1.0),
        ("jconvolver-live.conf", start + ports, from_db(spec.live_gain_db)),
    ):
        paths = [
            f"/impulse/read {index // bank.loudspeakers + 1} {index % bank.loudspeakers + 1} "
            f"{gain:.7g} 0 0 0 {index + 1} {name}"
            for index in range(bank.inputs * bank.loudspeakers)
        ]
        legend = "# input, output, gain, delay, offset, length, channel, file"
        result.configurations[file] = "\n".join([*lines, legend, *paths]) + "\n"
    # Without -T, fconvolver's output ends in a burst at full level.
    result.usage = [
        ("Files", f"fconvolver -T {shell.quote(spec.folder / 'jconvolver.conf')} in.wav out.wav"),
        ("Live on JACK", f"jconvolver {shell.quote(spec.folder / 'jconvolver-live.conf')}"),
    ]
    result.notes = [spec.tail_note]
    return result
