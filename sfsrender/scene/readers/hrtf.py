"""Head-related impulse responses, from a SOFA file."""

from pathlib import Path

import numpy as np

from sfsrender.base.errors import SfsrenderError
from sfsrender.scene.head import Hrtf
from sfsrender.scene.readers.sofa import open_sofa

_SAME_DISTANCE = 0.9  # of the farthest source; nearer ones belong to another sphere of sources


def read_hrtf(path: Path) -> Hrtf:
    """The responses from the file's farthest sphere of sources."""
    with open_sofa(path) as sofa:
        samples, rate = sofa.impulse_responses()[:, :, 0], sofa.sample_rate()
        offsets = sofa.vectors("SourcePosition", "M") - sofa.vectors("ListenerPosition", "M")
        offsets = (sofa.frames("Listener") @ offsets[:, :, np.newaxis])[:, :, 0]
    distances = np.linalg.norm(offsets, axis=1)
    if samples.shape[1] != 2 or len(offsets) != len(samples) or not distances.all():
        raise SfsrenderError(
            f"{path} does not hold responses at two ears from sources round a head. "
            "Give an HRTF in the convention SimpleFreeFieldHRIR."
        )
    directions = offsets / distances[:, np.newaxis]
    far = distances >= _SAME_DISTANCE * distances.max()
    # Files disagree on the sign of the ears' positions, but a source is louder at the nearer ear.
    energy = np.einsum("mes,mes->me", samples, samples)
    if (energy[:, 0] - energy[:, 1]) @ directions[:, 1] < 0:
        samples = samples[:, ::-1]
    return Hrtf(samples=samples[far], directions=directions[far], sample_rate=rate)
