"""jconvolver, and ``fconvolver``, its twin for files."""

import shlex

from sfsrender.base.arrays import from_db
from sfsrender.export.job import Export, Job, wav

_MOST_CHANNELS = 64
_MOST_TAPS = 1 << 20


def export(job: Job) -> Export:
    bank, result = job.bank, Export("jconvolver")
    job.require("jconvolver", "loudspeakers", bank.loudspeakers, _MOST_CHANNELS)
    job.require("jconvolver", "inputs", bank.inputs, _MOST_CHANNELS)
    job.require("jconvolver", "taps", bank.taps, _MOST_TAPS)
    name = result.add_filters(wav(bank.filters.reshape(-1, bank.taps), bank.sample_rate), ".wav")
    start = [
        f"# {job.heading}",
        f"# The filters are for {bank.sample_rate} Hz, and wrong at any other rate.",
        f"/convolver/new {bank.inputs} {bank.loudspeakers} {job.block} {bank.taps} 1.0",
    ]
    ports = [
        f"/output/name {speaker} out_{speaker} system:playback_{channel}"
        for speaker, channel in enumerate(job.channels, 1)
    ]
    for file, lines, gain in (
        ("jconvolver.conf", start, 1.0),
        ("jconvolver-live.conf", start + ports, from_db(job.live_gain_db)),
    ):
        paths = [
            f"/impulse/read {index // bank.loudspeakers + 1} {index % bank.loudspeakers + 1} "
            f"{gain:.7g} 0 0 0 {index + 1} {name}"
            for index in range(bank.inputs * bank.loudspeakers)
        ]
        legend = "# input, output, gain, delay, offset, length, channel, file"
        result.configurations[file] = "\n".join([*lines, legend, *paths]) + "\n"
    result.usage = [
        ("Files", f"fconvolver {shlex.quote(f'{job.folder}/jconvolver.conf')} in.wav out.wav"),
        ("Live on JACK", f"jconvolver {shlex.quote(f'{job.folder}/jconvolver-live.conf')}"),
    ]
    return result
