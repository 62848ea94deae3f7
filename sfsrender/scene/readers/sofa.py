"""The numbers and the geometry in a SOFA file, whether or not it meets its convention."""

import logging
import mmap
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sfsrender.base.arrays import Complex, Real
from sfsrender.base.errors import SfsrenderError
from sfsrender.base.files import require_file
from sfsrender.scene.readers.alignment import apply_delays
from sfsrender.scene.readers.binary import check_size, decoding

_log = logging.getLogger(__name__)

_LEAST_DELAY = 0.1  # samples; a file whose delays are all smaller gives them in seconds
# The start of a unit's name, and its factor to degrees or metres.
_UNITS = {"rad": 180 / np.pi, "centim": 0.01, "cm": 0.01, "millim": 0.001, "mm": 0.001}


def cartesian(azimuth: Any, elevation: Any, radius: Any) -> Real:
    """Positions (..., 3) from angles in degrees."""
    azimuth, elevation = np.radians(azimuth), np.radians(elevation)
    level = np.cos(elevation)
    unit = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)
    return unit * np.asarray(radius)[..., np.newaxis]


class SofaFile:
    """Axes go by SOFA's letters: Measurements, Receivers, Emitters, N samples, Coordinates."""

    def __init__(self, path: Path, variables: Mapping[str, Any]) -> None:
        self.path = path
        self._variables = {name.replace("_", "."): value for name, value in variables.items()}

    def _variable(self, name: str) -> Any:
        return self._variables.get(name)

    def has(self, name: str) -> bool:
        return self._variable(name) is not None

    def array(self, name: str, axes: str) -> Real:
        """The variable with its axes in the order ``axes``. One that it lacks has length 1."""
        variable = self._variable(name)
        if variable is None:
            raise SfsrenderError(f"{self.path} lacks '{name}'. Check that it is the right file.")
        check_size(self.path, variable.shape)
        values: Real = np.ma.filled(np.ma.asarray(variable[...], dtype=float), np.nan)
        kept = [d for d, size in zip(variable.dimensions, values.shape, strict=True) if size > 1]
        if not set(kept) <= set(axes) or len(set(kept)) < len(kept):
            raise SfsrenderError(
                f"{self.path}: '{name}' has the dimensions {', '.join(variable.dimensions)}, "
                f"where {', '.join(axes)} are expected. Save the file again."
            )
        if not np.isfinite(values).all():
            raise SfsrenderError(f"{self.path}: '{name}' has gaps or NaN. Save the file again.")
        order = kept + [axis for axis in axes if axis not in kept]
        values = values.squeeze()[(..., *[np.newaxis] * (len(axes) - len(kept)))]
        return values.transpose([order.index(axis) for axis in axes])

    def vectors(self, name: str, axes: str, default: tuple[float, ...] = (0, 0, 0)) -> Real:
        """A position or a direction as x, y, z, shaped (*axes, 3)."""
        if not self.has(name):
            return np.array(default, float, ndmin=len(axes) + 1)
        values = self.array(name, axes + "C")
        # An up vector is in the coordinates of its view, unless it says otherwise.
        owners = (self._variable(name), self._variable(name.replace("Up", "View")))
        kind = next((str(v.Type).lower() for v in owners if hasattr(v, "Type")), "cartesian")
        if "harmonics" in kind or values.shape[-1] != 3:
            raise SfsrenderError(
                f"{self.path}: '{name}' does not hold places in space. Spherical-harmonic data "
                "cannot be read; save one response for each position."
            )
        spherical = kind.startswith("sph")
        if spherical and not hasattr(owners[0], "Type") and self._is_cartesian_up(name, values):
            return values
        units = next((str(v.Units) for v in owners if hasattr(v, "Units")), "")
        values = values * _unit_factors(units, spherical)
        return cartesian(*np.moveaxis(values, -1, 0)) if spherical else values

    def _is_cartesian_up(self, name: str, values: Real) -> bool:
        """Writers leave the default (0, 0, 1) beside a spherical view, where it means +x."""
        view = self.vectors(name.replace("Up", "View"), "M")
        is_unit = np.allclose(np.linalg.norm(values, axis=-1), 1, atol=1e-3)
        return is_unit and bool(np.linalg.norm(np.cross(values, view), axis=-1).min() > 1e-6)

    def frames(self, owner: str) -> Real:
        """Rows front, left and up of the "Source" or the "Listener", (measurements or 1, 3, 3)."""
        front = self.vectors(owner + "View", "M", (1, 0, 0))
        left = np.cross(self.vectors(owner + "Up", "M", (0, 0, 1)), front)
        rows = np.stack(np.broadcast_arrays(front, left, np.cross(front, left)), axis=1)
        lengths = np.linalg.norm(rows, axis=2, keepdims=True)
        sound = (lengths > 1e-12).all(axis=1, keepdims=True)
        return np.where(sound, rows / np.maximum(lengths, 1e-12), np.eye(3))

    def receivers(self) -> Real:
        """Where the receivers stand in the room, (measurements or 1, receivers or 1, 3)."""
        local = self.vectors("ReceiverPosition", "MR")
        return self.vectors("ListenerPosition", "M")[:, None] + local @ self.frames("Listener")

    def sample_rate(self) -> float:
        rates = np.unique(self.array("Data.SamplingRate", "M"))
        if len(rates) > 1 or rates[0] <= 0:
            raise SfsrenderError(f"{self.path} has no single sample rate. Save it with one.")
        return float(rates[0])

    def impulse_responses(self) -> Real:
        """(measurements, receivers, emitters, samples), with the file's separate delays applied."""
        return self.timed_responses()[0]

    def timed_responses(self) -> tuple[Real, float]:
        """The ``impulse_responses``, and the time of their first sample, in samples."""
        return apply_delays(self.path, self.array("Data.IR", "MREN"), self.delays())

    def delays(self) -> Real:
        """To add to the impulse responses, in samples, (measurements, receivers, emitters)."""
        if not self.has("Data.Delay"):
            return np.zeros(1)
        delays = self.array("Data.Delay", "MRE")
        units = str(getattr(self._variable("Data.Delay"), "Units", "")).lower()
        if re.fullmatch(r"s|sec(ond)?s?", units):
            return delays * self.sample_rate()
        if "sample" not in units and 0 < np.abs(delays).max() < _LEAST_DELAY:
            _log.warning(
                "%s: 'Data.Delay' should count samples, but is at most %.2g, so it is read as "
                "seconds. To confirm that, give it the Units 'second'.",
                self.path,
                np.abs(delays).max(),
            )
            return delays * self.sample_rate()
        return delays

    def spectra(self) -> tuple[Real, Complex]:
        """Rising frequencies, and values shaped (measurements, receivers, frequencies)."""
        values = self.array("Data.Real", "MRN") + 0j
        if self.has("Data.Imag"):
            values += 1j * self.array("Data.Imag", "MRN")
        frequencies, order = np.unique(self.array("N", "N"), return_index=True)
        return frequencies, values[..., order]


def _unit_factors(units: str, spherical: bool) -> list[float]:
    """For three coordinates whose Units are like "degree, degree, metre" or "centimetre"."""
    words = re.findall("[a-z]+", units.lower())
    angles = [word for word in words if word.startswith(("rad", "deg"))]
    lengths = [word for word in words if word not in angles]

    def factor(names: list[str]) -> float:
        return next((f for unit, f in _UNITS.items() if names and names[0].startswith(unit)), 1.0)

    if spherical:
        return [factor(angles), factor(angles[-1:]), factor(lengths)]
    return [factor(lengths)] * 3


@contextmanager
def open_sofa(path: Path) -> Iterator[SofaFile]:
    from netCDF4 import Dataset

    # Python opens the file, since netCDF cannot open every path: on Windows one that is not
    # ASCII, and anywhere one that looks like an address on a network.
    with decoding(path, "SOFA"), require_file(path, "SOFA file").open("rb") as file:
        contents = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        with Dataset("in-memory.sofa", memory=contents) as dataset:
            yield SofaFile(path, dataset.variables)
