"""Reading and writing files so that a failure explains itself and loses nothing."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sfsrender.base.errors import SfsrenderError
from sfsrender.base.partial_files import partial_path, remove_stale

PathLike = str | os.PathLike[str]


def library_path(path: PathLike) -> str | bytes:
    """``path`` as libsndfile needs it: Unicode on Windows, and elsewhere bytes of any encoding."""
    return os.fspath(path) if os.name == "nt" else os.fsencode(path)


def require_file(path: PathLike, kind: str) -> Path:
    """``path``, if it names something readable. ``kind`` is what it should hold: "setup"."""
    path = Path(path)
    try:
        if path.is_dir():
            raise SfsrenderError(f"{path} is a folder. Name the {kind} file itself.")
        path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SfsrenderError(f"Cannot open the {kind} {path}: {cause}. Check the path.") from None
    if not os.access(path, os.R_OK):
        raise SfsrenderError(f"Cannot read the {kind} {path}. Check its permissions.")
    return path


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """``path``, if a file can go there without replacing one of ``inputs``. Call before work."""
    path = Path(path)
    if path.is_dir():
        raise SfsrenderError(f"The output {path} is a folder. Give a file name.")
    if path.exists() and not path.is_file():
        raise SfsrenderError(f"The output {path} is a device or a pipe. Give a file name.")
    if not path.parent.is_dir():
        raise SfsrenderError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.resolve().parent, os.W_OK):
        raise SfsrenderError(f"Cannot write in {path.parent}. Choose another folder.")
    for source in map(Path, inputs):
        linked = path.exists() and source.exists() and path.samefile(source)
        if linked or path.resolve() == source.resolve():
            raise SfsrenderError(
                f"The output {path} would replace {source}, which this command also uses. "
                "Choose another name."
            )
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that becomes ``path`` if the block succeeds.

    Until then an earlier file at ``path`` is untouched. On failure the temporary file is removed.
    """
    target = check_output(path).resolve()
    remove_stale(target.parent)
    partial = partial_path(target)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        partial.unlink(missing_ok=True)


def write_error(path: PathLike, error: OSError) -> SfsrenderError:
    """The message for a write that the system refused."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "Free some space or write elsewhere." if full else "Choose another place."
    return SfsrenderError(f"Cannot write {path}: {error.strerror or error}. {fix}")
