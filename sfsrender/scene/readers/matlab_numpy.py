"""Named arrays in MATLAB and NumPy files. Shapes are checked first, and nothing is unpickled."""

import io
import math
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from sfsrender.base.arrays import Real
from sfsrender.base.errors import SfsrenderError, suggest
from sfsrender.scene.readers.binary import check_size, decoding

_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_RATE_NAMES = ("fs", "sample_rate", "samplerate", "sampling_rate", "samplingrate")
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"

_MATLAB_LOADER = """
import sys, numpy, scipy.io
path, *names = sys.argv[1:]
arrays = scipy.io.loadmat(path, appendmat=False, variable_names=set(names))
numpy.savez(sys.stdout.buffer, *(arrays[name] for name in names))
"""


class _Contents(NamedTuple):
    shapes: dict[str, tuple[int, ...] | None]  # None for what is not plain numbers
    read: Callable[[str], Any]


def read_variable(path: Path, name: str | None) -> tuple[Real, float | None]:
    """The array ``name``, or else the only one, and the sample rate if the file holds one."""
    kind = "MATLAB" if path.suffix.lower() == ".mat" else "NumPy"
    with decoding(path, kind), _open(path) as contents:
        name = _choose(path, contents, name)
        check_size(path, contents.shapes[name] or ())
        values = np.asarray(contents.read(name))
        if values.dtype.kind not in "fiu":
            raise SfsrenderError(
                f"{path}: '{name}' is complex. Save impulse responses, not their spectra."
            )
        rates = [
            float(np.asarray(contents.read(other)).real.item())
            for other, shape in contents.shapes.items()
            if other.lower() in _RATE_NAMES and shape is not None and math.prod(shape) == 1
        ]
        return values.astype(float, copy=False), rates[0] if len(set(rates)) == 1 else None


def _choose(path: Path, contents: _Contents, name: str | None) -> str:
    shapes = contents.shapes
    arrays = [key for key, shape in shapes.items() if shape is not None and math.prod(shape) != 1]
    if name is None and len(arrays) > 1:
        raise SfsrenderError(
            f"{path} holds several arrays: {', '.join(arrays[:20])}. Name one with 'variable'."
        )
    if not arrays or (name in shapes and name not in arrays):
        raise SfsrenderError(
            f"{path} holds no plain array of numbers{f' named {name!r}' if name else ''}. Save "
            "the responses as one numeric array, not in a struct, a cell or a Python object."
        )
    if name is not None and name not in arrays:
        raise SfsrenderError(f"{path} has no variable '{name}'. {suggest(name, arrays)}")
    return name or arrays[0]


def _open(path: Path) -> AbstractContextManager[_Contents]:
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"PK"):
        return _npz(path)
    if path.suffix.lower() != ".mat":
        return _npy(path)
    return _matlab_hdf5(path) if _HDF5_MARK in (head[:8], head[512:]) else _matlab(path)


def _npy_shape(file: IO[bytes]) -> tuple[int, ...] | None:
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return shape if dtype.kind in "fiuc" else None


@contextmanager
def _npy(path: Path) -> Iterator[_Contents]:
    with path.open("rb") as file:
        shape = _npy_shape(file)
    yield _Contents({path.stem: shape}, lambda _: np.load(path, allow_pickle=False))


@contextmanager
def _npz(path: Path) -> Iterator[_Contents]:
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _npy_shape(file)
        yield _Contents(shapes, arrays.__getitem__)


@contextmanager
def _matlab(path: Path) -> Iterator[_Contents]:
    from scipy.io import whosmat

    listed = whosmat(path, appendmat=False)
    shapes = {name: shape if kind in _MATLAB_NUMBERS else None for name, shape, kind in listed}
    rates = [name for name, shape in shapes.items() if shape and name.lower() in _RATE_NAMES]
    loaded: dict[str, Any] = {}

    def read(name: str) -> Any:
        if name not in loaded:
            loaded.update(_load_in_subprocess(path, [name, *rates]))
        return loaded[name]

    yield _Contents(shapes, read)


def _load_in_subprocess(path: Path, names: list[str]) -> dict[str, Any]:
    """In a process of its own, because some damaged files crash SciPy's reader."""
    result = subprocess.run(
        [sys.executable, "-P", "-c", _MATLAB_LOADER, path, *names], capture_output=True, check=False
    )
    if result.returncode:
        raise ValueError("its data is damaged")
    with np.load(io.BytesIO(result.stdout), allow_pickle=False) as arrays:
        return dict(zip(names, arrays.values(), strict=True))


@contextmanager
def _matlab_hdf5(path: Path) -> Iterator[_Contents]:
    """Version 7.3, which stores each array with its axes reversed."""
    import h5py

    def shape(name: str) -> tuple[int, ...] | None:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return None
        item = file[name]
        kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
        plain = isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
        if plain and kind in _MATLAB_NUMBERS and not item.attrs.get("MATLAB_empty"):
            return tuple(item.shape[::-1])
        return None

    with h5py.File(path, "r") as file:
        yield _Contents({name: shape(name) for name in file}, lambda name: file[name][()].T)
