"""A badly installed array in a rectangular room, simulated without the product's acoustics."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft, signal

from sfsrender import (
    Calibration,
    Cylinder,
    DesignOptions,
    FrequencyResponse,
    Loudspeaker,
    Responses,
    Room,
    Setup,
    Zone,
)

SPEED = 343.0
SEATS = np.linspace([1, 0.9, 1.2], [1, -0.9, 1.2], 16)
PLACES = np.array(
    [[0.2, 0.8, 1.0], [-0.3, 0.2, 1.5], [0.3, -0.1, 0.9], [0.1, -0.8, 1.45], [-0.4, -0.7, 1.1],
     [0.4, 0.35, 1.5]]
)  # fmt: skip
_OVERSAMPLING = 32


@dataclass(frozen=True)
class Installation:
    """Point sources. Each has a gain, a delay in seconds, and a resonance (hertz, dB)."""

    positions: np.ndarray
    gains: np.ndarray
    delays: np.ndarray
    resonances: np.ndarray
    rate: int = 48000
    corner: tuple = (-2.6, -1.9, 0.0)
    size: tuple = (5.5, 4.2, 2.6)
    absorption: float = 0.7
    reflections: int = 6
    seconds: float = 0.15
    speed: float = SPEED

    @classmethod
    def exact(cls, drawn, **keys):
        count = len(drawn)
        flat = np.tile([1000.0, 0.0], (count, 1))
        return cls(np.array(drawn, float), np.ones(count), np.zeros(count), flat, **keys)

    @classmethod
    def careless(cls, drawn, seed, **keys):
        """Errors of 15 mm and 2 dB, a resonance of 3 dB in each, and the fourth inverted."""
        rng, count = np.random.default_rng(seed), len(drawn)
        gains = 10 ** (rng.normal(0, 2, count) / 20)
        gains[3] *= -1
        hertz = np.exp(rng.uniform(np.log(300), np.log(6000), count))
        return replace(
            cls.exact(drawn, **keys),
            positions=drawn + rng.normal(0, 0.015, (count, 3)),
            gains=gains,
            resonances=np.column_stack([hertz, rng.choice([-3.0, 3.0], count)]),
        )

    def changed(self, name, index, value):
        values = getattr(self, name).copy()
        values[index] = value
        return replace(self, **{name: values})

    def drivers(self, frequencies):
        """(loudspeakers, frequencies)."""
        s = 1j * frequencies / self.resonances[:, :1]
        peak = 10 ** (self.resonances[:, 1:] / 40)
        resonance = (s**2 + s * peak / 2 + 1) / (s**2 + s / peak / 2 + 1)
        delay = np.exp(-2j * np.pi * frequencies * self.delays[:, None])
        return self.gains[:, None] * resonance * delay

    def loudspeakers(self):
        """As a setup would state them, if it knew them."""
        hertz = np.geomspace(20, self.rate / 2, 400)
        return [
            Loudspeaker(
                position=position,
                response=FrequencyResponse(
                    frequencies=hertz,
                    levels_db=20 * np.log10(np.abs(driver)),
                    phases_degrees=np.angle(driver, deg=True),
                ),
                full_scale_spl=90 + np.median(20 * np.log10(np.abs(driver))),
            )
            for position, driver in zip(self.positions, self.drivers(hertz), strict=True)
        ]

    def drawn_room(self):
        """With its surfaces 1 to 3 cm off."""
        corner, size = (
            np.add(self.corner, (0.02, -0.01, 0.015)),
            np.add(self.size, (-0.04, 0.04, 0.01)),
        )
        return Room(corner=corner, size=size, absorption=self.absorption)

    def responses(self, points, latency=0.004):
        """(points, loudspeakers, samples), with a pressure of 1 / (4 pi r)."""
        steps = range(-self.reflections, self.reflections + 1)
        cells = np.array([c for c in product(steps, repeat=3) if sum(map(abs, c)) <= steps[-1]])
        strengths = (1 - self.absorption) ** (np.abs(cells).sum(axis=1) / 2)
        inside = (self.positions - self.corner)[:, None]
        images = self.corner + cells * self.size + np.where(cells % 2, self.size - inside, inside)
        length = round(self.seconds * self.rate)
        frequencies = fft.rfftfreq(length, 1 / self.rate)
        common = signal.freqs(*signal.butter(2, 60, "high", analog=True), frequencies)[1]
        common *= np.cos(np.pi / 2 * np.clip((frequencies / self.rate - 0.44) / 0.06, 0, 1)) ** 2
        result = []
        for point in points:
            distances = np.linalg.norm(images - point, axis=2)
            places = (distances / self.speed + latency) * self.rate * _OVERSAMPLING
            heights = strengths / (4 * np.pi * distances) * (places < length * _OVERSAMPLING - 1)
            fine = np.zeros((len(images), length * _OVERSAMPLING), np.float32)
            rows, whole = np.arange(len(images))[:, None], places.astype(int) % (fine.shape[1] - 1)
            np.add.at(fine, (rows, whole), heights * (1 - places % 1))
            np.add.at(fine, (rows, whole + 1), heights * (places % 1))
            spectra = fft.rfft(fine)[:, : len(frequencies)]
            result.append(fft.irfft(spectra * common * self.drivers(frequencies), length))
        return np.array(result)

    def measured(self, places=PLACES, seed=0, error=0.003, noise=1e-5):
        """At microphones that stand a little off their ``places``."""
        rng = np.random.default_rng(seed)
        samples = self.responses(places + rng.normal(0, error, np.shape(places)))
        return samples + rng.normal(0, noise, samples.shape)


def seats_setup(samples=None, places=PLACES, rate=48000, **keys):
    """The drawing of ``SEATS`` before two seats, with a calibration if there are ``samples``."""
    zones = [
        Zone(name=name, amplitude=a, shape=Cylinder(centre=(0, y, 1.2), radius=0.15, height=0.1))
        for name, y, a in (("bright", 0.45, 1), ("quiet", -0.45, 0))
    ]
    if samples is not None:
        responses = Responses(samples=samples, sample_rate=rate, positions=places)
        keys["calibration"] = Calibration(responses=responses)
    speakers = [Loudspeaker(position=position) for position in SEATS]
    defaults = {
        "loudspeakers": speakers,
        "zones": zones,
        "design": DesignOptions(min_frequency=100),
    }
    return Setup(sample_rate=rate, **defaults | keys)


def zone_points(y, count=40):
    """At random in one of the seats of ``seats_setup``."""
    radius, turn, height = np.random.default_rng(0).uniform(size=(3, count))
    disc = 0.15 * np.sqrt(radius) * np.exp(2j * np.pi * turn)
    return np.column_stack([disc.real, y + disc.imag, 1.15 + 0.1 * height])


def third_octaves(sounds, rate):
    """Centres from 100 Hz, and the mean power of ``sounds`` (points, samples) in each."""
    size = max(sounds.shape[1], rate)
    power, hertz = (
        np.mean(np.abs(fft.rfft(sounds, size)) ** 2, axis=0),
        fft.rfftfreq(size, 1 / rate),
    )
    centres = 1000 * 2 ** (np.arange(-10, 13) / 3)
    centres = centres[centres < 0.4 * rate]
    return centres, np.array(
        [power[np.abs(np.log2(hertz.clip(1) / c)) < 1 / 6].mean() for c in centres]
    )


def a_weights(hertz):
    square = hertz**2
    poles = (square + 20.6**2) * (square + 12194**2)
    return square**4 / poles**2 / (square + 107.7**2) / (square + 737.9**2)


def contrast_dba(bright, quiet, rate):
    """For pink noise, from the sounds (points, samples) that an impulse or white noise gives."""
    (centres, loud), (_, soft) = third_octaves(bright, rate), third_octaves(quiet, rate)
    return 10 * np.log10(a_weights(centres) @ loud / (a_weights(centres) @ soft))


def ripple_db(bright, rate):
    """How far a third octave from 315 Hz lies from their mean, at most."""
    centres, power = third_octaves(bright, rate)
    levels = 10 * np.log10(power[centres > 300])
    return np.abs(levels - levels.mean()).max()


def played(bank, responses):
    """The sound of its first programme at the points of ``responses``."""
    return signal.fftconvolve(responses, bank.filters[:1], axes=2).sum(axis=1)
