"""A player's state at one moment."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Status:
    """What `Player.status` gives. Counts run from the moment the player was opened.

    Attributes:
        state: "playing", "paused", "idle", or "waiting" for a device.
        track: The place in the playlist, from 1, or 0 if there is none.
        position: Seconds into the track, or of live input.
        duration: The track's length in seconds, or None if that is not known.
        frames: Frames of input that have been played, at the device's rate.
        dropouts: Gaps in the sound: those that the device reported, and the underruns.
        underruns: Times that a file did not arrive in time.
        invalid_samples: NaN and infinite samples that were replaced by silence.
        limited_frames: Frames that the limiter turned down by 0.1 dB or more.
        limiting: By how many dB it has just done so.
        load: The share of each block's time that processing takes, from 0 to 1.
        peaks: The recent peak of each loudspeaker, in dB re full scale.
    """

    state: str
    track: int
    position: float
    duration: float | None
    frames: int
    dropouts: int
    underruns: int
    invalid_samples: int
    limited_frames: int
    limiting: float
    load: float
    peaks: tuple[float, ...]
