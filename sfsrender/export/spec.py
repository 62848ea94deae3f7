"""What each exporter is given, and what it hands back."""

import hashlib
import io
import math
from dataclasses import dataclass, field
from pathlib import Path

from sfsrender.bank import FilterBank
from sfsrender.base.arrays import Samples, gain_db
from sfsrender.base.errors import SfsrenderError

SIGNATURE = "Written by sfsrender"


@dataclass(frozen=True)
class ExportSpec:
    """A bank, and the installation that it is meant for.

    Attributes:
        title: The bank's name.
        folder: Where the files will be, as an absolute path.
        channels: The device output of each loudspeaker, from 1.
        block: Frames in a block when playing live.
        device: The name of PipeWire's node for the sound card, if one is given.
        units: How many processors share the loudspeakers.
    """

    bank: FilterBank
    title: str
    folder: Path
    channels: tuple[int, ...]
    block: int
    device: str | None = None
    units: int = 1

    @property
    def live_gain_db(self) -> float:
        """The bank's safe gain, rounded down."""
        return math.floor(100 * gain_db(self.bank.safe_gain)) / 100

    @property
    def heading(self) -> str:
        return f"{SIGNATURE} from {printable(self.title)}."

    @property
    def input_names(self) -> list[str]:
        return input_names(self.bank)

    @property
    def tail_note(self) -> str:
        """For a program whose output is only as long as its input."""
        seconds = math.ceil(1000 * self.bank.taps / self.bank.sample_rate) / 1000
        return f"A file loses the filters' tail, so end the input with {seconds:g} s of silence."

    def require(self, program: str, what: str, count: int, limit: int) -> None:
        if count > limit:
            raise SfsrenderError(
                f"{program} takes at most {limit} {what}, and this export needs {count}. "
                "Choose another program, or use 'sfsrender play'."
            )


@dataclass
class ExportFiles:
    """The files for one program.

    Attributes:
        filters, configurations: The contents of files, by name.
        tables: Likewise, for files that have a fixed name and no room for a heading.
        usage: Pairs of a purpose and the command, or the steps, for it.
        notes: What else the user must know.
    """

    program: str
    filters: dict[str, bytes] = field(default_factory=dict)
    configurations: dict[str, str] = field(default_factory=dict)
    tables: dict[str, bytes] = field(default_factory=dict)
    usage: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_filters(self, content: bytes, suffix: str) -> str:
        """Returns the file's name."""
        name = filters_name(self.program, content, suffix)
        self.filters[name] = content
        return name


def input_names(bank: FilterBank) -> list[str]:
    """Those of the programmes, where the bank knows them."""
    listed = (bank.setup or {}).get("programmes")
    known = isinstance(listed, list) and len(listed) == bank.inputs
    names = [p.get("name") if isinstance(p, dict) else None for p in listed or () if known]
    return [
        printable(str(name or f"input {number}"))
        for number, name in enumerate(names or [None] * bank.inputs, 1)
    ]


def foreign_file(path: Path) -> SfsrenderError:
    return SfsrenderError(
        f"The export would replace {path}, which sfsrender did not write. Choose another folder, "
        "or move that file."
    )


def filters_name(program: str, content: bytes, suffix: str) -> str:
    """A name that changes with the content, so that no configuration loads another's filters."""
    return f"{program}-{hashlib.sha256(content).hexdigest()[:8]}{suffix}"


def wav(filters: Samples, sample_rate: int) -> bytes:
    """A plain float WAV of ``filters`` (channels, taps)."""
    from scipy.io import wavfile

    file = io.BytesIO()
    wavfile.write(file, sample_rate, filters.T)
    return file.getvalue()


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
