"""WAV, AIFF, CAF, FLAC, Vorbis, Opus and whatever else libsndfile reads."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import soundfile

from sfsrender.audiofile.decoder import Decoder, Extent, UnreadableError
from sfsrender.audiofile.headers import is_placeholder
from sfsrender.base.arrays import Samples
from sfsrender.base.files import library_path

_UNKNOWN_FRAMES = 1 << 48  # libsndfile gives a huge count where the file states none
# Given such a name, libsndfile would play a file that it does not recognise as headerless audio.
_GUESSED_ENDINGS = {".raw", ".au", ".snd", ".vox", ".vox6", ".vox8", ".gsm", ".mp3"}
_SALVAGE_FRAMES = 256  # at most this many good frames are lost before a damaged one
# libsndfile shortens the frame count of a cut-off file, and says so only in its log.
_SHORTFALL = re.compile(
    r"(?im)^\s*(?:data|SSND|riff|riff size|data size)\s*: (\d+) \(should be (\d+)"
)


class _Sequential(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after every read, which fails in a FLAC of unstated length."""
        return False


class LibsndfileDecoder(Decoder):
    """The file is open only while it is being read. The channels are in the file's order."""

    def __init__(self, extent: Extent) -> None:
        self._extent = extent
        with self._open() as file:
            frames = file.frames if file.frames < _UNKNOWN_FRAMES else None
            super().__init__(file.samplerate, file.channels, frames)
            self.subtype: str = file.subtype
            self.cut_off = "lacks an end-of-stream bit" in file.extra_info or any(
                int(found) + 1 < int(stated) and not is_placeholder(int(stated))
                for stated, found in _SHORTFALL.findall(file.extra_info)
            )

    def read(self, frames: int) -> Iterator[Samples]:
        with self._open() as file:
            done = 0
            try:
                # Asked for more than is left, it would fail on a tag that follows a FLAC.
                while len(chunk := file.read(min(frames, file.frames - done), "float32", True)):
                    done += len(chunk)
                    yield chunk
            except soundfile.SoundFileError:
                yield from self._salvage(done, frames)
                self.cut_off = True
            self.cut_off |= done < (self.frames or 0)

    def _salvage(self, start: int, frames: int) -> Iterator[Samples]:
        """What comes before the damage in a chunk that failed as a whole."""
        with self._open() as file:
            try:
                if start:
                    file.seek(start)
                for _ in range(0, frames, _SALVAGE_FRAMES):
                    yield file.read(_SALVAGE_FRAMES, "float32", always_2d=True)
            except soundfile.SoundFileError:
                return

    @contextmanager
    def _open(self) -> Iterator[soundfile.SoundFile]:
        extent = self._extent
        with ExitStack() as stack:
            by_name = extent.stop is None and extent.path.suffix.lower() not in _GUESSED_ENDINGS
            stream = stack.enter_context(extent.open())  # which checks the file's version
            source = library_path(extent.path) if by_name else stream
            try:
                file = stack.enter_context(_Sequential(source))
            except soundfile.SoundFileError:
                raise UnreadableError(extent.name) from None
            yield file
