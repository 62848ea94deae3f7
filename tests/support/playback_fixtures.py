import numpy as np
import pytest
from support.jack import JackServer
from support.live import tone, write_audio, write_bank
from support.pipewire import PipeWire


@pytest.fixture
def server():
    with JackServer(outputs=4) as server:
        yield server


@pytest.fixture
def desktop():
    with PipeWire() as desktop:
        yield desktop


@pytest.fixture
def wire(tmp_path):
    """A bank that sends its input to one loudspeaker, and half of it, inverted, to another."""
    return write_bank(tmp_path / "wire.wav", np.array([[[1.0], [-0.5]]]))


@pytest.fixture
def hum(tmp_path):
    """Whole cycles of a tone, which loop without a seam."""
    return write_audio(tmp_path / "hum.wav", tone(12_000))
