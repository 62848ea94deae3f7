"""A bank's responses in frequency and in time, alone and as they arrive somewhere."""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from sfsrender.acoustics.model import Model
from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Complex, Real, Samples, ease
from sfsrender.base.errors import SfsrenderError
from sfsrender.dsp.spectra import spectra
from sfsrender.evaluation.frequencies import thinned
from sfsrender.scene.setup import Setup, loudspeaker_count, positions, programmes
from sfsrender.scene.zones import Zone, control_points, point_count

_CHUNK = 1 << 22  # transfer values held at once
_TAPER = 0.05  # of the band, at its top
_TIMED_POINTS = 16  # enough to find the main peak of a zone's summed energy
_TIMED_MICROPHONES = 64
_TAIL = 1.5  # times the 50 dB decay of a measured room, for which its responses are followed
_EARLIEST = 0.15  # seconds before the first arrival in which measured responses may ring
_LOWEST = 1e-3  # hertz, which stand in for 0
_HEAD_SECONDS = 0.015  # that the response of an ear may last
_RINGING = 256  # samples allowed for the tail of a fractional delay


def check_fit(setup: Setup, bank: FilterBank) -> None:
    """Refuse a bank that cannot play in ``setup``."""
    if not isinstance(setup, Setup) or not isinstance(bank, FilterBank):
        raise SfsrenderError(
            "Give a Setup and then a FilterBank. Use load_setup(path) and FilterBank.load(path)."
        )
    needed = len(programmes(setup)), loudspeaker_count(setup)
    if (bank.inputs, bank.loudspeakers) != needed:
        raise SfsrenderError(
            f"The bank takes {bank.inputs} input(s) to {bank.loudspeakers} loudspeakers, but the "
            f"setup has {needed[0]} programme(s) and {needed[1]} loudspeakers. Name a bank for "
            "this array, with its JSON beside it, or make one with 'sfsrender design'."
        )
    if not bank.filters.any():
        raise SfsrenderError("Every tap of the bank is zero. Design it again.")


def driving(bank: FilterBank, frequencies: Real) -> Complex:
    """The filters' Fourier transforms, (frequencies, loudspeakers, inputs)."""
    return spectra(bank.filters.astype(float), bank.sample_rate, frequencies).mT


def peak_gain(filters: Samples) -> float:
    """The most gain that any of ``filters`` (..., taps) has at any frequency."""
    size = fft.next_fast_len(max(8 * filters.shape[-1], 1024), real=True)
    rows = filters.reshape(-1, filters.shape[-1])
    return max(float(np.abs(fft.rfft(row, size)).max()) for row in rows)


def at_points(model: Model, bank: FilterBank, points: Real, *, reflections: bool = True) -> Samples:
    """Impulse responses from each input to ``points``, (inputs, points, samples)."""
    sources = model.sources
    if sources is None:
        model.transfer(points, np.ones(1))  # says what is missing
    assert sources
    farthest = np.linalg.norm(points[:, np.newaxis] - sources.positions, axis=2).max()
    seconds = farthest / sources.speed_of_sound
    if model.room and reflections:
        seconds += model.room.duration

    def transfer(frequencies: Real) -> Complex:
        above_zero = np.maximum(frequencies, _LOWEST)
        if reflections:
            field = model.transfer(points, above_zero)
        else:
            field = sources.transfer(points, above_zero) * model.source_scale
        if sources.order:  # the near field of a multipole has no limit at 0 Hz
            field[frequencies == 0] = 0
        return field

    return through(bank, transfer, len(points), seconds, bank.sample_rate / 2)


def at_microphones(model: Model, bank: FilterBank, zone: Zone, chosen: list[int]) -> Samples:
    """The same for some microphones of a measured zone, less the measurement's latency."""
    measured = model.measured
    assert zone.responses and measured
    scale = float(measured.mean_power(*model.band)) ** -0.5

    def transfer(frequencies: Real) -> Complex:
        return measured.transfer(zone, frequencies, rows=chosen) * scale

    seconds, top = _TAIL * measured.duration, zone.responses.sample_rate / 2
    return through(bank, transfer, len(chosen), seconds, top, _EARLIEST)


def in_zone(model: Model, bank: FilterBank, zone: Zone) -> tuple[Samples, float]:
    """Impulse responses by which to time a zone, and the seconds until its first direct sound.

    A shape is timed at its centre, and an ear in its stated pose.
    """
    if zone.head:
        arrivals = model.arrivals(zone)
        seconds = arrivals.max() + (model.room.duration if model.room else 0) + _HEAD_SECONDS

        def to_ear(frequencies: Real) -> Complex:
            return model.zone_transfer(zone, np.maximum(frequencies, _LOWEST), most=1)

        return through(bank, to_ear, 1, seconds, bank.sample_rate / 2), float(arrivals.min())
    if zone.shape:
        points = np.array([zone.shape.centre])
    elif zone.responses and model.measured:
        chosen = thinned(point_count(zone), _TIMED_MICROPHONES).tolist()
        return at_microphones(model, bank, zone, chosen), model.measured.first_sound(zone)
    else:
        points = np.asarray(control_points(zone))[thinned(point_count(zone), _TIMED_POINTS)]
    nearest = cdist(points, positions(model.setup)).min()
    return at_points(model, bank, points), float(nearest / model.setup.speed_of_sound)


def through(
    bank: FilterBank,
    transfer: Callable[[Real], Complex],
    points: int,
    seconds: float,
    top: float,
    early: float = 0.0,
) -> Samples:
    """Convolve with paths that last ``seconds`` and pass nothing above ``top`` hertz.

    What they carry in the ``early`` seconds before time 0 is dropped.
    """
    length = bank.taps + int(seconds * bank.sample_rate) + _RINGING
    size = fft.next_fast_len(length + 4 * _RINGING + int(early * bank.sample_rate), real=True)
    frequencies = fft.rfftfreq(size, 1 / bank.sample_rate)
    frequencies = frequencies[frequencies <= top]
    filters = fft.rfft(bank.filters, size)[..., : len(frequencies)].T
    spectrum = np.empty((len(frequencies), points, bank.inputs), complex)
    step = max(_CHUNK // (points * bank.loudspeakers), 1)
    for start in range(0, len(frequencies), step):
        part = slice(start, start + step)
        spectrum[part] = transfer(frequencies[part]) @ filters[part]
    # A spectrum that stopped dead would ring before and after every arrival.
    taper = ease((1 - frequencies / top) / _TAPER)
    return fft.irfft(spectrum.T * taper, size)[..., :length].astype(np.float32)
