"""Weighted levels of one programme, as a sound level meter with a third-octave analyser reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sfsrender.base.arrays import Real, power_db
from sfsrender.dsp.bands import third_octave, third_octave_means
from sfsrender.evaluation.frequencies import nominal_centres
from sfsrender.evaluation.scoring.scores import Summary, amplitude_error, decibels, ratio_db
from sfsrender.evaluation.scoring.signals import Signal
from sfsrender.evaluation.spectra import CURVES, HIGHEST, LOWEST, Spectrum
from sfsrender.scene.neighbours import neighbours
from sfsrender.scene.zones import Zone

_EDGE = 1.25  # evenness is judged from a third of an octave inside the band, past its roll-off
CREST_DB = 12.0  # the peaks of noise or of mastered music over their RMS level
RECORDING_DBFS = 10 * np.log10(2) - CREST_DB  # its RMS level, that of a full-scale sine being 0


@dataclass(frozen=True, eq=False)
class Meter:
    """Turns signals into figures.

    Attributes:
        wanted: The programme's amplitudes, (frequencies, zones).
        playing: The band in which the setup asks for sound.
        spl_offset_db: From a level to dB SPL, or None without calibration.
    """

    frequencies: Real
    wanted: Real
    zones: tuple[Zone, ...]
    spectrum: Spectrum
    weighting: str
    programme: int
    playing: tuple[float, float]
    spl_offset_db: float | None

    @cached_property
    def bright(self) -> NDArray[np.bool_]:
        return np.asarray(self.wanted.any(axis=0))

    def read(self, signal: Signal) -> Summary:
        """Every figure under its JSON key. One that does not apply is None."""
        figures: Summary = {}
        headroom, others = self._headroom(signal), neighbours(self.zones, self.bright)
        zones: Summary = {
            zone.name: {
                "bright": bool(heard),
                "neighbour": bool(neighbour),
                "asked_contrast_db": None if heard else zone.contrast_db,
            }
            for zone, heard, neighbour in zip(self.zones, self.bright, others, strict=True)
        }
        for weighting in CURVES:
            unit = f"db{weighting.lower()}"
            weights = self.spectrum.weights(self.frequencies, weighting, self.programme)
            for case, label in enumerate((unit, f"with_errors_{unit}")):
                levels = weights @ signal.levels[case]
                bright = levels[self.bright].mean()
                quiet = None if self.bright.all() else levels[~self.bright].mean()
                outside, power = (
                    p if p is None else weights @ p[case] for p in (signal.outside, signal.power)
                )
                figures[f"contrast_{label}"] = ratio_db(bright, quiet)
                figures[f"outside_contrast_{label}"] = ratio_db(bright, outside)
                figures[f"p_rad_{label}"] = decibels(power)
                for zone, level in zip(zones.values(), levels, strict=True):
                    zone[f"contrast_{label}"] = ratio_db(bright, None if zone["bright"] else level)
            # Both weightings read one and the same sound.
            levels = self._shares * CURVES[weighting](self.frequencies) @ signal.levels[1]
            for zone, level in zip(zones.values(), levels, strict=True):
                zone[f"spl_{unit}"] = self._spl(level)
            loudest = levels[self.bright].max() * 10 ** (headroom["max_input_dbfs"] / 10)
            figures[f"max_spl_{unit}"] = self._spl(loudest)
            if not weights.any():  # the responses end below this weighting's range
                for table in (figures, *zones.values()):
                    table.update({key: None for key in table if key.endswith(unit)})
        return figures | headroom | self._evenness(signal) | {"zones": zones}

    @cached_property
    def _shares(self) -> Real:
        return self.spectrum.shares(self.frequencies, self.weighting, self.programme)

    def _spl(self, level: float) -> float | None:
        offset = self.spl_offset_db
        return None if offset is None else decibels(level * 10 ** (offset / 10))

    @cached_property
    def _judged(self) -> NDArray[np.bool_]:
        """The frequencies at which the level is compared with the target."""
        low, high = max(self.playing[0], LOWEST[self.weighting]), self.playing[1]
        high = high if high > HIGHEST else high / _EDGE**0.5
        for edge in (_EDGE, 1.0):
            if (inside := (self.frequencies >= edge * low) & (self.frequencies <= high)).any():
                return inside
        return np.ones(len(self.frequencies), bool)

    def _evenness(self, signal: Signal) -> Summary:
        bright, judged = self.bright, self._judged
        level = signal.levels[0][:, bright].mean(axis=1)
        target = (self.wanted[:, bright] ** 2).mean(axis=1)
        weights = self.spectrum.weights(self.frequencies, self.weighting, self.programme) * judged
        weights = weights if weights.any() else judged.astype(float)
        error = amplitude_error(signal.mean, signal.levels[0], self.wanted)[judged][:, bright]
        relative = (signal.levels[0][:, bright] / self.wanted[:, bright] ** 2)[judged]
        first = np.unique(third_octave(self.frequencies[judged]), return_index=True)[1]
        thirds = power_db(third_octave_means(self.frequencies[judged], relative)[first])

        numbers, starts = np.unique(third_octave(self.frequencies), return_index=True)

        def by_third(values: Real) -> Real:
            return third_octave_means(self.frequencies, values)[starts]

        with_errors = by_third(signal.levels[1])
        quiet = None if bright.all() else with_errors[:, ~bright].mean(axis=1)
        outside = None if signal.outside is None else by_third(signal.outside[1])
        return {
            "level_offset_db": ratio_db(weights @ level, weights @ target),
            "amplitude_error_db": decibels(error.mean()),
            "ripple_db": round(float(np.abs(thirds - thirds.mean(axis=0)).max()), 3),
            "third_octaves": {
                "frequencies": nominal_centres(numbers).tolist(),
                "level_offset_db": ratio_db(by_third(level), by_third(target)),
                "contrast_with_errors_db": ratio_db(with_errors[:, bright].mean(axis=1), quiet),
                "outside_contrast_with_errors_db": ratio_db(
                    with_errors[:, bright].mean(axis=1), outside
                ),
            },
        }

    def _headroom(self, signal: Signal) -> Summary:
        """The input level at which the hardest-driven channel's peaks reach full scale."""
        gains = power_db(self._shares @ np.abs(signal.driving) ** 2).round(3)
        return {
            "max_input_dbfs": round(float(RECORDING_DBFS - gains.max()), 3),
            "limiting_loudspeaker": int(gains.argmax()) + 1,
        }
